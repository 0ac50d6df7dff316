/* A borrowed link on which one node is subscribed to, and what it has been asked for. */
#pragma once

#include "proxy/node.h"

typedef enum topic_kind {
    TOPIC_CHANNEL,
    TOPIC_PATTERN,
    TOPIC_SHARD,
    TOPIC_KINDS,
} topic_kind;

/* The commands for a kind, in lower case, as confirmations name them. */
const char *topic_verb(topic_kind kind, bool subscribing);

/* One command, for one topic, so that it has exactly one reply even if that is an error. */
typedef struct feed_order {
    topic_kind kind;
    bytes topic;
    bool subscribing;
    bool awaited; /* by a client; the feed only hands it back */
} feed_order;

typedef struct feed feed;

typedef struct feed_events {
    /* `message` is in RESP2. */
    void (*on_message)(void *context, topic_kind kind, bytes topic, bytes message);
    /* Called once for each order. `source` is NULL if the feed was lost first. */
    void (*on_answer)(void *context, feed *source, const feed_order *order, node_reply *reply);
    /* A cluster's node has ended a subscription, since it has given the slot away. */
    void (*on_eviction)(void *context);
    /* The feed is freed after this. */
    void (*on_lost)(void *context, feed *source);
} feed_events;

struct feed {
    node_link *link;
    table topics[TOPIC_KINDS];
    bool live; /* the node has confirmed all that it was first asked for */

    const feed_events *events;
    void *context;
    list unanswered;
};

feed *feed_open(node *source, const feed_events *events, void *context);
void feed_close(feed *self, const char *reason);

/* Sends the order, unless it would change nothing. Returns whether it did. */
bool feed_tell(feed *self, feed_order order);
