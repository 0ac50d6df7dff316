/* One EXEC. The queued commands go through their usual handlers, but to recording links, one for
 * each node that they touch. Each recording is then sent between MULTI and EXEC, in one piece, and
 * the elements of the node's reply are played back to the handlers. So a command splits and merges
 * inside a transaction as it does outside.
 *
 * The commands' replies wait behind a first request, which becomes the array's header, or the
 * whole reply if nothing ran. */
#pragma once

#include "proxy/redis/session.h"

typedef struct execution execution;

/* Takes over `watching`, whose keys have the route `anchor`; both may be NULL. `stateful`: a
 * command may change the session's database or name. */
execution *execution_create(session *owner, node_link *watching, node *anchor, bool stateful);

/* The node for commands without a key, or NULL if any will do. */
node *execution_anchor(const execution *self);

/* The recording for a node, and the link that will carry it. */
node_link *execution_record(execution *self, node *target);
node_link *execution_carrier(execution *self, node *target);

/* One command's keys lie on several nodes, so nothing may run. */
void execution_note_crossing(execution *self);

/* Ends the recording. The execution frees itself once it has answered. */
void execution_send(execution *self, size_t command_count);
