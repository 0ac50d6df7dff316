/* What the clients of one Memcached pool share on one worker. */
#pragma once

#include "base/table.h"
#include "protocol/memcached_request.h"

typedef struct memcached_state {
    /* Scratch for the command that is being dispatched. */
    memcached_request parsed;
    buffer digests; /* of a Redis command's keys */

    table rewrites; /* those in progress, by stored key */
    error refusal;
} memcached_state;

/* NULL is allowed. */
void memcached_state_destroy(memcached_state *self);
