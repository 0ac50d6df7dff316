/* What the Redis clients of one pool share on one worker. */
#pragma once

#include "protocol/command_keys.h"
#include "protocol/resp_request.h"

typedef struct redis_state {
    /* Scratch for the command that is being dispatched. */
    resp_request parsed;
    key_list keys;
} redis_state;

redis_state *redis_state_create(void);
void redis_state_destroy(redis_state *self);
