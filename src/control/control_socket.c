#include "control/control_socket.h"

#include "base/readable.h"
#include "control/control_path.h"
#include "control/status.h"
#include "net/listener.h"
#include "net/stream.h"

#include <sys/stat.h>
#include <unistd.h>

enum {
    MOST_UNREAD = 256
};

struct control_socket {
    io_loop *loop;
    reloader *daemon;
    listener *listeners[CONTROL_PATH_MOST];
    size_t listener_count;
    list callers;
};

typedef struct caller {
    stream stream;
    reloader *daemon;
    reload_wish reload;
    bool waiting, closed; /* it is freed when it is closed and waits for no answer */
    list_node in_socket;
} caller;

static void hang_up(caller *self)
{
    list_remove(&self->in_socket);
    stream_close(&self->stream);
}

/* Takes over `message`. */
static void answer(caller *self, json_t *message)
{
    self->waiting = false;
    if (!self->stream.closing)
        readable_append_json(stream_output(&self->stream), message);
    json_decref(message);
    if (self->closed)
        free(self);
}

static json_t *refusal(const char *cause)
{
    return json_pack("{so}", "error", readable_json(bytes_of(cause)));
}

static void on_status(void *context, json_t *document)
{
    answer(context, document ? json_incref(document) : refusal("the daemon is not serving"));
}

static void on_reloaded(reload_wish *wish, const char *failure, bytes warnings)
{
    caller *self = CONTAINER_OF(wish, caller, reload);
    json_int_t generation = (json_int_t)reloader_generation(self->daemon);
    json_t *lines = json_array();
    for (const char *end; (end = memchr(warnings.data, '\0', warnings.size));) {
        json_array_append_new(lines, readable_json(bytes_of(warnings.data)));
        warnings = bytes_after(warnings, (size_t)(end + 1 - warnings.data));
    }
    answer(self, failure ? refusal(failure)
                         : json_pack("{sI sO}", "ring_generation", generation, "warnings", lines));
    json_decref(lines);
}

static void on_read(stream *socket)
{
    caller *self = CONTAINER_OF(socket, caller, stream);
    bytes word = buffer_bytes(&socket->in);
    if (self->waiting || word.size > MOST_UNREAD || socket->full) {
        hang_up(self);
        return;
    }
    if (!memchr(word.data, '\n', word.size))
        return;
    buffer_consume(&socket->in, word.size);
    self->waiting = true;
    if (bytes_equal(word, BYTES("status\n")))
        status_request(self->daemon, on_status, self);
    else if (bytes_equal(word, BYTES("reload\n")))
        reloader_request(self->daemon, &self->reload);
    else
        answer(self, refusal("the daemon does not know this request"));
}

static void on_written(stream *socket, bool after_wait)
{
    (void)socket;
    (void)after_wait;
}

static void on_end(stream *socket, int cause)
{
    (void)cause;
    hang_up(CONTAINER_OF(socket, caller, stream));
}

static void on_closed(stream *socket)
{
    caller *self = CONTAINER_OF(socket, caller, stream);
    self->closed = true;
    if (!self->waiting)
        free(self);
}

static const stream_events EVENTS = {NULL, on_read, on_written, on_end, on_closed, NULL};

/* The socket's mode says the same, but only from a moment after it was bound. */
static bool is_owner(int fd)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
           (peer.uid == geteuid() || peer.uid == 0);
}

static void on_connection(void *context, int fd)
{
    control_socket *self = context;
    if (!is_owner(fd)) {
        close(fd);
        return;
    }
    caller *added = NEW(caller);
    added->daemon = self->daemon;
    added->reload.done = on_reloaded;
    if (stream_open(&added->stream, self->loop, &EVENTS, fd) == 0)
        list_push(&self->callers, &added->in_socket);
    else
        free(added);
}

static void listen_at(control_socket *self, const address *path, error *err)
{
    endpoint where;
    address_to_endpoint(path, &where);
    listener *opened = listener_create(self->loop, path, &where, err);
    if (!opened)
        return;
    (void)chmod(path->host, 0600);
    listener_start(opened, on_connection, self);
    self->listeners[self->listener_count++] = opened;
    log_debug("the control socket is %s", path->text);
}

control_socket *control_socket_create(io_loop *loop, reloader *daemon, const char *config_path,
                                      const char *chosen)
{
    control_socket *self = NEW(control_socket);
    *self = (control_socket){.loop = loop, .daemon = daemon};
    list_init(&self->callers);
    control_paths paths;
    error err;
    if (control_paths_to_bind(&paths, config_path, chosen, &err))
        for (size_t i = 0; i < paths.count && self->listener_count == i; i++)
            listen_at(self, &paths.each[i], &err);
    if (self->listener_count == 0)
        log_warning("there is no control socket, so the status and reload commands will not reach "
                    "this process (--socket names another place): %s",
                    err.message);
    return self;
}

void control_socket_destroy(control_socket *self)
{
    if (!self)
        return;
    for (size_t i = 0; i < self->listener_count; i++)
        listener_destroy(self->listeners[i]);
    LIST_EACH (at, &self->callers)
        hang_up(CONTAINER_OF(at, caller, in_socket));
    free(self);
}
