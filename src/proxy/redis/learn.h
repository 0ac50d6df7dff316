/* Commands that are not in our table (modules, newer servers): a node is asked to describe them. */
#pragma once

#include "proxy/redis/call.h"

typedef enum lookup {
    LOOKUP_NONE,
    LOOKUP_UNKNOWN, /* the node does not know the command at the front of the input */
    LOOKUP_FAILED,  /* no node could be asked, and that command has had its error */
} lookup;

/* The description, if it has been learned. `self->command` is the known parent, or NULL. */
const command *learn_find(const call *self);

/* Postpones the call until a node has been asked, which leaves the outcome in the session's
 * `lookup` unless the command was learned. Returns false if no command can have such a name. */
bool learn_ask(call *self);
