/* Redis commands on a pool of Memcached nodes. Each is translated to meta commands, answered by
 * the proxy as on any pool, or refused. */
#pragma once

#include "proxy/memcached/backend.h"
#include "proxy/redis/routes.h"

const route *translate_route_of(const command *known);

/* The command's keys, as stored. They last until the next command is dispatched. */
const key_list *translate_keys(call *self);

/* What sets apart commands that share a handler. */
typedef enum variant {
    IN_MILLISECONDS = 1 << 0,
    AS_DATE = 1 << 1,
    DOWNWARDS = 1 << 2,
} variant;

/* A call on its way to Memcached. */
typedef struct errand {
    call *call;
    const bytes *keys; /* as stored */
    size_t key_count;
    unsigned variant;
} errand;

typedef void errand_handler(const errand *self);

/* "-ERR" and the cause, for a reply that is META_FAILED. */
void translate_failure(buffer *out, bytes reply);
