/* What the Redis clients of one pool share on one worker. */
#pragma once

#include "protocol/command_keys.h"
#include "protocol/resp_request.h"
#include "proxy/redis/facts.h"

typedef struct redis_state {
    /* Scratch for the command that is being dispatched. */
    resp_request parsed;
    key_list keys;

    server_facts facts;
    table learned; /* of command_info, by lower-case name */

    table evaluated; /* digests of the scripts that this worker has put in the store */
    uint64_t evaluated_epoch;
    bool asked_for_functions, heard_of_functions;
    list function_waiters; /* clients, until the first answer or failure */
} redis_state;

redis_state *redis_state_create(void);
void redis_state_destroy(redis_state *self);
