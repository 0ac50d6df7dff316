/* Keeps a set of topics subscribed to at the right nodes, through reloads, restarts and
 * reshardings.
 *
 * Channels and patterns are subscribed to on every node, so a message arrives wherever it was
 * published: by PUBLISH, by a script, or as a keyspace notification. A cluster spreads all but the
 * last itself, so there one node will do. A sharded channel is subscribed to on its owner alone. */
#pragma once

#include "proxy/redis/feed.h"

typedef struct coverage coverage;

typedef struct coverage_events {
    void (*on_message)(void *context, topic_kind kind, bytes topic, bytes message);
    /* One of the awaited answers, of which there may be several for a topic. The handler may
     * destroy the coverage when no more is awaited. */
    void (*on_answer)(void *context, const node_reply *reply);
} coverage_events;

coverage *coverage_create(pool *owner, const coverage_events *events, void *context);

/* What is awaited fails first. The memory goes at the end of the turn. */
void coverage_destroy(coverage *self);

const table *coverage_topics(const coverage *self, topic_kind kind);

/* `topic` must be new. The nodes' answers are awaited. */
void coverage_add(coverage *self, topic_kind kind, bytes topic);
void coverage_remove(coverage *self, topic_kind kind, bytes topic, bool awaited);
bool coverage_awaits_answers(const coverage *self);

/* After a change: keeps publishers away from the nodes that have no live feed. */
void coverage_declare_absences(coverage *self);

void coverage_follow_topology(coverage *self);
