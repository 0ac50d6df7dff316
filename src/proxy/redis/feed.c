#include "proxy/redis/feed.h"

#include "protocol/cluster.h"
#include "protocol/resp.h"
#include "proxy/pool.h"

/* It may outlive its feed, so it has its own way to the owner. */
typedef struct sent_order {
    feed_order order;
    feed *source;
    const feed_events *events;
    void *context;
    list_node in_feed;
    char topic[];
} sent_order;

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

/* The order that is to be answered next, if it is for a sharded channel. */
static const feed_order *next_shard_order(const feed *self)
{
    if (list_is_empty(&self->unanswered))
        return NULL;
    const feed_order *next = &CONTAINER_OF(self->unanswered.head.next, sent_order, in_feed)->order;
    return next->kind == TOPIC_SHARD ? next : NULL;
}

/* An eviction reads like the reply to SUNSUBSCRIBE. */
static bool take_eviction(feed *self, bytes topic)
{
    const feed_order *next = next_shard_order(self);
    if (next && !next->subscribing && bytes_equal(next->topic, topic))
        return false;
    table_remove(&self->topics[TOPIC_SHARD], topic);
    self->events->on_eviction(self->context);
    return true;
}

/* Where the two cross, the eviction is taken for the reply, and the real one is left over. */
static bool is_left_over(const feed *self, bytes reply)
{
    redirect told = cluster_read_redirect(reply);
    const feed_order *next = next_shard_order(self);
    if (told.kind == REDIRECT_NONE || !next)
        return told.kind != REDIRECT_NONE;
    return told.kind == REDIRECT_MOVED &&
           told.slot != pool_slot(self->link->node->pool, next->topic);
}

static bool on_push(void *context, bytes reply)
{
    feed *self = context;
    bytes fields = resp_elements(reply, NULL);
    bytes type = resp_text(resp_next(&fields));
    bytes topic = resp_text(resp_next(&fields));
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++) {
        if (bytes_equal(type, bytes_of(WORDS[kind].message))) {
            self->events->on_message(self->context, kind, topic, reply);
            return true;
        }
    }
    if (self->link->node->pool->config->backend != BACKEND_CLUSTER)
        return false;
    if (bytes_equal(type, bytes_of(WORDS[TOPIC_SHARD].unsubscribe)))
        return take_eviction(self, topic);
    return is_left_over(self, reply);
}

static void on_reply(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    sent_order *self = context;
    list_remove(&self->in_feed);
    if (self->source && self->order.subscribing && resp_is_error(reply->data))
        table_remove(&self->source->topics[self->order.kind], self->order.topic);
    self->events->on_answer(self->context, self->source, &self->order, reply);
    free(self);
}

bool feed_tell(feed *self, feed_order order)
{
    table *topics = &self->topics[order.kind];
    if ((table_find(topics, order.topic) != NULL) == order.subscribing)
        return false;
    sent_order *sent = memory_alloc(1, sizeof *sent + order.topic.size);
    *sent = (sent_order){order, self, self->events, self->context, {0}};
    sent->order.topic.data = memcpy(sent->topic, order.topic.data, order.topic.size);
    list_push(&self->unanswered, &sent->in_feed);
    RESP_COMMAND(link_output(self->link), bytes_of(topic_verb(order.kind, order.subscribing)),
                 order.topic);
    link_expect(self->link, on_reply, sent, 0);
    if (order.subscribing)
        table_put(topics, order.topic);
    else
        table_remove(topics, order.topic);
    return true;
}

static void on_lost(void *context, node_link *link)
{
    (void)link;
    feed *self = context;
    for (list_node *next; (next = list_pop(&self->unanswered));)
        CONTAINER_OF(next, sent_order, in_feed)->source = NULL;
    self->events->on_lost(self->context, self);
    for (topic_kind kind = 0; kind < TOPIC_KINDS; kind++)
        table_deinit(&self->topics[kind], NULL);
    free(self);
}

feed *feed_open(node *source, const feed_events *events, void *context)
{
    feed *self = NEW(feed);
    self->events = events;
    self->context = context;
    list_init(&self->unanswered);
    self->link = node_borrow_link(source, (link_mode){0}, (link_borrower){on_lost, on_push, self});
    return self;
}

void feed_close(feed *self, const char *reason)
{
    link_close(self->link, reason);
}
