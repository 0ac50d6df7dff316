#include "proxy/client.h"

#include "base/log.h"
#include "proxy/job.h"
#include "proxy/request.h"
#include "proxy/worker.h"

#include <inttypes.h>

enum {
    /* Nothing is known yet of the size of a new client's replies. */
    FIRST_WINDOW = 8,
    BYTES_IN_FLIGHT = 4 << 20,
    BUSY_POOL = 256, /* requests in flight */
    /* Dispatching stops at this much unsent output, and reading at this much unused input. */
    BACKLOG = 1 << 20,
    STRANGERS_BACKLOG = 64 << 10,
    LINGER_CHECK_MS = 10,
    LONGEST_LINGER_CHECK_MS = 1000,
    QUIET_MS = 5000,
};

void client_close(client *self, const char *reason)
{
    if (self->stream.closing)
        return;
    log_debug("client %" PRIu64 " closed: %s", self->id, reason);
    task_cancel(&self->serve);
    list_remove(&self->suspended);
    stream_close(&self->stream);
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

static void on_closed(stream *socket)
{
    client *self = CONTAINER_OF(socket, client, stream);
    request_orphan_all(self);
    if (self->dialect->on_close)
        self->dialect->on_close(self);
    if (self->timer)
        uv_close((uv_handle_t *)self->timer, free_handle);
    buffer_deinit(&socket->in);
    buffer_deinit(&socket->out);
    list_remove(&self->in_pool);
    worker_note_departure(self->pool->worker);
    pool_review(self->pool);
    free(self);
}

static void start_timer(client *self, uv_timer_cb on_due, uint64_t milliseconds)
{
    if (!self->timer) {
        self->timer = NEW(uv_timer_t);
        uv_timer_init(&self->pool->loop->uv, self->timer);
        self->timer->data = self;
    }
    uv_timer_start(self->timer, on_due, milliseconds, 0);
}

static void on_overdue(uv_timer_t *timer)
{
    client_close(timer->data, "it did not read its last replies in time");
}

static void on_auth_timeout(uv_timer_t *timer)
{
    client *self = timer->data;
    if (self->stranger || stream_is_shaking_hands(&self->stream))
        client_close(self, "auth_timeout has passed");
}

static void start_auth_timer(client *self)
{
    if (self->pool->config->auth_timeout && !self->ending && !self->stream.closing)
        start_timer(self, on_auth_timeout, self->pool->config->auth_timeout);
}

void client_set_stranger(client *self, bool stranger)
{
    if (stranger && !self->stranger)
        start_auth_timer(self);
    self->stranger = stranger;
}

/* Nothing announces an acknowledgement, so we look for it, ever less often. */
static void on_linger(uv_timer_t *timer)
{
    client *self = timer->data;
    uint64_t now = loop_now(self->pool->loop);
    uint64_t pause = LINGER_CHECK_MS + (now - self->lingering_since) / 8;
    if (self->close_by && now >= self->close_by) {
        on_overdue(timer);
        return;
    }
    start_timer(self, on_linger, pause < LONGEST_LINGER_CHECK_MS ? pause : LONGEST_LINGER_CHECK_MS);
    client_wake(self);
}

/* Its next write would fail, before it had read the replies that lie in its own kernel. */
static bool may_write_again(const client *self)
{
    uint64_t now = loop_now(self->pool->loop);
    return self->wrote_after_ending && now - self->active_at < QUIET_MS &&
           (!self->lingering_since ||
            now - self->lingering_since < self->pool->config->drain_timeout);
}

/* Closing while the peer still sends resets the connection, and the kernel drops the replies
 * that it had not yet delivered. So we wait for them. */
static void close_once_delivered(client *self)
{
    if (buffer_size(&self->stream.out) > 0)
        return;
    if (self->stream.ended || (!may_write_again(self) && stream_is_delivered(&self->stream))) {
        client_close(self, "finished");
    } else if (!self->lingering_since) {
        stream_shut_down(&self->stream);
        self->lingering_since = loop_now(self->pool->loop);
        if (self->stranger)
            self->close_by = self->lingering_since + self->pool->config->drain_timeout;
        start_timer(self, on_linger, LINGER_CHECK_MS);
    }
}

static inline bool may_dispatch(const client *self)
{
    return self->in_flight < self->window && !self->awaiting_replies && !self->quitting &&
           !list_is_linked(&self->suspended) && !self->stream.closing &&
           client_unsent_bytes(self) < BACKLOG;
}

/* A client that is ahead of the nodes can be left to wait. One that is not reading may be writing
 * its whole pipeline first, and would wait for us for ever. */
static bool should_pause_reading(const client *self, bool needs_input)
{
    return buffer_size(&self->stream.in) >= BACKLOG && !needs_input && !self->stream.full &&
           !self->blocked && !self->ending;
}

static void refuse_excess_input(client *self)
{
    error message;
    error_set(&message, "more than max_input_buffer (%" PRIu64 " bytes) sent and not yet answered",
              self->pool->config->max_input_buffer);
    log_warning("closing client %" PRIu64 ": %s", self->id, message.message);
    self->dialect->write_error(request_answer_now(self), message.message);
    client_quit(self);
    /* It is probably not reading, and may never take the error. */
    self->close_by = loop_now(self->pool->loop) + self->pool->config->drain_timeout;
    start_timer(self, on_overdue, self->pool->config->drain_timeout);
}

void client_serve(client *self)
{
    buffer *in = &self->stream.in;
    bool needs_input = false;
    while (!needs_input && buffer_size(in) > 0 && may_dispatch(self)) {
        needs_input = !self->dialect->take(self);
        if (self->pool->policy)
            job_launch_all(self->pool, self->id);
    }
    if (self->stranger && self->stream.full && client_unsent_bytes(self) > STRANGERS_BACKLOG)
        client_close(self, "it neither logs in nor reads");
    if (self->stream.closing)
        return;

    if (buffer_size(in) > self->pool->config->max_input_buffer && !self->quitting)
        refuse_excess_input(self);
    if (self->quitting || (self->ending && needs_input))
        buffer_consume(in, buffer_size(in));
    buffer_shrink(in);
    self->accepted = buffer_size(in);

    if (should_pause_reading(self, needs_input) != self->stream.paused)
        stream_pause(&self->stream, !self->stream.paused);
    if (self->ending && self->accepted == 0 && self->in_flight == 0)
        close_once_delivered(self);
}

static void on_serve(task *work)
{
    client_serve(CONTAINER_OF(work, client, serve));
}

void client_wake(client *self)
{
    if ((self->accepted > 0 || self->ending) && !self->stream.closing)
        loop_defer(self->stream.loop, &self->serve);
}

static void on_read(stream *socket)
{
    client *self = CONTAINER_OF(socket, client, stream);
    self->active_at = loop_now(socket->loop);
    self->in_step = self->in_flight == 0;
    if (self->ending) {
        socket->in.end = socket->in.start + self->accepted;
        self->wrote_after_ending = true;
    }
    client_serve(self);
}

static void on_written(stream *socket, bool after_wait)
{
    (void)after_wait;
    client_wake(CONTAINER_OF(socket, client, stream));
}

/* The client's own error seldom names the cause, but anybody can bring this about. */
static void warn_of_tls_failure(const client *self)
{
    static _Thread_local log_throttle throttle;
    if (!log_throttle_passes(&throttle, loop_now(self->pool->loop)))
        return;
    address local;
    address peer;
    stream_describe_ends(&self->stream, &local, &peer);
    log_warning("closing client %" PRIu64 " (%s) of %s: %s", self->id, peer.text, local.text,
                self->stream.tls->failure);
}

static void on_end(stream *socket, int cause)
{
    client *self = CONTAINER_OF(socket, client, stream);
    if (stream_is_shaking_hands(socket) && socket->tls->failure)
        warn_of_tls_failure(self);
    if (cause)
        client_close(self, stream_describe_failure(socket, cause));
    else
        client_end_input(self);
}

/* A client that sends a pipeline and then waits has no use for a part of the replies. One that
 * goes on sending may have a caller behind each. With little load, there is nothing to gain. */
static bool expects_more(stream *socket)
{
    const client *self = CONTAINER_OF(socket, client, stream);
    return self->in_flight > 0 && self->in_step && !self->blocked &&
           self->pool->open_requests >= BUSY_POOL;
}

static const stream_events EVENTS = {NULL, on_read, on_written, on_end, on_closed, expects_more};

void client_end_input(client *self)
{
    bool first = !self->ending;
    self->ending = true;
    if (first && self->dialect->on_ending && !self->stream.closing)
        self->dialect->on_ending(self);
    client_wake(self);
}

void client_quit(client *self)
{
    self->quitting = true;
    client_end_input(self);
}

bool client_await_replies(client *self)
{
    self->awaiting_replies = self->in_flight > 0;
    return self->awaiting_replies;
}

void client_suspend(client *self, list *waiters)
{
    if (!self->stream.closing)
        list_push(waiters, &self->suspended);
}

void client_resume_all(list *waiters)
{
    for (list_node *next; (next = list_pop(waiters));)
        client_wake(CONTAINER_OF(next, client, suspended));
}

void client_push_back(client *self, bytes message)
{
    buffer joined = {0};
    buffer_append(&joined, message);
    buffer_append(&joined, buffer_bytes(&self->stream.in));
    buffer_deinit(&self->stream.in);
    self->stream.in = joined;
    self->accepted += message.size;
    client_wake(self);
}

void client_set_blocked(client *self, bool blocked)
{
    self->pool->worker->blocked_count += (size_t)(blocked - self->blocked);
    self->blocked = blocked;
}

void client_reroute(client *self)
{
    /* A key may now lie behind another link, even to the same server. A command sent there could
     * overtake the client's earlier one. */
    client_await_replies(self);
    if (self->window > self->pool->config->max_in_flight)
        self->window = self->pool->config->max_in_flight;
    if (self->dialect->on_reroute && !self->stream.closing)
        self->dialect->on_reroute(self);
}

void client_narrow_window(client *self, size_t message_size)
{
    size_t fitting = BYTES_IN_FLIGHT / message_size + 1;
    if (self->window > fitting)
        self->window = fitting;
}

void client_create(pool *owner, const dialect *speaks, bool tls, int fd, uint64_t id)
{
    client *self = memory_alloc(1, speaks->client_size);
    int cause = stream_open(&self->stream, owner->loop, &EVENTS, fd);
    if (cause) {
        log_warning("cannot serve a new client: %s", strerror(cause));
        worker_note_departure(owner->worker);
        free(self);
        return;
    }
    uint64_t widest = owner->config->max_in_flight;
    self->pool = owner;
    self->dialect = speaks;
    self->window = widest < FIRST_WINDOW ? widest : FIRST_WINDOW;
    self->id = id;
    self->connected_at = self->active_at = loop_now(owner->loop);
    self->serve.run = on_serve;
    list_push(&owner->clients, &self->in_pool);
    if (tls) {
        stream_start_tls(&self->stream, owner->config->tls_context, NULL);
        start_auth_timer(self);
    }
    if (speaks->on_open)
        speaks->on_open(self);
}
