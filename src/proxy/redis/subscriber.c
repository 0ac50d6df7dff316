#include "proxy/redis/subscriber.h"

#include "protocol/resp.h"
#include "proxy/pool.h"
#include "proxy/redis/coverage.h"
#include "proxy/request.h"

#include <inttypes.h>

/* A command that waits for the nodes. */
typedef struct change {
    request *request; /* NULL if there is none */
    topic_kind kind;
    bool subscribing;
    table added;
    bool confirmed, refused;
    buffer confirmations;
    buffer failure;
    buffer older_messages; /* those of the held messages that are owed even after a failure */
} change;

struct subscriber {
    session *session;
    coverage *coverage;
    change pending;
    bool destroyed;
};

size_t subscriber_count(const subscriber *self, topic_kind kind)
{
    return self ? subscriber_topics(self, kind)->count : 0;
}

const table *subscriber_topics(const subscriber *self, topic_kind kind)
{
    return coverage_topics(self->coverage, kind);
}

/* Messages */

/* Feeds speak RESP2, in which a message differs only by its type. */
static void write_message(const subscriber *self, buffer *out, bytes message)
{
    buffer_append(out, self->session->mode.resp3 ? BYTES(">") : BYTES("*"));
    buffer_append(out, bytes_after(message, 1));
}

static void on_message(void *context, topic_kind kind, bytes topic, bytes message)
{
    subscriber *self = context;
    client *reader = &self->session->client;
    change *pending = &self->pending;
    /* What was published before an UNSUBSCRIBE took effect is still owed. */
    bool owed = (pending->request && !pending->subscribing) ||
                table_find(subscriber_topics(self, kind), topic);
    if (!owed || reader->stream.closing || reader->quitting)
        return;
    /* A message must not come before the confirmation of its subscription. */
    bool held = pending->request && pending->subscribing;
    buffer *out = held ? &pending->confirmations : stream_output(&reader->stream);
    write_message(self, out, message);
    if (held && (kind != pending->kind || !table_find(&pending->added, topic)))
        write_message(self, &pending->older_messages, message);
    if (buffer_size(out) > reader->pool->config->max_subscriber_buffer) {
        log_warning("closing client %" PRIu64 ": its unread messages exceed max_subscriber_buffer",
                    reader->id);
        client_close(reader, "max_subscriber_buffer");
    }
}

/* Commands */

static void finish_change(subscriber *self)
{
    change done = self->pending;
    self->pending = (change){0};
    bool failed = done.subscribing && buffer_size(&done.failure) > 0 &&
                  (done.refused || !done.confirmed || done.kind == TOPIC_SHARD);
    TABLE_EACH (entry, &done.added)
        if (failed && !self->destroyed)
            coverage_remove(self->coverage, done.kind, entry->key, false);
    buffer_append(&done.failure, buffer_bytes(&done.older_messages));
    buffer_append(request_output(done.request),
                  buffer_bytes(failed ? &done.failure : &done.confirmations));
    request_finish(done.request);
    table_deinit(&done.added, NULL);
    buffer_deinit(&done.confirmations);
    buffer_deinit(&done.failure);
    buffer_deinit(&done.older_messages);

    size_t topics = 0;
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        topics += subscriber_count(self, kind);
    if (topics == 0)
        subscriber_destroy(self);
    else
        coverage_declare_absences(self->coverage);
}

static void on_answer(void *context, const node_reply *reply)
{
    subscriber *self = context;
    change *pending = &self->pending;
    if (!resp_is_error(reply->data)) {
        pending->confirmed = true;
    } else if (!pending->refused) {
        pending->refused = !reply->failed;
        buffer_deinit(&pending->failure);
        buffer_append(&pending->failure, reply->data);
    }
    subscriber_commit(self);
}

buffer *subscriber_begin(subscriber *self, topic_kind kind, bool subscribing)
{
    self->pending = (change){
        .request = request_begin(&self->session->client), .kind = kind, .subscribing = subscribing};
    client_await_replies(&self->session->client);
    return &self->pending.confirmations;
}

void subscriber_change(subscriber *self, bytes topic)
{
    topic_kind kind = self->pending.kind;
    if (!self->pending.subscribing) {
        coverage_remove(self->coverage, kind, topic, true);
    } else if (!table_find(subscriber_topics(self, kind), topic)) {
        table_put(&self->pending.added, topic);
        coverage_add(self->coverage, kind, topic);
    }
}

void subscriber_commit(subscriber *self)
{
    if (!coverage_awaits_answers(self->coverage))
        finish_change(self);
}

/* Life */

void subscriber_follow_topology(subscriber *self)
{
    coverage_follow_topology(self->coverage);
}

subscriber *subscriber_create(session *owner)
{
    static const coverage_events events = {on_message, on_answer};
    subscriber *self = NEW(subscriber);
    self->session = owner;
    self->coverage = coverage_create(owner->client.pool, &events, self);
    return owner->subscriber = self;
}

void subscriber_destroy(subscriber *self)
{
    if (!self || self->destroyed)
        return;
    self->destroyed = true;
    self->session->subscriber = NULL;
    coverage_destroy(self->coverage);
    free(self);
}
