#include "proxy/condition.h"

#include <stdio.h>

const char *const NODE_STATE_NAMES[NODE_STATE_COUNT] = {
    [NODE_UP] = "up",
    [NODE_DOWN] = "down",
    [NODE_EXCLUDED] = "excluded",
    [NODE_REPAIRING] = "repairing",
    [NODE_JOINING] = "joining",
    [NODE_LEAVING] = "leaving",
};

condition condition_make(node_state state, const char *cause)
{
    condition made = {.state = state};
    snprintf(made.cause, sizeof made.cause, "%.*s", (int)sizeof made.cause - 1, cause);
    return made;
}

condition condition_as_found(condition decided, const pool_config *settings, const error *failure)
{
    if (decided.state == NODE_UP && settings->probe_interval == 0 && failure)
        return condition_make(NODE_DOWN, failure->message);
    return decided;
}
