/* Who may connect to a pool, and how the pool proves itself: secrets and certificates. */
#include "base/memory.h"
#include "config/draft.h"
#include "config/text.h"
#include "config/users.h"

#include <stdio.h>

typedef struct review {
    draft *draft;
    pool_config *pool;
    const section *settings;
} review;

static int line_of(const review *self, const char *name)
{
    return section_line(self->settings, name);
}

static bool blame(const review *self, const char *name, const error *cause)
{
    return draft_fail(self->draft, line_of(self, name), "%s: %s", name, cause->message);
}

/* Settings that contradict each other */

static bool excludes(const review *self, const char *name, const char *other)
{
    return !line_of(self, name) || !line_of(self, other) ||
           draft_fail(self->draft, line_of(self, name), "%s and %s (line %d) cannot both be set",
                      name, other, line_of(self, other));
}

static bool needs(const review *self, const char *name, bool has, const char *what)
{
    return has || !line_of(self, name) ||
           draft_fail(self->draft, line_of(self, name), "%s needs %s", name, what);
}

static bool check_logins(const review *self)
{
    const pool_config *pool = self->pool;
    bool logs_in = pool->backend_password || pool->backend_password_file;
    if (pool->needs_login && line_of(self, "listen_memcached"))
        return draft_fail(self->draft, line_of(self, "listen_memcached"),
                          "listen_memcached would bypass the pool's password and users, since "
                          "Memcached clients do not log in");
    if (logs_in && pool->backend == BACKEND_MEMCACHED)
        return draft_fail(self->draft, line_of(self, "backend"),
                          "backend_password is for Redis nodes; Memcached nodes get no login");
    return excludes(self, "password_file", "password") &&
           excludes(self, "backend_user_file", "backend_user") &&
           excludes(self, "backend_password_file", "backend_password") &&
           excludes(self, "sentinel_password_file", "sentinel_password") &&
           needs(self, "backend_user", logs_in, "backend_password too") &&
           needs(self, "backend_user_file", logs_in, "backend_password too");
}

static bool check_tls(const review *self)
{
    const pool_config *pool = self->pool;
    /* With an explicit `off`, the rest may stay in the file for later. */
    bool decided = line_of(self, "backend_tls") != 0;
    return needs(self, "tls_key", pool->tls.cert, "tls_cert too") &&
           needs(self, "tls_ca", pool->tls.cert,
                 "tls_cert too; it is for clients, and backend_tls_ca is for nodes") &&
           needs(self, "backend_tls_key", pool->backend_tls.cert, "backend_tls_cert too") &&
           needs(self, "backend_tls_cert", decided, "'backend_tls = on'") &&
           needs(self, "backend_tls_ca", decided, "'backend_tls = on'") &&
           needs(self, "backend_tls_name", decided, "'backend_tls = on'");
}

/* Other files */

static char *read_text(const char *path, error *err)
{
    size_t size;
    char *raw = text_read_file(path, &size, err);
    char *text = raw ? text_decode(path, (bytes){raw, size}, err) : NULL;
    free(raw);
    return text;
}

/* All of the file is the secret, but for line ends at its end. */
static bool read_secret(const review *self, const char *name, const char *path, const char **out)
{
    if (!path)
        return true;
    error cause;
    char *text = read_text(path, &cause);
    if (!text)
        return blame(self, name, &cause);
    size_t size = strcspn(text, "\n");
    bool is_one_line = size > 0 && text[size + strspn(text + size, "\n")] == '\0';
    *out = arena_copy(self->draft->memory, (bytes){text, size});
    free(text);
    error_set(&cause, "%s must hold one line, which is not empty", path);
    return is_one_line || blame(self, name, &cause);
}

static bool read_users(const review *self)
{
    pool_config *pool = self->pool;
    if (!pool->user_file)
        return true;
    error cause;
    char *text = read_text(pool->user_file, &cause);
    bool read = text && users_read_file(pool, pool->user_file, text, self->draft->memory, &cause);
    free(text);
    /* More likely a file that is being rewritten than a wish to lock everybody out. */
    if (read && pool->user_count == 0 && !pool->password)
        read = error_set(&cause, "%s names no user", pool->user_file);
    return read || blame(self, "user_file", &cause);
}

static bool read_certificates(const review *self, tls_role role, const tls_files *files,
                              tls_context **out)
{
    error cause;
    const char *culprit;
    *out = tls_context_create(role, files, &culprit, &cause);
    if (*out)
        return true;
    if (role == TLS_SERVER && (!culprit || culprit == files->cert))
        return blame(self, "tls_cert", &cause);
    if (role == TLS_SERVER)
        return blame(self, culprit == files->key ? "tls_key" : "tls_ca", &cause);
    if (!culprit)
        return blame(self, "backend_tls", &cause);
    if (culprit == files->cert)
        return blame(self, "backend_tls_cert", &cause);
    return blame(self, culprit == files->key ? "backend_tls_key" : "backend_tls_ca", &cause);
}

/* So that `check` reads the same files as the daemon, wherever either was started. */
static void anchor(const review *self, const char **path)
{
    const char *own = self->draft->config->path;
    const char *slash = strrchr(own, '/');
    if (!*path || **path == '/' || !slash)
        return;
    size_t size = strlen(own) + strlen(*path) + 1;
    char *joined = arena_alloc(self->draft->memory, size, 1);
    snprintf(joined, size, "%.*s/%s", (int)(slash - own), own, *path);
    *path = joined;
}

static bool read_files(const review *self)
{
    pool_config *pool = self->pool;
    const char **paths[] = {&pool->password_file,
                            &pool->user_file,
                            &pool->backend_user_file,
                            &pool->backend_password_file,
                            &pool->sentinel_password_file,
                            &pool->tls.cert,
                            &pool->tls.key,
                            &pool->tls.ca,
                            &pool->backend_tls.cert,
                            &pool->backend_tls.key,
                            &pool->backend_tls.ca};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        anchor(self, paths[i]);
    return read_secret(self, "password_file", pool->password_file, &pool->password) &&
           read_secret(self, "backend_user_file", pool->backend_user_file, &pool->backend_user) &&
           read_secret(self, "backend_password_file", pool->backend_password_file,
                       &pool->backend_password) &&
           read_secret(self, "sentinel_password_file", pool->sentinel_password_file,
                       &pool->sentinel_password) &&
           read_users(self) &&
           (!pool->tls.cert ||
            read_certificates(self, TLS_SERVER, &pool->tls, &pool->tls_context)) &&
           (!pool->uses_backend_tls ||
            read_certificates(self, TLS_CLIENT, &pool->backend_tls, &pool->backend_tls_context));
}

bool draft_finish_access(draft *self, pool_config *pool, const section *settings)
{
    review state = {self, pool, settings};
    pool->needs_login =
        pool->password || pool->password_file || pool->user_count > 0 || pool->user_file;
    if (!check_logins(&state) || !check_tls(&state) || (self->to_serve && !read_files(&state)))
        return false;
    error cause;
    user_config unnamed = {CONFIG_DEFAULT_USER, pool->password, false};
    return !pool->password || users_add(pool, unnamed, self->memory, &cause) ||
           blame(&state, pool->password_file ? "password_file" : "password", &cause);
}
