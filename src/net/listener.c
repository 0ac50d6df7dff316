#include "net/listener.h"

#include "base/log.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    BACKLOG = 4096,
    ACCEPTS_A_TURN = 256,
    RETRY_MS = 100,
};

struct listener {
    uv_poll_t poll;
    uv_timer_t retry;
    int fd;
    address name;
    bool starved;
    listener_callback *on_connection;
    void *context;
};

static bool is_abandoned_socket(const address *name, const endpoint *where)
{
    struct stat file;
    if (lstat(name->host, &file) != 0 || !S_ISSOCK(file.st_mode))
        return false;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    bool abandoned = connect(fd, (const struct sockaddr *)&where->storage, where->size) != 0 &&
                     errno == ECONNREFUSED;
    close(fd);
    return abandoned;
}

/* Returns the socket, or -errno. */
static int bind_and_listen(const address *name, const endpoint *where)
{
    if (name->kind == ADDRESS_PATH && is_abandoned_socket(name, where))
        unlink(name->host);
    int fd = socket(where->storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    int on = 1;
    (void)setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    /* So that [::]:port and 0.0.0.0:port can both be listed. */
    if (where->storage.ss_family == AF_INET6)
        (void)setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on);
    if (bind(fd, (const struct sockaddr *)&where->storage, where->size) == 0 &&
        listen(fd, BACKLOG) == 0)
        return fd;
    int cause = errno;
    close(fd);
    return -cause;
}

listener *listener_create(io_loop *loop, const address *name, const endpoint *where, error *err)
{
    int fd = bind_and_listen(name, where);
    if (fd < 0) {
        error_set(err, "cannot listen on %s: %s", name->text, strerror(-fd));
        return NULL;
    }
    listener *self = NEW(listener);
    self->fd = fd;
    self->name = *name;
    uv_poll_init_socket(&loop->uv, &self->poll, fd);
    uv_timer_init(&loop->uv, &self->retry);
    return self;
}

static void on_retry(uv_timer_t *timer)
{
    listener *self = CONTAINER_OF(timer, listener, retry);
    listener_start(self, self->on_connection, self->context);
}

/* The socket stays readable while we cannot accept, so watching it would spin. */
static void rest(listener *self, int cause)
{
    if (!self->starved)
        log_warning("cannot accept clients on %s for now: %s", self->name.text, strerror(cause));
    self->starved = true;
    uv_poll_stop(&self->poll);
    uv_timer_start(&self->retry, on_retry, RETRY_MS, 0);
}

static void on_ready(uv_poll_t *handle, int status, int events)
{
    (void)events;
    listener *self = CONTAINER_OF(handle, listener, poll);
    if (status < 0) {
        rest(self, -status);
        return;
    }
    for (int i = 0; i < ACCEPTS_A_TURN; i++) {
        int fd = accept4(self->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0) {
            self->on_connection(self->context, fd);
        } else if (errno == EAGAIN) {
            self->starved = false;
            return;
        } else if (errno != ECONNABORTED && errno != EINTR) {
            rest(self, errno);
            return;
        }
    }
}

void listener_start(listener *self, listener_callback *on_connection, void *context)
{
    self->on_connection = on_connection;
    self->context = context;
    uv_poll_start(&self->poll, UV_READABLE, on_ready);
}

static void on_timer_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, listener, retry));
}

static void on_poll_closed(uv_handle_t *handle)
{
    uv_close((uv_handle_t *)&CONTAINER_OF(handle, listener, poll)->retry, on_timer_closed);
}

void listener_destroy(listener *self)
{
    uv_timer_stop(&self->retry);
    uv_close((uv_handle_t *)&self->poll, on_poll_closed);
    close(self->fd);
    if (self->name.kind == ADDRESS_PATH)
        unlink(self->name.host);
}
