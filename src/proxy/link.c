#include "proxy/link.h"

#include "proxy/doubt.h"
#include "proxy/measure/replies.h"
#include "proxy/node.h"
#include "proxy/pool.h"

#include <errno.h>

/* The contexts of replies are fetched this many replies ahead, and this much of each. */
enum {
    PREFETCH_DISTANCE = 5,
    PREFETCH_SIZE = 128,
};

static io_loop *loop_of(const node_link *self)
{
    return self->node->pool->loop;
}

void link_ignore_reply(void *context, size_t tag, node_reply *reply)
{
    (void)context;
    (void)tag;
    (void)reply;
}

static void enter(node_link *self, link_state state)
{
    self->state = state;
    self->silent_since = loop_now(loop_of(self));
    link_review_deadline(self);
}

/* `source` is NULL if it is not known which node the reply is from. */
static inline void answer_next(node_link *self, const node *source, node_reply *reply)
{
    expectation next = self->expected[self->first];
    self->first = (self->first + 1) & (self->capacity - 1);
    self->owed--;
    if (!source) {
        next.handler(next.context, next.tag, reply);
        return;
    }
    meter *gauge = &source->pool->meter;
    if (next.lookups > 0)
        replies_count_hits(source, next.lookups, reply->data);
    gauge->answering = source->name;
    next.handler(next.context, next.tag, reply);
    gauge->answering = NULL;
}

static void free_ring(node_link *self)
{
    if (self->expected != self->first_ring)
        free(self->expected);
}

static void free_contents(node_link *self)
{
    buffer_deinit(&self->held);
    buffer_deinit(&self->greeting);
    table_deinit(&self->scripts, NULL);
    free_ring(self);
}

/* Recording */

void link_init_recording(node_link *self, node *target, link_mode mode)
{
    *self = (node_link){.node = target, .state = LINK_RECORDING, .mode = mode};
}

void link_play_back(node_link *self, node_reply *reply)
{
    answer_next(self, reply->link ? reply->link->node : NULL, reply);
}

void link_deinit_recording(node_link *self)
{
    free_contents(self);
}

/* Closing */

static void on_timer_closed(uv_handle_t *handle)
{
    node_link *self = CONTAINER_OF(handle, node_link, timer);
    node *owner = self->node;
    list_remove(&self->in_node);
    free_contents(self);
    free(self);
    node_free_if_finished(owner);
}

void link_close(node_link *self, const char *reason)
{
    if (self->state == LINK_CLOSED)
        return;
    if (self->state == LINK_READY && self->owed > 0 && self->node->pool->guarded)
        doubt_link(self);
    self->state = LINK_CLOSED;
    node_detach_link(self->node, self);
    task_cancel(&self->connect);
    uv_timer_stop(&self->timer);
    if (self->has_socket)
        stream_close(&self->stream);
    else
        uv_close((uv_handle_t *)&self->timer, on_timer_closed);

    if (self->borrower.on_lost)
        self->borrower.on_lost(self->borrower.context, self);

    error message;
    error_set(&message, "node '%s' %s", self->node->name, reason);
    buffer failure = {0};
    self->node->pool->backend->write_error(&failure, message.message);
    replies_count_failures(self);
    while (self->owed > 0)
        answer_next(self, self->node,
                    &(node_reply){.data = buffer_bytes(&failure), .failed = true});
    buffer_deinit(&failure);
}

/* Closes the link for a fault of the node's. */
static void fail(node_link *self, const char *reason)
{
    if (self->state != LINK_READY)
        node_note_unreachable(self->node, reason);
    else if (self->owed > 0)
        node_note_failure(self->node, reason);
    link_close(self, reason);
}

void link_retire(node_link *self)
{
    self->retiring = true;
    if (self->owed == 0 && !self->borrowed)
        link_close(self, "has left the pool");
}

/* Sending */

static void grow_ring(node_link *self)
{
    size_t capacity = self->capacity ? 2 * self->capacity : COUNT_OF(self->first_ring);
    expectation *ring = self->capacity ? NEW_ARRAY(expectation, capacity) : self->first_ring;
    for (size_t i = 0; i < self->owed; i++)
        ring[i] = *link_expectation(self, i);
    free_ring(self);
    self->expected = ring;
    self->capacity = capacity;
    self->first = 0;
}

void link_expect(node_link *self, reply_handler *handler, void *context, size_t tag)
{
    if (self->owed == self->capacity)
        grow_ring(self);
    *link_expectation(self, self->owed++) =
        (expectation){handler, context, tag, .sent_at = (uint32_t)loop_clock(loop_of(self))};
    if (self->owed == 1 && self->state == LINK_READY) {
        self->silent_since = loop_now(self->stream.loop);
        if (!self->timer_running)
            link_review_deadline(self);
    }
}

void link_transfer(node_link *self, buffer *source, size_t size)
{
    bytes command = {buffer_bytes(source).data, size};
    size_t sent = self->state == LINK_READY ? stream_write_through(&self->stream, command) : 0;
    buffer_consume(source, sent);
    if (sent < size)
        buffer_transfer(link_output(self), source, size - sent);
}

static void on_written(stream *socket, bool after_wait)
{
    if (after_wait)
        CONTAINER_OF(socket, node_link, stream)->silent_since = loop_now(socket->loop);
}

/* Receiving */

static void become_ready(node_link *self)
{
    enter(self, LINK_READY);
    buffer_transfer(stream_output(&self->stream), &self->held, buffer_size(&self->held));
    buffer_deinit(&self->held);
}

static void take_greeting_reply(node_link *self, bytes reply)
{
    error refusal;
    self->greeting_replies--;
    if (self->node->pool->backend->check_greeting(self, reply, &refusal)) {
        if (self->greeting_replies == 0)
            become_ready(self);
    } else if (link_mode_equal(self->mode, (link_mode){0}) || self->node->other_identity[0]) {
        fail(self, refusal.message);
    } else {
        /* A database or a protocol version that it lacks is no reason to rest the node. */
        link_close(self, refusal.message);
    }
}

static void close_out_of_step(node_link *self)
{
    node_note_failure(self->node, "sent a reply that nobody asked for");
    link_close(self, "is out of step");
}

static bool may_push(const node_link *self, const buffer *input)
{
    return self->borrower.on_push || (self->mode.resp3 && buffer_bytes(input).data[0] == '>');
}

static inline bool is_push(node_link *self, bytes reply)
{
    if (self->borrower.on_push)
        return self->borrower.on_push(self->borrower.context, reply);
    return self->mode.resp3 && reply.data[0] == '>';
}

static void on_read(stream *socket)
{
    node_link *self = CONTAINER_OF(socket, node_link, stream);
    self->silent_since = loop_now(socket->loop);
    while (self->state != LINK_CLOSED && buffer_size(&socket->in) > 0) {
        /* Even a part of such a reply would become the start of the next one. */
        if (self->state == LINK_READY && self->owed == 0 && !may_push(self, &socket->in)) {
            close_out_of_step(self);
            return;
        }
        node_reply reply = {.data = buffer_bytes(&socket->in), .source = &socket->in, .link = self};
        scan_status status =
            (self->state == LINK_READY ? self->scan : self->node->pool->backend->scan)(
                &self->progress, reply.data, &reply.data.size);
        if (status == SCAN_INCOMPLETE)
            return;
        if (status == SCAN_INVALID) {
            fail(self, "sent a malformed reply");
        } else if (self->state == LINK_GREETING) {
            take_greeting_reply(self, reply.data);
        } else if (is_push(self, reply.data)) {
            node_note_reply(self->node);
        } else if (self->owed == 0) {
            close_out_of_step(self);
        } else {
            node_note_reply(self->node);
            memory_prefetch(link_expectation(self, PREFETCH_DISTANCE)->context, PREFETCH_SIZE);
            replies_count(self, reply.data);
            answer_next(self, self->node, &reply);
        }
        if (reply.source)
            buffer_consume(&socket->in, reply.data.size);
    }
    if (self->retiring)
        link_retire(self);
}

/* Connecting */

static void on_connected(stream *socket)
{
    node_link *self = CONTAINER_OF(socket, node_link, stream);
    if (self->greeting_replies == 0) {
        become_ready(self);
        return;
    }
    /* Commands wait for the outcome: after a refused SELECT they would hit the wrong database. */
    enter(self, LINK_GREETING);
    buffer_append(stream_output(socket), buffer_bytes(&self->greeting));
    buffer_deinit(&self->greeting);
}

/* Goes on to the node's next address, if it has one that this link has not tried. A fault of TLS
 * is reported at once, or "connection refused" from the next address would hide it. */
static void connect_failed(node_link *self, int cause)
{
    if (self->endpoints_tried == self->node->where.count || cause == EPROTO) {
        error reason;
        error_set(&reason, "is unreachable: %s", stream_describe_failure(&self->stream, cause));
        fail(self, reason.message);
    } else if (self->has_socket) {
        stream_close(&self->stream);
    } else {
        loop_defer(loop_of(self), &self->connect);
    }
}

static void on_end(stream *socket, int cause)
{
    node_link *self = CONTAINER_OF(socket, node_link, stream);
    if (self->state == LINK_CONNECTING) {
        connect_failed(self, cause);
        return;
    }
    error reason;
    error_set(&reason, "closed the connection%s%s", cause ? ": " : "",
              cause ? stream_describe_failure(socket, cause) : "");
    fail(self, reason.message);
}

static void on_closed(stream *socket)
{
    node_link *self = CONTAINER_OF(socket, node_link, stream);
    self->has_socket = false;
    if (self->state == LINK_CLOSED)
        uv_close((uv_handle_t *)&self->timer, on_timer_closed);
    else
        loop_defer(loop_of(self), &self->connect);
}

static const stream_events EVENTS = {on_connected, on_read, on_written, on_end, on_closed, NULL};

/* What the node's certificate must bear. */
static const char *certified_name(const node *target)
{
    if (target->pool->config->backend_tls_name)
        return target->pool->config->backend_tls_name;
    return target->address.found_by[0] ? target->address.found_by : target->address.host;
}

static void connect_next(task *work)
{
    node_link *self = CONTAINER_OF(work, node_link, connect);
    const node *target = self->node;
    if (node_is_resting(target) && !self->mode.bare) {
        link_close(self, target->barred ? target->barred : target->failure.message);
        return;
    }
    if (target->where.count == 0) {
        error reason;
        error_set(&reason, "is unreachable: cannot resolve %s: %s", target->address.host,
                  target->where.failure);
        fail(self, reason.message);
        return;
    }
    size_t turn = (target->first_endpoint + self->endpoints_tried++) % target->where.count;
    int cause =
        stream_connect(&self->stream, loop_of(self), &EVENTS, &target->where.endpoints[turn]);
    self->has_socket = cause == 0;
    const pool_config *settings = target->pool->config;
    if (cause)
        connect_failed(self, cause);
    else if (settings->uses_backend_tls && target->address.kind != ADDRESS_PATH)
        stream_start_tls(&self->stream, settings->backend_tls_context, certified_name(target));
}

node_link *link_create(node *owner, link_mode mode, bool borrowed)
{
    static _Atomic uint64_t last_serial;
    node_link *self = NEW(node_link);
    self->serial = ++last_serial;
    self->scan = owner->pool->backend->scan;
    self->node = owner;
    self->mode = mode;
    self->borrowed = borrowed;
    self->retiring = owner->retired;
    list_push(&owner->links, &self->in_node);
    self->greeting_replies = owner->pool->backend->greet(self, &self->greeting);
    uv_timer_init(&loop_of(self)->uv, &self->timer);
    enter(self, LINK_CONNECTING);
    self->connect.run = connect_next;
    loop_defer(loop_of(self), &self->connect);
    return self;
}
