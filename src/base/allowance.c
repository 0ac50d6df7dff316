#include "base/allowance.h"

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <uv.h>

/* 0 stands for a limit that is not known. */
static uint64_t lower(uint64_t limit, uint64_t other)
{
    return other > 0 && other < limit ? other : limit;
}

/* Copies what follows `prefix` on the first line that has it. */
static bool read_line(const char *path, const char *prefix, char out[PATH_MAX])
{
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    bool found = false;
    for (char line[PATH_MAX]; !found && fgets(line, sizeof line, file);) {
        line[strcspn(line, "\n")] = '\0';
        found = strncmp(line, prefix, strlen(prefix)) == 0;
        if (found)
            snprintf(out, PATH_MAX, "%s", line + strlen(prefix));
    }
    fclose(file);
    return found;
}

uint64_t allowance_of_group(const char *membership, const char *mount)
{
    char group[PATH_MAX];
    if (!read_line(membership, "0::", group))
        return UINT64_MAX;
    uint64_t least = UINT64_MAX;
    for (char *end = strchr(group, '\0'); end; end = strrchr(group, '/')) {
        *end = '\0';
        char path[2 * PATH_MAX];
        char limit[PATH_MAX]; /* a number, or "max" */
        snprintf(path, sizeof path, "%s%s/memory.max", mount, group);
        if (read_line(path, "", limit))
            least = lower(least, strtoull(limit, NULL, 10));
    }
    return least;
}

uint64_t allowance_of_process(void)
{
    uint64_t least = allowance_of_group("/proc/self/cgroup", "/sys/fs/cgroup");
    /* Before 1.45, libuv knows only cgroup v1. */
    least = lower(lower(least, uv_get_constrained_memory()), uv_get_total_memory());
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0)
        least = lower(least, limit.rlim_cur);
    if (getrlimit(RLIMIT_DATA, &limit) == 0)
        least = lower(least, limit.rlim_cur);
    return least;
}
