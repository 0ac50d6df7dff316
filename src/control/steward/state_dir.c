#include "control/steward/state_dir.h"

#include "base/buffer.h"
#include "base/memory.h"

#include <errno.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

/* A directory that is ours but at fault may hold state, which must not be passed over. */
static bool is_out_of_reach(const char *path)
{
    struct stat found;
    if (stat(path, &found) == 0)
        return found.st_uid != geteuid() && access(path, W_OK) != 0 && errno == EACCES;
    char *copy = memory_copy(bytes_of(path));
    bool forbidden = geteuid() != 0 && access(dirname(copy), W_OK) != 0;
    free(copy);
    return forbidden;
}

static const char *path_in_environment(const char *name)
{
    const char *value = getenv(name); // NOLINT(concurrency-mt-unsafe): nothing sets any
    return value && value[0] == '/' ? value : NULL;
}

char *state_dir_choose(const config *settings)
{
    const char *states = path_in_environment("XDG_STATE_HOME");
    const char *home = path_in_environment("HOME");
    if (settings->names_state_dir || !(states || home) || !is_out_of_reach(settings->state_dir))
        return memory_copy(bytes_of(settings->state_dir));
    buffer own = {0};
    buffer_printf(&own, "%s%s/ringproxy", states ? states : home, states ? "" : "/.local/state");
    char *chosen = memory_copy(buffer_bytes(&own));
    buffer_deinit(&own);
    return chosen;
}

void state_dir_create(const char *path)
{
    char *copy = memory_copy(bytes_of(path));
    for (char *slash = copy; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        (void)mkdir(copy, 0700);
        *slash = '/';
    }
    (void)mkdir(copy, 0700);
    free(copy);
}
