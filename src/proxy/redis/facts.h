/* What INFO and HELLO repeat from the nodes, since libraries decide by it what they may send. */
#pragma once

#include "proxy/redis/call.h"

typedef struct server_facts {
    char version[32];
    char eviction_policy[32];
    bool known;
    size_t asked; /* replies awaited */
    uint64_t fresh_until;
    list waiters;
} server_facts;

void facts_init(server_facts *self);

/* The facts, which are refreshed in the background. The first time, this postpones the call and
 * returns NULL. While no node answers, they are those of a default Redis 7.0. */
const server_facts *facts_for(call *self);
