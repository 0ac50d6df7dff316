#include "control/descriptors.h"

#include <sys/resource.h>

enum {
    FOR_THE_PROCESS = 24,
    FOR_A_WORKER = 4,
    FOR_ADMIN = CONFIG_ADMIN_CONNECTIONS + 4,
    /* Both protocol versions. Other databases and borrowed links come out of what is spare. */
    FOR_A_NODE = 2,
};

void descriptors_raise_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        (void)setrlimit(RLIMIT_NOFILE, &limit);
    }
}

uint64_t descriptors_client_limit(const config *settings, size_t worker_count)
{
    uint64_t reserved = FOR_THE_PROCESS + FOR_A_WORKER * worker_count;
    if (settings->admin)
        reserved += FOR_ADMIN;
    for (size_t i = 0; i < settings->pool_count; i++)
        reserved += settings->pools[i].listen_count +
                    FOR_A_NODE * worker_count * settings->pools[i].node_count;

    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return settings->max_clients;
    /* Links open only when used, so a large pool is not allowed to crowd out the clients. */
    if (reserved > limit.rlim_cur / 2)
        reserved = limit.rlim_cur / 2;
    uint64_t room = limit.rlim_cur - reserved;
    return room < settings->max_clients ? room : settings->max_clients;
}
