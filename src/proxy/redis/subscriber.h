/* A client's subscriptions: its commands, and the order of confirmations and messages. */
#pragma once

#include "proxy/redis/feed.h"
#include "proxy/redis/session.h"

typedef struct subscriber subscriber;

/* Both also set the session's pointer. Destroying NULL does nothing. */
subscriber *subscriber_create(session *owner);
void subscriber_destroy(subscriber *self);

/* `self` may be NULL. */
size_t subscriber_count(const subscriber *self, topic_kind kind);
const table *subscriber_topics(const subscriber *self, topic_kind kind);

/* One command is begin, any number of changes, and commit; the client has no request in flight.
 * Its confirmations, written to the buffer that begin returns, go to the client once the nodes
 * have confirmed. A subscriber that is left with no topic then destroys itself. */
buffer *subscriber_begin(subscriber *self, topic_kind kind, bool subscribing);
void subscriber_change(subscriber *self, bytes topic);
void subscriber_commit(subscriber *self);

void subscriber_follow_topology(subscriber *self);
