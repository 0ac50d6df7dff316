#include "net/stream_turn.h"

#include <errno.h>

enum {
    SMALLEST_READ = 16 << 10,
    LARGE_READ = 64 << 10,
    LARGEST_READ = 512 << 10,
    LARGEST_WRITE = 4 << 20,
    LARGEST_ENCRYPTION = 500 << 10, /* its records fit a block of 512 KiB */
    WORTH_WRITING_AT_ONCE = 16 << 10,
    LONGEST_WITHHOLDING_MS = 2,
};

static bool is_failure(ssize_t result)
{
    return result < 0 && result != -EAGAIN && result != -EINTR;
}

/* Events */

static void on_poll(uv_poll_t *handle, int status, int events);

void stream_watch(stream *self)
{
    if (self->closing)
        return;
    int wanted = self->connecting || self->full ? UV_WRITABLE : 0;
    if (!self->connecting && !self->paused && !self->ended)
        wanted |= UV_READABLE;
    if (wanted != self->watched)
        uv_poll_start(&self->poll, wanted, on_poll);
    self->watched = wanted;
}

void stream_begin_turns(stream *self)
{
    self->read_size = SMALLEST_READ;
    stream_watch(self);
}

static int pending_error(const stream *self)
{
    int cause = 0;
    socklen_t size = sizeof cause;
    return getsockopt(self->fd, SOL_SOCKET, SO_ERROR, &cause, &size) == 0 ? cause : errno;
}

static void report_end(stream *self, int cause)
{
    self->ended = true;
    stream_watch(self);
    self->events->on_end(self, cause);
}

/* A server that leaves during the handshake was never connected. */
static void report_end_of_records(stream *self, int cause)
{
    if (self->tls->established || !self->events->on_connected) {
        report_end(self, cause);
        return;
    }
    tls_fail(self->tls, "it closed the connection during the handshake");
    report_end(self, EPROTO);
}

static void take_records(stream *self)
{
    tls_session *tls = self->tls;
    bool was_established = tls->established;
    size_t before = buffer_size(&self->in);
    tls_decrypt(tls, &self->in);
    if (buffer_size(&tls->unsent) > 0 || tls->established != was_established)
        list_push(&self->loop->unwritten, &self->unwritten);

    if (tls->established != was_established && self->events->on_connected)
        self->events->on_connected(self);
    if (!self->closing && buffer_size(&self->in) > before)
        self->events->on_read(self);
    if (self->closing)
        return;
    if (tls->failure)
        self->events->on_end(self, EPROTO); /* not `ended`: the peer may well go on */
    else if (tls->ended)
        report_end_of_records(self, 0);
}

static void finish_connecting(stream *self)
{
    int cause = pending_error(self);
    if (cause) {
        self->events->on_end(self, cause);
        return;
    }
    self->connecting = false;
    stream_watch(self);
    if (self->tls)
        take_records(self);
    else
        self->events->on_connected(self);
}

static void on_poll(uv_poll_t *handle, int status, int events)
{
    stream *self = CONTAINER_OF(handle, stream, poll);
    if (status < 0) {
        /* libuv has stopped watching. Reading and writing yield the last input and the cause. */
        events = self->watched;
        self->watched = 0;
    }
    if (self->connecting) {
        finish_connecting(self);
        return;
    }
    if (events & UV_READABLE && self->in.block &&
        !buffer_try_reserve(&self->in, self->read_size / 2)) {
        self->events->on_end(self, ENOMEM);
        return;
    }
    if (events & UV_READABLE)
        list_push(&self->loop->readable, &self->readable);
    if (events & UV_WRITABLE)
        list_push(&self->loop->unwritten, &self->unwritten);
    if (status < 0)
        stream_watch(self);
}

/* Reading */

static buffer *wire_input(stream *self)
{
    return self->tls ? &self->tls->received : &self->in;
}

static batch_item plan_read(stream *self)
{
    buffer *in = wire_input(self);
    /* Half a read's room will do, so that a partial message does not double the block. */
    char *room = buffer_reserve(in, in->block ? self->read_size / 2 : self->read_size);
    size_t size = in->capacity - in->end;
    return (batch_item){self->fd, room, size < LARGEST_READ ? size : LARGEST_READ, 0};
}

/* A stream that fills its reads gets larger ones, until its traffic is small again. The short
 * end of a large message is not small traffic. */
static void account_for_read(stream *self, const batch_item *item)
{
    if (item->result <= 0)
        return;
    size_t got = (size_t)item->result;
    buffer_commit(wire_input(self), got);
    if (got == item->size && self->read_size < LARGEST_READ)
        self->read_size *= 2;
    else if (buffer_size(wire_input(self)) < self->read_size / 8 && self->read_size > SMALLEST_READ)
        self->read_size /= 2;
}

static void report_read(stream *self, ssize_t result)
{
    if (self->tls && (result == 0 || is_failure(result)))
        report_end_of_records(self, (int)-result);
    else if (is_failure(result))
        report_end(self, (int)-result);
    else if (self->tls)
        take_records(self);
    else if (result > 0)
        self->events->on_read(self);
    else if (result == 0)
        report_end(self, 0);
    if (self->tls)
        buffer_shrink(&self->tls->received);
    buffer_shrink(&self->in);
}

/* Here and in stream_write_all, every buffer of a batch is brought up to date before the first
 * callback, which may touch any of them. */
void stream_read_all(io_loop *loop)
{
    while (!list_is_empty(&loop->readable)) {
        stream *streams[BATCH_SIZE];
        batch_item items[BATCH_SIZE];
        size_t count = 0;
        for (list_node *next; count < BATCH_SIZE && (next = list_pop(&loop->readable));) {
            stream *ready = streams[count] = CONTAINER_OF(next, stream, readable);
            items[count++] = plan_read(ready);
            /* Passed on at once, a large message leaves its block in the processor's cache for
             * the next one. That saves more than sharing the call would. */
            if (ready->read_size >= LARGE_READ)
                break;
        }
        batch_run(loop->batch, BATCH_RECEIVE, items, count);
        for (size_t i = 0; i < count; i++)
            account_for_read(streams[i], &items[i]);
        for (size_t i = 0; i < count; i++)
            if (!streams[i]->closing)
                report_read(streams[i], items[i].result);
    }
}

/* Writing */

/* A part at a time, so that a large output does not exist twice. */
static const buffer *make_records(stream *self)
{
    bytes plain = buffer_bytes(&self->out);
    if (self->encrypted == 0 && plain.size > 0 && self->tls->established) {
        self->encrypted = plain.size < LARGEST_ENCRYPTION ? plain.size : LARGEST_ENCRYPTION;
        tls_encrypt(self->tls, (bytes){plain.data, self->encrypted});
    }
    return &self->tls->unsent;
}

static batch_item plan_write(stream *self)
{
    const buffer *out = self->tls ? make_records(self) : &self->out;
    size_t size = buffer_size(out);
    return (batch_item){self->fd, out->block + out->start,
                        size < LARGEST_WRITE ? size : LARGEST_WRITE, 0};
}

/* Returns whether more could be written. */
static bool drop_written_records(stream *self, size_t count)
{
    buffer *unsent = &self->tls->unsent;
    buffer_consume(unsent, count);
    buffer_shrink(unsent);
    if (buffer_size(unsent) > 0)
        return true;
    buffer_consume(&self->out, self->encrypted);
    self->encrypted = 0;
    return self->tls->established && buffer_size(&self->out) > 0;
}

/* Returns whether the socket had been full and has now taken more. */
static bool account_for_write(stream *self, batch_item *item)
{
    size_t count = item->result > 0 ? (size_t)item->result : 0;
    bool after_wait = self->full && count > 0;
    if (!self->tls) {
        buffer_consume(&self->out, count);
        self->full = buffer_size(&self->out) > 0;
    } else {
        self->full = drop_written_records(self, count);
        item->result = self->tls->failure ? -EPROTO : item->result;
    }
    buffer_shrink(&self->out);
    stream_watch(self);
    return after_wait;
}

size_t stream_write_through(stream *self, bytes data)
{
    if (self->tls || self->full || self->closing)
        return 0;
    bytes waiting = buffer_bytes(&self->out);
    struct iovec parts[] = {{(void *)waiting.data, waiting.size}, {(void *)data.data, data.size}};
    ssize_t sent = sendmsg(self->fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2},
                           MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < (ssize_t)waiting.size) {
        buffer_consume(&self->out, sent > 0 ? (size_t)sent : 0);
        return 0;
    }
    buffer_deinit(&self->out);
    list_remove(&self->unwritten);
    return (size_t)sent - waiting.size;
}

static void on_withheld_too_long(uv_timer_t *timer)
{
    io_loop *loop = CONTAINER_OF(timer, io_loop, withholding);
    for (list_node *next; (next = list_pop(&loop->withheld));) {
        stream *waiting = CONTAINER_OF(next, stream, withheld);
        waiting->overdue = true;
        stream_output(waiting);
    }
}

/* A write costs as much as twenty requests, so a short one waits for what is about to follow it. */
static bool withhold(stream *self)
{
    io_loop *loop = self->loop;
    if (self->events->expects_more && !self->overdue && !self->full &&
        buffer_size(&self->out) < WORTH_WRITING_AT_ONCE && self->events->expects_more(self)) {
        if (list_is_empty(&loop->withheld))
            uv_timer_start(&loop->withholding, on_withheld_too_long, LONGEST_WITHHOLDING_MS, 0);
        list_push(&loop->withheld, &self->withheld);
        return true;
    }
    self->overdue = false;
    list_remove(&self->withheld);
    if (list_is_empty(&loop->withheld))
        uv_timer_stop(&loop->withholding);
    return false;
}

void stream_write_all(io_loop *loop)
{
    while (!list_is_empty(&loop->unwritten)) {
        stream *streams[BATCH_SIZE];
        batch_item items[BATCH_SIZE];
        bool after_wait[BATCH_SIZE];
        size_t count = 0;
        for (list_node *next; count < BATCH_SIZE && (next = list_pop(&loop->unwritten));) {
            stream *ready = streams[count] = CONTAINER_OF(next, stream, unwritten);
            if (!withhold(ready))
                items[count++] = plan_write(ready);
        }
        batch_run(loop->batch, BATCH_SEND, items, count);
        for (size_t i = 0; i < count; i++)
            after_wait[i] = account_for_write(streams[i], &items[i]);
        for (size_t i = 0; i < count; i++) {
            if (streams[i]->closing)
                continue;
            if (is_failure(items[i].result))
                streams[i]->events->on_end(streams[i], (int)-items[i].result);
            else
                streams[i]->events->on_written(streams[i], after_wait[i]);
        }
    }
}
