#include "proxy/redis/coverage.h"

#include "protocol/resp.h"
#include "proxy/pool.h"
#include "proxy/redis/detour.h"

enum {
    RECONNECT_MS = 100,
    /* Other workers adopt a topology a little later, and publish by the old one until then. */
    GRACE_MS = 1000,
};

struct coverage {
    pool *pool;
    const coverage_events *events;
    void *context;
    table topics[TOPIC_KINDS];
    table feeds;    /* by node */
    table absences; /* the members that count it among their absent_subscribers */
    size_t awaited;
    uint64_t grace_until;
    uv_timer_t review;
    bool destroyed;

    /* In a cluster */
    feed *broadcasts; /* brings the messages that it spreads to all nodes */
    table redirected; /* sharded channels that wait for a newer map; each counts as awaited */
    journey so_far;
};

static const feed_events FEED_EVENTS;

static bool is_cluster(const coverage *self)
{
    return self->pool->config->backend == BACKEND_CLUSTER;
}

static void on_review(uv_timer_t *timer);

static void review_within(coverage *self, uint64_t milliseconds)
{
    if (!self->destroyed && (!uv_is_active((uv_handle_t *)&self->review) ||
                             uv_timer_get_due_in(&self->review) > milliseconds))
        uv_timer_start(&self->review, on_review, milliseconds, 0);
}

/* Absences */

static void end_absence(void *value)
{
    ((member *)value)->absent_subscribers--;
    member_release(value);
}

void coverage_declare_absences(coverage *self)
{
    table before = self->absences;
    self->absences = (table){0};
    bool listens = !is_cluster(self) && !self->destroyed &&
                   self->topics[TOPIC_CHANNEL].count + self->topics[TOPIC_PATTERN].count > 0;
    for (size_t i = 0; listens && i < self->pool->config->node_count; i++) {
        const feed *source = table_get(&self->feeds, BYTES_OF_POINTER(self->pool->nodes[i]));
        member *missed = self->pool->nodes[i]->member;
        if (source && source->live)
            continue;
        table_put(&self->absences, BYTES_OF_POINTER(missed))->value = member_retain(missed);
        missed->absent_subscribers++;
    }
    table_deinit(&before, end_absence);
}

/* Asking the nodes */

static feed *feed_for(coverage *self, node *source)
{
    table_entry *entry = table_put(&self->feeds, BYTES_OF_POINTER(source));
    if (!entry->value)
        entry->value = feed_open(source, &FEED_EVENTS, self);
    return entry->value;
}

static void tell(coverage *self, feed *target, feed_order order)
{
    self->awaited += feed_tell(target, order) && order.awaited;
}

static bool is_for_notifications(topic_kind kind, bytes topic)
{
    if (kind == TOPIC_PATTERN)
        return bytes_start_with(topic, BYTES("__key"));
    return bytes_start_with(topic, BYTES("__keyspace@")) ||
           bytes_start_with(topic, BYTES("__keyevent@"));
}

static void subscribe_everywhere(coverage *self, topic_kind kind, bytes topic, bool awaited)
{
    node *home = pool_home(self->pool);
    for (size_t i = 0; i < self->pool->config->node_count; i++) {
        node *each = self->pool->nodes[i];
        if (node_is_resting(each) && !(awaited && each == home))
            review_within(self, RECONNECT_MS);
        else
            tell(self, feed_for(self, each),
                 (feed_order){kind, topic, true, awaited && (!each->failing || each == home)});
    }
}

static void subscribe(coverage *self, topic_kind kind, bytes topic, bool awaited)
{
    feed_order order = {kind, topic, true, awaited};
    if (kind == TOPIC_SHARD) {
        tell(self, feed_for(self, pool_owner(self->pool, topic)), order);
    } else if (!is_cluster(self) || is_for_notifications(kind, topic)) {
        subscribe_everywhere(self, kind, topic, awaited);
    } else {
        if (!self->broadcasts)
            self->broadcasts = feed_for(self, pool_home(self->pool));
        tell(self, self->broadcasts, order);
    }
}

void coverage_add(coverage *self, topic_kind kind, bytes topic)
{
    if (self->awaited == 0)
        self->so_far = (journey){0};
    table_put(&self->topics[kind], topic);
    subscribe(self, kind, topic, true);
}

void coverage_remove(coverage *self, topic_kind kind, bytes topic, bool awaited)
{
    TABLE_EACH (entry, &self->feeds) {
        feed *each = entry->value;
        tell(self, each, (feed_order){kind, topic, false, awaited && !each->link->node->failing});
    }
    table_remove(&self->topics[kind], topic);
}

/* Hearing from them */

static void on_message(void *context, topic_kind kind, bytes topic, bytes message)
{
    coverage *self = context;
    self->events->on_message(self->context, kind, topic, message);
}

static void pass_on_answer(coverage *self, const node_reply *reply)
{
    self->awaited--;
    self->events->on_answer(self->context, reply);
}

static void await_newer_map(void *context)
{
    coverage *self = context;
    detours_doubt_map(self->pool);
    review_within(self, RECONNECT_MS);
}

/* A client is told that it is subscribed only once it is. */
static void on_redirected(coverage *self, const feed_order *order, const node_reply *reply)
{
    await_newer_map(self);
    if (!order->awaited)
        return;
    if (order->subscribing && journey_continues(&self->so_far, self->pool)) {
        table_put(&self->redirected, order->topic);
        return;
    }
    buffer failure = {0};
    detours_write_failure(&failure, reply->data);
    pass_on_answer(self, &(node_reply){.data = buffer_bytes(&failure)});
    buffer_deinit(&failure);
}

static void on_answer(void *context, feed *source, const feed_order *order, node_reply *reply)
{
    coverage *self = context;
    if (source && is_cluster(self) && cluster_read_redirect(reply->data).kind != REDIRECT_NONE) {
        on_redirected(self, order, reply);
        return;
    }
    /* A subscription that a node refuses in the background, say while loading, is tried again. */
    if (source && !order->awaited && resp_is_error(reply->data)) {
        feed_close(source, "refused a subscription");
        return;
    }
    if (source && !source->live && source->link->owed == 0) {
        source->live = true;
        coverage_declare_absences(self);
    }
    if (order->awaited)
        pass_on_answer(self, reply);
}

static void on_lost(void *context, feed *source)
{
    coverage *self = context;
    table_remove(&self->feeds, BYTES_OF_POINTER(source->link->node));
    if (self->broadcasts == source)
        self->broadcasts = NULL;
    coverage_declare_absences(self);
    review_within(self, RECONNECT_MS);
}

static const feed_events FEED_EVENTS = {on_message, on_answer, await_newer_map, on_lost};

/* Following the topology */

static void drop_moved_shards(coverage *self, feed *source)
{
    table *shards = &source->topics[TOPIC_SHARD];
    for (table_entry *entry = table_next(shards, NULL), *next; entry; entry = next) {
        next = table_next(shards, entry);
        if (pool_owner(self->pool, entry->key) != source->link->node)
            tell(self, source, (feed_order){TOPIC_SHARD, entry->key, false, false});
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

static void drop_what_is_outdated(coverage *self, bool in_grace)
{
    for (table_entry *entry = table_next(&self->feeds, NULL), *next; entry; entry = next) {
        next = table_next(&self->feeds, entry);
        feed *each = entry->value;
        const node *source = each->link->node;
        bool gone = source->retired || source->leaving;
        /* Closing a feed that a command waits for could end the coverage under our feet. */
        if (gone && self->awaited > self->redirected.count)
            review_within(self, 1);
        else if (gone && (!in_grace || is_renamed(source)))
            feed_close(each, "is no longer listened to");
        else if (!in_grace)
            drop_moved_shards(self, each);
    }
}

/* Each is sent even to a feed that has it by now, since its answer is awaited. */
static void repeat_redirected(coverage *self)
{
    self->awaited -= self->redirected.count;
    TABLE_EACH (entry, &self->redirected) {
        feed *target = feed_for(self, pool_owner(self->pool, entry->key));
        table_remove(&target->topics[TOPIC_SHARD], entry->key);
        tell(self, target, (feed_order){TOPIC_SHARD, entry->key, true, true});
    }
    table_deinit(&self->redirected, NULL);
}

static void review(coverage *self)
{
    uint64_t now = loop_now(self->pool->loop);
    bool in_grace = now < self->grace_until;
    drop_what_is_outdated(self, in_grace);
    repeat_redirected(self);
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        TABLE_EACH (entry, &self->topics[kind])
            subscribe(self, kind, entry->key, false);
    if (in_grace)
        review_within(self, self->grace_until - now);
    coverage_declare_absences(self);
}

static void on_review(uv_timer_t *timer)
{
    review(CONTAINER_OF(timer, coverage, review));
}

/* A cluster needs no grace, and a primary that it has made a replica would deliver twice. */
void coverage_follow_topology(coverage *self)
{
    self->grace_until = is_cluster(self) ? 0 : loop_now(self->pool->loop) + GRACE_MS;
    review(self);
}

/* Life */

const table *coverage_topics(const coverage *self, topic_kind kind)
{
    return &self->topics[kind];
}

bool coverage_awaits_answers(const coverage *self)
{
    return self->awaited > 0;
}

coverage *coverage_create(pool *owner, const coverage_events *events, void *context)
{
    coverage *self = NEW(coverage);
    *self = (coverage){.pool = owner, .events = events, .context = context};
    uv_timer_init(&owner->loop->uv, &self->review);
    return self;
}

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, coverage, review));
}

void coverage_destroy(coverage *self)
{
    self->destroyed = true;
    for (table_entry *entry = table_next(&self->feeds, NULL), *next; entry; entry = next) {
        next = table_next(&self->feeds, entry);
        feed_close(entry->value, "is no longer listened to");
    }
    while (self->redirected.count > 0) {
        table_remove(&self->redirected, table_next(&self->redirected, NULL)->key);
        pass_on_answer(self, &(node_reply){.data = BYTES("-ERR cancelled\r\n"), .failed = true});
    }
    table_deinit(&self->redirected, NULL);
    table_deinit(&self->feeds, NULL);
    table_deinit(&self->absences, end_absence);
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        table_deinit(&self->topics[kind], NULL);
    uv_close((uv_handle_t *)&self->review, on_closed);
}
