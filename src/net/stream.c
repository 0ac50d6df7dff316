#include "net/stream.h"

#include "net/stream_turn.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    KEEPALIVE_IDLE_SECONDS = 60,
    KEEPALIVE_INTERVAL_SECONDS = 10,
};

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
    *self = (stream){.loop = loop, .events = events, .fd = fd, .connecting = connecting};
    int status = uv_poll_init_socket(&loop->uv, &self->poll, fd);
    if (status != 0) {
        close(fd);
        return -status;
    }
    tune(fd);
    stream_begin_turns(self);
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
    list_remove(&self->withheld);
    uv_close((uv_handle_t *)&self->poll, on_handle_closed);
}

void stream_pause(stream *self, bool paused)
{
    self->paused = paused;
    stream_watch(self);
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
