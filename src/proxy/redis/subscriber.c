#include "proxy/redis/subscriber.h"

#include "protocol/resp.h"
#include "proxy/node.h"
#include "proxy/pool.h"
#include "proxy/redis/detour.h"
#include "proxy/request.h"

#include <inttypes.h>

enum {
    RECONNECT_MS = 100,
    /* Other workers adopt a topology a little later, and publish by the old one until then. */
    GRACE_MS = 1000,
};

/* What one node has been asked for. */
typedef struct feed {
    subscriber *owner;
    node_link *link;
    table topics[TOPIC_KINDS];
    size_t unsubscribing; /* SUNSUBSCRIBE commands that are unanswered */
    bool redirected;
    bool for_the_cluster; /* it brings the messages that a cluster spreads to all nodes */
    bool live;            /* the node has confirmed all that it was first asked for */
} feed;

/* A command that waits for the nodes. */
typedef struct change {
    request *request; /* NULL if there is none */
    topic_kind kind;
    bool subscribing;
    table added;
    size_t awaited;
    bool confirmed, refused;
    buffer confirmations;
    buffer failure;
    buffer older_messages; /* those of the held messages that are owed even after a failure */
} change;

struct subscriber {
    session *session;
    table topics[TOPIC_KINDS];
    table feeds;    /* by node */
    table absences; /* the members that count it among their absent_subscribers */
    change pending;
    uint64_t grace_until;
    uv_timer_t review;
    bool destroyed;
};

static const struct {
    const char *subscribe, *unsubscribe, *message;
} WORDS[TOPIC_KINDS] = {
    [TOPIC_CHANNEL] = {"subscribe", "unsubscribe", "message"},
    [TOPIC_PATTERN] = {"psubscribe", "punsubscribe", "pmessage"},
    [TOPIC_SHARD] = {"ssubscribe", "sunsubscribe", "smessage"},
};

const char *topic_verb(topic_kind kind, bool subscribing)
{
    return subscribing ? WORDS[kind].subscribe : WORDS[kind].unsubscribe;
}

static pool *pool_of(const subscriber *self)
{
    return self->session->client.pool;
}

static bytes node_key(node *const *target)
{
    return (bytes){(const char *)target, sizeof(node *)};
}

size_t subscriber_count(const subscriber *self, topic_kind kind)
{
    return self ? self->topics[kind].count : 0;
}

const table *subscriber_topics(const subscriber *self, topic_kind kind)
{
    return &self->topics[kind];
}

/* Messages */

/* Feeds speak RESP2, in which a message differs only by its type. */
static void write_message(const subscriber *self, buffer *out, bytes message)
{
    buffer_append(out, self->session->mode.resp3 ? BYTES(">") : BYTES("*"));
    buffer_append(out, bytes_after(message, 1));
}

static void deliver(subscriber *self, topic_kind kind, bytes topic, bytes message)
{
    client *reader = &self->session->client;
    change *pending = &self->pending;
    if (reader->stream.closing || reader->quitting)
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

static void review_within(subscriber *self, uint64_t milliseconds);

/* A cluster's node ends the subscriptions to a slot that it has given away. */
static bool is_eviction(feed *source, bytes type, bytes fields)
{
    if (!bytes_equal(type, bytes_of(WORDS[TOPIC_SHARD].unsubscribe)) ||
        pool_of(source->owner)->config->backend != BACKEND_CLUSTER)
        return false;
    bytes topic = resp_text(resp_next(&fields));
    /* If it was asked for, and then subscribed to again, that subscription is still owed a reply.
     */
    if (source->unsubscribing > 0 && (!table_find(&source->topics[TOPIC_SHARD], topic) ||
                                      source->link->owed > source->unsubscribing)) {
        source->unsubscribing--;
        return false;
    }
    table_remove(&source->topics[TOPIC_SHARD], topic);
    detours_doubt_map(pool_of(source->owner));
    review_within(source->owner, RECONNECT_MS);
    return true;
}

static bool on_push(void *context, bytes reply)
{
    subscriber *self = ((feed *)context)->owner;
    bytes fields = resp_elements(reply, NULL);
    bytes type = resp_text(resp_next(&fields));
    if (is_eviction(context, type, fields))
        return true;
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++) {
        if (!bytes_equal(type, bytes_of(WORDS[kind].message)))
            continue;
        bytes topic = resp_text(resp_next(&fields));
        /* What was published before an UNSUBSCRIBE took effect is still owed. */
        if ((self->pending.request && !self->pending.subscribing) ||
            table_find(&self->topics[kind], topic))
            deliver(self, kind, topic, reply);
        return true;
    }
    return false;
}

/* Feeds */

static void on_review(uv_timer_t *timer);

static void review_within(subscriber *self, uint64_t milliseconds)
{
    if (!self->destroyed && (!uv_is_active((uv_handle_t *)&self->review) ||
                             uv_timer_get_due_in(&self->review) > milliseconds))
        uv_timer_start(&self->review, on_review, milliseconds, 0);
}

static void end_absence(void *value)
{
    ((member *)value)->absent_subscribers--;
    member_release(value);
}

/* Keeps publishers away from the nodes that this subscriber has no live feed from. */
static void declare_absences(subscriber *self)
{
    table before = self->absences;
    self->absences = (table){0};
    const pool *owner = pool_of(self);
    bool listens = owner->config->backend != BACKEND_CLUSTER &&
                   self->topics[TOPIC_CHANNEL].count + self->topics[TOPIC_PATTERN].count > 0;
    for (size_t i = 0; listens && !self->destroyed && i < owner->config->node_count; i++) {
        const feed *source = table_get(&self->feeds, node_key(&owner->nodes[i]));
        member *missed = owner->nodes[i]->member;
        if (source && source->live)
            continue;
        table_put(&self->absences, BYTES_OF_POINTER(missed))->value = member_retain(missed);
        missed->absent_subscribers++;
    }
    table_deinit(&before, end_absence);
}

/* Returns whether this reply has made its feed live. */
static bool note_confirmation(subscriber *self, const node_link *link)
{
    feed *source = table_get(&self->feeds, node_key(&link->node));
    if (source->live || link->owed > 0)
        return false;
    return source->live = true;
}

static void on_lost(void *context, node_link *link)
{
    feed *self = context;
    table_remove(&self->owner->feeds, node_key(&link->node));
    declare_absences(self->owner);
    review_within(self->owner, RECONNECT_MS);
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        table_deinit(&self->topics[kind], NULL);
    free(self);
}

static void close_feed(feed *self)
{
    link_close(self->link, "is no longer listened to");
}

static feed *feed_for(subscriber *self, node *source)
{
    table_entry *entry = table_put(&self->feeds, node_key(&source));
    if (!entry->value) {
        feed *added = entry->value = NEW(feed);
        added->owner = self;
        added->link =
            node_borrow_link(source, (link_mode){0}, (link_borrower){on_lost, on_push, added});
    }
    return entry->value;
}

static void on_confirmation(void *context, size_t tag, node_reply *reply);

/* The map is behind. The feed's sharded channels are asked for again by the next one. */
static bool is_redirected(const node_reply *reply)
{
    if (reply->failed || cluster_read_redirect(reply->data).kind == REDIRECT_NONE)
        return false;
    feed *source = reply->link->borrower.context;
    if (reply->link->owed == 0)
        source->unsubscribing = 0;
    source->redirected = true;
    detours_doubt_map(pool_of(source->owner));
    review_within(source->owner, RECONNECT_MS);
    return true;
}

/* A subscription that a node refuses in the background, say while loading, is tried again. */
static void on_renewal(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    node_link *link = context;
    if (is_redirected(reply))
        return;
    if (resp_is_error(reply->data)) {
        link_close(link, "refused a subscription");
        return;
    }
    subscriber *self = ((feed *)link->borrower.context)->owner;
    if (note_confirmation(self, link))
        declare_absences(self);
}

/* One command a topic, so that each has exactly one reply, even if that is an error. */
static void tell(feed *self, topic_kind kind, bytes topic, bool subscribing, bool awaited)
{
    if ((table_find(&self->topics[kind], topic) != NULL) == subscribing)
        return;
    RESP_COMMAND(link_output(self->link), bytes_of(topic_verb(kind, subscribing)), topic);
    if (awaited)
        link_expect(self->link, on_confirmation, self->owner, 0);
    else
        link_expect(self->link, on_renewal, self->link, 0);
    self->owner->pending.awaited += awaited;
    self->unsubscribing += kind == TOPIC_SHARD && !subscribing;
    if (subscribing)
        table_put(&self->topics[kind], topic);
    else
        table_remove(&self->topics[kind], topic);
}

static feed *cluster_feed(subscriber *self)
{
    TABLE_EACH (entry, &self->feeds)
        if (((feed *)entry->value)->for_the_cluster)
            return entry->value;
    feed *chosen = feed_for(self, pool_home(pool_of(self)));
    chosen->for_the_cluster = true;
    return chosen;
}

static void subscribe_at_nodes(subscriber *self, topic_kind kind, bytes topic, bool awaited)
{
    pool *owner = pool_of(self);
    if (kind == TOPIC_SHARD) {
        tell(feed_for(self, pool_owner(owner, topic)), kind, topic, true, awaited);
        return;
    }
    /* A cluster spreads messages itself, but for keyspace notifications. */
    if (owner->config->backend == BACKEND_CLUSTER && !bytes_start_with(topic, BYTES("__key"))) {
        tell(cluster_feed(self), kind, topic, true, awaited);
        return;
    }
    node *home = pool_home(owner);
    for (size_t i = 0; i < owner->config->node_count; i++) {
        node *each = owner->nodes[i];
        if (node_is_resting(each) && !(awaited && each == home))
            review_within(self, RECONNECT_MS);
        else
            tell(feed_for(self, each), kind, topic, true,
                 awaited && (!each->failing || each == home));
    }
}

static void unsubscribe_at_nodes(subscriber *self, topic_kind kind, bytes topic, bool awaited)
{
    TABLE_EACH (entry, &self->feeds) {
        feed *each = entry->value;
        tell(each, kind, topic, false, awaited && !each->link->node->failing);
    }
}

/* Following the topology */

static void subscribe_wherever_missing(subscriber *self)
{
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        TABLE_EACH (entry, &self->topics[kind])
            subscribe_at_nodes(self, kind, entry->key, false);
}

static void drop_moved_shards(feed *self)
{
    table *shards = &self->topics[TOPIC_SHARD];
    for (table_entry *entry = table_next(shards, NULL), *next; entry; entry = next) {
        next = table_next(shards, entry);
        if (pool_owner(pool_of(self->owner), entry->key) != self->link->node)
            tell(self, TOPIC_SHARD, entry->key, false, false);
    }
}

/* Which of them was redirected is not known, and subscribing twice does no harm. */
static void renew_shards(feed *self)
{
    table *shards = &self->topics[TOPIC_SHARD];
    self->redirected = false;
    for (table_entry *entry = table_next(shards, NULL), *next; entry; entry = next) {
        next = table_next(shards, entry);
        if (table_find(&self->owner->topics[TOPIC_SHARD], entry->key))
            table_remove(shards, entry->key);
    }
}

/* Whether the server is still in the pool under another name, and would deliver twice. */
static bool is_renamed(const node *retired)
{
    for (size_t i = 0; i < retired->pool->config->node_count; i++)
        if (resolution_equal(&retired->pool->nodes[i]->where, &retired->where))
            return true;
    return false;
}

static void review(subscriber *self)
{
    uint64_t now = loop_now(pool_of(self)->loop);
    bool in_grace = now < self->grace_until;
    TABLE_EACH (entry, &self->feeds)
        if (((feed *)entry->value)->redirected)
            renew_shards(entry->value);
    subscribe_wherever_missing(self);
    for (table_entry *entry = table_next(&self->feeds, NULL), *next; entry; entry = next) {
        next = table_next(&self->feeds, entry);
        feed *each = entry->value;
        const node *source = each->link->node;
        bool gone = source->retired || source->leaving;
        /* Closing a feed that a command waits for could end the subscriber under our feet. */
        if (gone && self->pending.request)
            review_within(self, 1);
        else if (gone && (!in_grace || is_renamed(source)))
            close_feed(each);
        else if (!in_grace)
            drop_moved_shards(each);
    }
    if (in_grace)
        review_within(self, self->grace_until - now);
    declare_absences(self);
}

static void on_review(uv_timer_t *timer)
{
    review(CONTAINER_OF(timer, subscriber, review));
}

void subscriber_follow_topology(subscriber *self)
{
    self->grace_until = loop_now(pool_of(self)->loop) + GRACE_MS;
    review(self);
}

/* Commands */

static void finish_change(subscriber *self)
{
    change done = self->pending;
    self->pending = (change){0};
    bool failed = done.subscribing && buffer_size(&done.failure) > 0 &&
                  (done.refused || !done.confirmed || done.kind == TOPIC_SHARD);
    TABLE_EACH (entry, &done.added) {
        if (failed && !self->destroyed) {
            table_remove(&self->topics[done.kind], entry->key);
            unsubscribe_at_nodes(self, done.kind, entry->key, false);
        }
    }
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
        topics += self->topics[kind].count;
    if (topics == 0)
        subscriber_destroy(self);
    else
        declare_absences(self);
}

static void on_confirmation(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    subscriber *self = context;
    change *pending = &self->pending;
    if (!reply->failed)
        note_confirmation(self, reply->link);
    if (!resp_is_error(reply->data) || is_redirected(reply)) {
        pending->confirmed = true;
    } else if (!pending->refused) {
        pending->refused = !reply->failed;
        buffer_deinit(&pending->failure);
        buffer_append(&pending->failure, reply->data);
    }
    if (--pending->awaited == 0)
        finish_change(self);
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
        unsubscribe_at_nodes(self, kind, topic, true);
        table_remove(&self->topics[kind], topic);
    } else if (!table_find(&self->topics[kind], topic)) {
        table_put(&self->topics[kind], topic);
        table_put(&self->pending.added, topic);
        subscribe_at_nodes(self, kind, topic, true);
    }
}

void subscriber_commit(subscriber *self)
{
    if (self->pending.awaited == 0)
        finish_change(self);
}

subscriber *subscriber_create(session *owner)
{
    subscriber *self = NEW(subscriber);
    self->session = owner;
    uv_timer_init(&pool_of(self)->loop->uv, &self->review);
    return owner->subscriber = self;
}

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, subscriber, review));
}

void subscriber_destroy(subscriber *self)
{
    if (!self || self->destroyed)
        return;
    self->destroyed = true;
    self->session->subscriber = NULL;
    for (table_entry *entry = table_next(&self->feeds, NULL), *next; entry; entry = next) {
        next = table_next(&self->feeds, entry);
        close_feed(entry->value);
    }
    table_deinit(&self->feeds, NULL);
    table_deinit(&self->absences, end_absence);
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        table_deinit(&self->topics[kind], NULL);
    uv_close((uv_handle_t *)&self->review, on_closed);
}
