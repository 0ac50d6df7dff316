/* Commands that wait at a node, each on a borrowed link.
 *
 * Closing such a link could lose an element that was just popped. So when the key moves, or the
 * client is to go, the node is told to unblock it, and only its answer decides: an element is
 * delivered, and otherwise the command is dispatched again for the time that it has left. */
#pragma once

#include "proxy/redis/call.h"

call_handler blocking_run;

/* Wakes the session's blocked command, if it has one that waits in the wrong place or for a
 * client that is ending. */
void blocking_review(session *owner);

/* The client has gone. */
void blocking_abandon(session *owner);
