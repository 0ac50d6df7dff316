#include "net/stream.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    SMALLEST_READ = 16 << 10,
    LARGE_READ = 64 << 10,
    LARGEST_READ = 512 << 10,
    LARGEST_WRITE = 4 << 20,
    LARGEST_ENCRYPTION = 500 << 10, /* its records fit a block of 512 KiB */
    KEEPALIVE_IDLE_SECONDS = 60,
    KEEPALIVE_INTERVAL_SECONDS = 10,
};

static void on_poll(uv_poll_t *handle, int status, int events);

static void watch(stream *self)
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

static int pending_error(const stream *self)
{
    int cause = 0;
    socklen_t size = sizeof cause;
    return getsockopt(self->fd, SOL_SOCKET, SO_ERROR, &cause, &size) == 0 ? cause : errno;
}

static void report_end(stream *self, int cause)
{
    self->ended = true;
    watch(self);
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
    watch(self);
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
        watch(self);
}

static void set_option(int fd, int level, int name, int value)
{
    (void)setsockopt(fd, level, name, &value, sizeof value);
}

/* The TCP options fail, harmlessly, on a Unix socket. */
static void tune(int fd)
{
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_SECONDS);
}

static int begin(stream *self, io_loop *loop, const stream_events *events, int fd, bool connecting)
{
    *self = (stream){.loop = loop,
                     .events = events,
                     .fd = fd,
                     .read_size = SMALLEST_READ,
                     .connecting = connecting};
    int status = uv_poll_init_socket(&loop->uv, &self->poll, fd);
    if (status != 0) {
        close(fd);
        return -status;
    }
    tune(fd);
    watch(self);
    return 0;
}

int stream_open(stream *self, io_loop *loop, const stream_events *events, int fd)
{
    return begin(self, loop, events, fd, false);
}

int stream_connect(stream *self, io_loop *loop, const stream_events *events, const endpoint *peer)
{
    int fd = socket(peer->storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno;
    if (connect(fd, (const struct sockaddr *)&peer->storage, peer->size) != 0 &&
        errno != EINPROGRESS) {
        int cause = errno;
        close(fd);
        return cause;
    }
    return begin(self, loop, events, fd, true);
}

void stream_start_tls(stream *self, tls_context *context, const char *peer_name)
{
    self->tls = tls_create(context, peer_name);
}

const char *stream_describe_failure(const stream *self, int cause)
{
    return self->tls && self->tls->failure ? self->tls->failure : strerror(cause);
}

/* The closing notice, or the alert that tells the peer why TLS failed, is not worth a wait. */
static void send_last_records(stream *self)
{
    if (!self->tls || self->encrypted > 0)
        return;
    if (buffer_size(&self->out) == 0)
        tls_end(self->tls);
    bytes records = buffer_bytes(&self->tls->unsent);
    if (records.size > 0)
        (void)send(self->fd, records.data, records.size, MSG_DONTWAIT | MSG_NOSIGNAL);
    buffer_consume(&self->tls->unsent, records.size);
}

static void on_handle_closed(uv_handle_t *handle)
{
    stream *self = CONTAINER_OF(handle, stream, poll);
    close(self->fd);
    tls_destroy(self->tls);
    self->tls = NULL;
    buffer_deinit(&self->in);
    buffer_deinit(&self->out);
    self->events->on_closed(self);
}

void stream_close(stream *self)
{
    if (self->closing)
        return;
    self->closing = true;
    send_last_records(self);
    list_remove(&self->readable);
    list_remove(&self->unwritten);
    uv_close((uv_handle_t *)&self->poll, on_handle_closed);
}

void stream_pause(stream *self, bool paused)
{
    self->paused = paused;
    watch(self);
}

bool stream_has_unread_input(const stream *self)
{
    int count = 0;
    return ioctl(self->fd, SIOCINQ, &count) == 0 && count > 0;
}

bool stream_is_delivered(const stream *self)
{
    if (buffer_size(&self->out) > 0)
        return false;
    /* What was written to a Unix socket already lies with the peer. */
    struct tcp_info info;
    socklen_t size = sizeof info;
    if (getsockopt(self->fd, IPPROTO_TCP, TCP_INFO, &info, &size) != 0 ||
        info.tcpi_state == TCP_CLOSE)
        return true;
    int count = 0;
    return ioctl(self->fd, SIOCOUTQ, &count) != 0 || count == 0;
}

void stream_shut_down(stream *self)
{
    send_last_records(self);
    (void)shutdown(self->fd, SHUT_WR);
}

void stream_describe_ends(const stream *self, address *local, address *peer)
{
    endpoint near = {.size = sizeof near.storage};
    endpoint far = {.size = sizeof far.storage};
    (void)getsockname(self->fd, (struct sockaddr *)&near.storage, &near.size);
    (void)getpeername(self->fd, (struct sockaddr *)&far.storage, &far.size);
    address_from_endpoint(local, &near);
    address_from_endpoint(peer, near.storage.ss_family == AF_UNIX ? &near : &far);
}

static bool is_failure(ssize_t result)
{
    return result < 0 && result != -EAGAIN && result != -EINTR;
}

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
    watch(self);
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

void stream_write_all(io_loop *loop)
{
    while (!list_is_empty(&loop->unwritten)) {
        stream *streams[BATCH_SIZE];
        batch_item items[BATCH_SIZE];
        bool after_wait[BATCH_SIZE];
        size_t count = 0;
        for (list_node *next; count < BATCH_SIZE && (next = list_pop(&loop->unwritten)); count++) {
            streams[count] = CONTAINER_OF(next, stream, unwritten);
            items[count] = plan_write(streams[count]);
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
