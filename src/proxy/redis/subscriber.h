/* A client's subscriptions, and the borrowed links that feed them.
 *
 * Channels and patterns are subscribed to on every node, so a message arrives wherever it was
 * published: by PUBLISH, by a script, or as a keyspace notification. A sharded channel is
 * subscribed to on its owner alone. The links are kept in line with the subscriptions through
 * reloads and restarts. */
#pragma once

#include "proxy/redis/session.h"

typedef enum topic_kind {
    TOPIC_CHANNEL,
    TOPIC_PATTERN,
    TOPIC_SHARD,
    TOPIC_KINDS,
} topic_kind;

/* The commands for a kind, in lower case, as confirmations name them. */
const char *topic_verb(topic_kind kind, bool subscribing);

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
