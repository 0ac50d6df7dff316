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

    bool owns_file;
    bool spare;
    list_node in_inherited;
};

/* Descriptors are the process's, and so is this. */
static list inherited = {{&inherited.head, &inherited.head}};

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

static listener *wrap(io_loop *loop, const address *name, int fd)
{
    listener *self = NEW(listener);
    self->fd = fd;
    self->name = *name;
    uv_poll_init_socket(&loop->uv, &self->poll, fd);
    uv_timer_init(&loop->uv, &self->retry);
    return self;
}

static void stop(listener *self)
{
    uv_timer_stop(&self->retry);
    uv_poll_stop(&self->poll);
    self->on_connection = NULL;
}

/* Paths are compared as files, since /var/run/x and /run/x are one socket. */
static bool is_bound_to(const listener *self, const endpoint *where)
{
    address wanted;
    address_from_endpoint(&wanted, where);
    if (wanted.kind != ADDRESS_PATH || self->name.kind != ADDRESS_PATH)
        return address_equal(&self->name, &wanted);
    struct stat ours;
    struct stat theirs;
    return stat(self->name.host, &ours) == 0 && stat(wanted.host, &theirs) == 0 &&
           ours.st_dev == theirs.st_dev && ours.st_ino == theirs.st_ino;
}

static listener *take_spare(const endpoint *where)
{
    LIST_EACH (at, &inherited) {
        listener *each = CONTAINER_OF(at, listener, in_inherited);
        if (each->spare && is_bound_to(each, where)) {
            stop(each);
            each->spare = false;
            return each;
        }
    }
    return NULL;
}

static void explain_failure(const address *name, int cause, error *err)
{
    error_set(err, "%s", strerror(cause));
    LIST_EACH (at, &inherited) {
        const address *passed = &CONTAINER_OF(at, listener, in_inherited)->name;
        if (cause == EADDRINUSE && name->port != 0 && passed->port == name->port)
            error_set(err, "the socket unit has the port as %s; write the same address in both",
                      passed->text);
    }
    error_prefix(err, "cannot listen on %s: ", name->text);
}

listener *listener_create(io_loop *loop, const address *name, const endpoint *where, error *err)
{
    listener *self = take_spare(where);
    if (self)
        return self;
    int fd = bind_and_listen(name, where);
    if (fd < 0) {
        explain_failure(name, -fd, err);
        return NULL;
    }
    self = wrap(loop, name, fd);
    self->owns_file = name->kind == ADDRESS_PATH;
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
    stop(self);
    self->spare = list_is_linked(&self->in_inherited);
    if (self->spare)
        return;
    uv_close((uv_handle_t *)&self->poll, on_poll_closed);
    close(self->fd);
    if (self->owns_file)
        unlink(self->name.host);
}

void listener_inherit(io_loop *loop, int fd)
{
    endpoint where = {.size = sizeof where.storage};
    (void)getsockname(fd, (struct sockaddr *)&where.storage, &where.size);
    address name;
    address_from_endpoint(&name, &where);
    listener *self = wrap(loop, &name, fd);
    self->spare = true;
    list_push(&inherited, &self->in_inherited);
}

static void refuse(void *context, int fd)
{
    (void)context;
    close(fd);
}

void listener_refuse_at_spares(void)
{
    LIST_EACH (at, &inherited) {
        listener *each = CONTAINER_OF(at, listener, in_inherited);
        if (!each->spare || each->on_connection)
            continue;
        log_warning("the socket unit listens on %s, but the configuration does not: connections "
                    "there are closed",
                    each->name.text);
        listener_start(each, refuse, NULL);
    }
}

void listener_disinherit(void)
{
    for (list_node *next; (next = list_pop(&inherited));) {
        listener *each = CONTAINER_OF(next, listener, in_inherited);
        if (each->spare)
            listener_destroy(each);
    }
}
