#include "proxy/redis/pubsub.h"

#include "proxy/redis/merge.h"
#include "proxy/redis/subscriber.h"

typedef struct changing {
    subscriber *subscriber;
    topic_kind kind;
    bool subscribing, resp3;
    buffer *confirmations;
} changing;

static changing begin(call *self, bool subscribing)
{
    session *owner = self->session;
    changing made = {owner->subscriber ? owner->subscriber : subscriber_create(owner),
                     TOPIC_CHANNEL, subscribing, owner->mode.resp3, NULL};
    while (strcmp(topic_verb(made.kind, subscribing), self->command->name) != 0)
        made.kind++;
    made.confirmations = subscriber_begin(made.subscriber, made.kind, subscribing);
    return made;
}

/* `topic` is NULL when there was nothing to unsubscribe from. */
static void change(const changing *self, const bytes *topic)
{
    buffer *out = self->confirmations;
    resp_write_header(out, self->resp3 ? '>' : '*', 3);
    resp_write_string(out, topic_verb(self->kind, self->subscribing));
    if (topic) {
        resp_write_bulk(out, *topic);
        subscriber_change(self->subscriber, *topic);
    } else {
        resp_write_null(out, self->resp3);
    }
    size_t count = self->kind == TOPIC_SHARD
                       ? subscriber_count(self->subscriber, TOPIC_SHARD)
                       : subscriber_count(self->subscriber, TOPIC_CHANNEL) +
                             subscriber_count(self->subscriber, TOPIC_PATTERN);
    resp_write_integer(out, (int64_t)count);
}

static void leave_all(const changing *self)
{
    const table *topics = subscriber_topics(self->subscriber, self->kind);
    if (topics->count == 0)
        change(self, NULL);
    for (table_entry *entry = table_next(topics, NULL), *next; entry; entry = next) {
        next = table_next(topics, entry);
        change(self, &entry->key);
    }
}

static void run(call *self, bool subscribing)
{
    if (call_await_replies(self))
        return;
    changing made = begin(self, subscribing);
    for (size_t i = 1; i < self->count; i++)
        change(&made, &self->args[i]);
    if (self->count == 1)
        leave_all(&made);
    subscriber_commit(made.subscriber);
}

void pubsub_subscribe(call *self)
{
    run(self, true);
}

void pubsub_unsubscribe(call *self)
{
    run(self, false);
}

void pubsub_shard_channels(call *self)
{
    call_broadcast(self, merge_concatenate, 0);
}

void pubsub_shard_counts(call *self)
{
    call_broadcast(self, merge_column_sums, 0);
}
