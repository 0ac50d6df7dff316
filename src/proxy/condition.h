/* How a node is, in the one word that every report uses. The control thread decides it, and
 * workers have it from the topology. */
#pragma once

#include "config/config.h"

typedef enum node_state {
    NODE_UP,
    NODE_DOWN,
    NODE_EXCLUDED,
    NODE_REPAIRING,
    NODE_JOINING,
    NODE_LEAVING,
    NODE_STATE_COUNT,
} node_state;

extern const char *const NODE_STATE_NAMES[NODE_STATE_COUNT];

typedef struct condition {
    node_state state;
    char cause[256]; /* empty if it is up */
} condition;

condition condition_make(node_state state, const char *cause);

/* In a pool without probes, only workers find out that a node fails. `failure` is what one has
 * found, or NULL. */
condition condition_as_found(condition decided, const pool_config *settings, const error *failure);
