/* WATCH, on a borrowed link that then carries the transaction. */
#pragma once

#include "proxy/redis/call.h"

call_handler watch_keys;
call_handler watch_cancel;

/* Stops watching, if the session is. */
void watch_end(session *owner);

/* After a reload: a watched key that has moved counts as changed. */
void watch_review(session *owner);

/* Whether changes to the watched keys may have gone unseen, so that EXEC must abort. */
bool watch_is_broken(const session *owner);

/* Ends a watch that is not broken and hands over its link; NULL if there was none. Otherwise
 * `anchor` is set to the route of its keys. */
node_link *watch_take_link(session *owner, node **anchor);
