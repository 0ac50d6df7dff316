#include "control/steward/state_file.h"

#include "base/json.h"
#include "control/steward/state_dir.h"
#include "control/steward/state_json.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

typedef struct path {
    char text[PATH_MAX];
} path;

static path path_of(const steward *self, const char *extension)
{
    path made;
    snprintf(made.text, sizeof made.text, "%s/%s.%s", self->host->state_dir, self->settings->name,
             extension);
    return made;
}

/* Links are left as they are, since an update may be made by turning one. */
static path configuration_of(const steward *self)
{
    const char *written = self->source->path;
    path made = {""};
    bool relative = written[0] != '/' && getcwd(made.text, sizeof made.text);
    size_t used = strlen(made.text);
    snprintf(made.text + used, sizeof made.text - used, "%s%s", relative ? "/" : "", written);
    return made;
}

static bool lock(steward *self, error *err)
{
    path name = path_of(self, "lock");
    state_dir_create(self->host->state_dir);
    self->lock_fd = open(name.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (self->lock_fd < 0 || access(self->host->state_dir, W_OK) != 0)
        error_set(err, "pool '%s' needs to write in state_dir, %s: %s", self->settings->name,
                  self->host->state_dir, strerror(errno));
    else if (flock(self->lock_fd, LOCK_EX | LOCK_NB) != 0)
        error_set(err,
                  "another process has the state of pool '%s' (%s); give each proxy its own "
                  "state_dir",
                  self->settings->name, name.text);
    else
        return true;
    state_file_close(self);
    return false;
}

/* Leaves `*root` NULL if there is no file. */
static bool read_file(const steward *self, json_t **root, error *err)
{
    *root = NULL;
    FILE *file = fopen(path_of(self, "json").text, "re");
    if (!file)
        return errno == ENOENT || error_set(err, "%s", strerror(errno));
    json_error_t problem;
    *root = json_loadf(file, JSON_REJECT_DUPLICATES, &problem);
    fclose(file);
    return *root || error_set(err, "it is damaged: line %d: %s", problem.line, problem.text);
}

static bool has_our_configuration(const steward *self, const json_t *root)
{
    const char *writer = text_at(root, "configuration");
    path ours = configuration_of(self);
    path real[2];
    return writer && (strcmp(writer, bytes_printable(bytes_of(ours.text)).text) == 0 ||
                      (realpath(writer, real[0].text) && realpath(ours.text, real[1].text) &&
                       strcmp(real[0].text, real[1].text) == 0));
}

static bool was_left_by_this_configuration(const steward *self)
{
    json_t *root;
    read_file(self, &root, &(error){0});
    bool ours = has_our_configuration(self, root);
    json_decref(root);
    return ours;
}

/* Two configurations may each have a pool of this name, and take turns in one state_dir. The
 * second must not take the first one's servers for nodes that have left, and empty them. */
static bool check_owner(const steward *self, const json_t *root, error *err)
{
    bool has_strangers = false;
    JSON_EACH (entry, root, "nodes") {
        address place;
        if (address_parse(&place, text_at(entry, "address"), &(error){0}) &&
            config_find_node_at(self->settings, &place))
            return true;
        has_strangers |= !config_find_node(self->settings, text_at(entry, "name"));
    }
    const char *writer = text_at(root, "configuration");
    return !has_strangers || has_our_configuration(self, root) ||
           error_set(err,
                     "it is that of other servers, from %s; give each configuration its own "
                     "state_dir",
                     writer ? writer : "another configuration");
}

static bool load(steward *self, json_t *root, error *err)
{
    return state_json_read(self, root, err) &&
           (self->history.count == 0 || check_owner(self, root, err));
}

bool state_file_open(steward *self, const pool_config *settings, error *err)
{
    if (self->lock_fd >= 0)
        return true;
    if (!settings->handover && !config_fails_over(settings) &&
        (self->serving || !was_left_by_this_configuration(self)))
        return true;
    if (!lock(self, err))
        return false;
    log_info("pool %s: its state is kept in %s", settings->name, path_of(self, "json").text);
    if (self->serving)
        return true;

    json_t *root;
    bool loaded = read_file(self, &root, err) && (!root || load(self, root, err));
    json_decref(root);
    return loaded || error_prefix(err, "cannot use the state file %s, which is left as it is: ",
                                  path_of(self, "json").text);
}

static bool write_durably(const char *name, const json_t *root)
{
    int fd = open(name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "w");
    if (!file) {
        if (fd >= 0)
            close(fd);
        return false;
    }
    bool written = json_dumpf(root, file, JSON_INDENT(1)) == 0 && fputc('\n', file) != EOF &&
                   fflush(file) == 0 && fsync(fd) == 0;
    int cause = errno;
    fclose(file);
    errno = cause;
    return written;
}

static bool sync_directory(const char *name)
{
    int fd = open(name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool synced = fd >= 0 && fsync(fd) == 0;
    if (fd >= 0)
        close(fd);
    return synced;
}

bool state_file_save(steward *self, error *err)
{
    if (self->lock_fd < 0 && !lock(self, err))
        return false;
    json_t *root = state_json_write(self, err);
    if (!root)
        return false;
    json_object_set_new(root, "configuration",
                        json_string(bytes_printable(bytes_of(configuration_of(self).text)).text));
    path draft = path_of(self, "new");
    path name = path_of(self, "json");
    bool saved = write_durably(draft.text, root) && rename(draft.text, name.text) == 0 &&
                 sync_directory(self->host->state_dir);
    if (!saved)
        error_set(err, "cannot write the state file %s: %s", name.text, strerror(errno));
    json_decref(root);
    return saved;
}

bool state_file_check_room(const steward *self, error *err)
{
    path draft = path_of(self, "new");
    json_t *sample = json_object();
    bool written = write_durably(draft.text, sample) ||
                   error_set(err, "pool '%s' cannot keep the state of a handover in %s: %s",
                             self->settings->name, self->host->state_dir, strerror(errno));
    json_decref(sample);
    unlink(draft.text);
    return written;
}

void state_file_remove(steward *self)
{
    if (self->lock_fd < 0)
        return;
    unlink(path_of(self, "json").text);
    sync_directory(self->host->state_dir);
    state_file_close(self);
}

void state_file_close(steward *self)
{
    if (self->lock_fd >= 0)
        close(self->lock_fd);
    self->lock_fd = -1;
}
