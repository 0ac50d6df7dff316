/* Commands on borrowed links are no jobs. When a cluster redirects one, it is put back into its
 * client's input, and the session remembers where it is to go. */
#pragma once

#include "protocol/cluster.h"
#include "proxy/redis/session.h"

/* Returns whether the command is to be dispatched again; the caller then pushes it back. Unless
 * `may_ask`, a key in mid-migration is waited for. */
bool redirected_again(session *owner, const node_reply *reply, bool may_ask);

/* Otherwise this finishes the request, as request_relay does. */
void redirected_relay(request *asked, node_reply *reply);

/* The node for the command that is being dispatched: `by_the_map`, unless it was just redirected.
 * Sets `*asking` if ASKING must come first. */
node *redirected_target(session *owner, node *by_the_map, bool *asking);

/* The command has been at a node this long. If it was blocked there, its journey starts anew. */
void redirected_note_wait(session *owner, uint64_t milliseconds);
