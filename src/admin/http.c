#include "admin/http.h"

#include "config/config.h"
#include "net/listener.h"
#include "net/resolver.h"

#include <microhttpd.h>
#include <unistd.h>

enum {
    /* Longer than the usual intervals between scrapes, which keep their connection. */
    IDLE_SECONDS = 75,
    /* The rest is for those that were shut down, and linger until their request is answered. */
    PEERS_KEPT = CONFIG_ADMIN_CONNECTIONS - 32,
};

struct http_server {
    listener *socket;
    struct MHD_Daemon *library;
    uv_poll_t events;
    uv_timer_t deadline;
    list peers; /* first the one that has gone longest without a request */
    size_t peer_count;
    http_handler *handler;
    void *context;
};

typedef struct peer {
    http_server *server;
    struct MHD_Connection *connection;
    http_request request;
    bool unanswered, suspended;
    list_node in_server;
} peer;

static void on_deadline(uv_timer_t *timer);

static void run(http_server *self)
{
    MHD_run(self->library);
    MHD_UNSIGNED_LONG_LONG wait;
    /* A timer of 0 that restarts itself would keep libuv from polling. */
    if (MHD_get_timeout(self->library, &wait) == MHD_YES)
        uv_timer_start(&self->deadline, on_deadline, wait ? wait : 1, 0);
}

static void on_deadline(uv_timer_t *timer)
{
    run(CONTAINER_OF(timer, http_server, deadline));
}

static void run_soon(http_server *self)
{
    uv_timer_start(&self->deadline, on_deadline, 0, 0);
}

static void on_events(uv_poll_t *handle, int status, int events)
{
    (void)status;
    (void)events;
    run(CONTAINER_OF(handle, http_server, events));
}

static struct MHD_Response *compose(http_response response)
{
    struct MHD_Response *made = MHD_create_response_from_buffer(
        response.body.size, memory_copy(response.body), MHD_RESPMEM_MUST_FREE);
    MHD_add_response_header(made, "Content-Type", response.type);
    MHD_add_response_header(made, "Allow", "GET, HEAD");
    MHD_add_response_header(made, "Cache-Control", "no-store");
    MHD_add_response_header(made, "X-Content-Type-Options", "nosniff");
    MHD_add_response_header(made, "Content-Security-Policy",
                            response.policy ? response.policy : "default-src 'none'");
    return made;
}

static void deliver(http_request *request, unsigned status, struct MHD_Response *made)
{
    peer *self = CONTAINER_OF(request, peer, request);
    MHD_queue_response(self->connection, status, made);
    if (self->suspended) {
        MHD_resume_connection(self->connection);
        run_soon(self->server); /* no event tells of it */
    }
    self->unanswered = self->suspended = false;
}

void http_respond(http_request *request, http_response response)
{
    struct MHD_Response *made = compose(response);
    deliver(request, response.status, made);
    MHD_destroy_response(made);
}

void http_respond_to_all(list *requests, http_response response)
{
    struct MHD_Response *made = compose(response);
    for (list_node *next; (next = list_pop(requests));)
        deliver(CONTAINER_OF(next, http_request, waiting), response.status, made);
    MHD_destroy_response(made);
}

/* Called for the head, for each piece of a body, and at the end. An answer that is given before the
 * end closes the connection. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *body, size_t *body_size, void **begun)
{
    (void)version;
    (void)body;
    http_server *server = context;
    peer *self =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0) {
        http_respond(&self->request, http_text(405, "only GET and HEAD are served\n"));
        return MHD_YES;
    }
    if (!*begun || *body_size > 0) {
        *begun = self;
        *body_size = 0;
        return MHD_YES;
    }
    list_remove(&self->in_server);
    list_push(&server->peers, &self->in_server);
    self->request.path = path;
    self->unanswered = true;
    server->handler(server->context, &self->request);
    self->suspended = self->unanswered;
    if (self->suspended)
        MHD_suspend_connection(connection);
    return MHD_YES;
}

static void on_peer(void *context, struct MHD_Connection *connection, void **attached,
                    enum MHD_ConnectionNotificationCode event)
{
    http_server *server = context;
    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        peer *added = *attached = NEW(peer);
        *added = (peer){.server = server, .connection = connection};
        list_push(&server->peers, &added->in_server);
        server->peer_count++;
    } else {
        list_remove(&((peer *)*attached)->in_server);
        server->peer_count--;
        free(*attached);
    }
}

/* So that connections which are stuck, or never stop asking, cannot keep a health check out. */
static void make_room(http_server *self)
{
    list_node *stalest = list_pop(&self->peers);
    if (!stalest)
        return;
    struct MHD_Connection *connection = CONTAINER_OF(stalest, peer, in_server)->connection;
    shutdown(MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
             SHUT_RDWR);
}

static void on_connection(void *context, int fd)
{
    http_server *self = context;
    if (self->peer_count >= PEERS_KEPT)
        make_room(self);
    if (self->peer_count >= CONFIG_ADMIN_CONNECTIONS)
        run(self);
    endpoint from = {.size = sizeof from.storage};
    if (getpeername(fd, (struct sockaddr *)&from.storage, &from.size) != 0) {
        close(fd);
        return;
    }
    /* It closes the socket if it refuses it. */
    MHD_add_connection(self->library, fd, (struct sockaddr *)&from.storage, from.size);
    run_soon(self);
}

http_server *http_server_create(io_loop *loop, const address *name, http_handler *handler,
                                void *context, error *err)
{
    resolution where = resolver_look_up_now(loop, name);
    if (where.count == 0) {
        error_set(err, "cannot listen on %s: %s", name->text, where.failure);
        return NULL;
    }
    listener *socket = listener_create(loop, name, &where.endpoints[0], err);
    if (!socket)
        return NULL;
    http_server *self = NEW(http_server);
    *self = (http_server){.socket = socket, .handler = handler, .context = context};
    list_init(&self->peers);
    self->library =
        MHD_start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET | MHD_ALLOW_SUSPEND_RESUME, 0,
                         NULL, NULL, on_request, self, MHD_OPTION_NOTIFY_CONNECTION, on_peer, self,
                         MHD_OPTION_CONNECTION_LIMIT, (unsigned)CONFIG_ADMIN_CONNECTIONS,
                         MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS, MHD_OPTION_END);
    if (!self->library) {
        error_set(err, "cannot serve HTTP on %s: libmicrohttpd did not start", name->text);
        listener_destroy(socket);
        free(self);
        return NULL;
    }
    uv_timer_init(&loop->uv, &self->deadline);
    uv_poll_init(&loop->uv, &self->events,
                 MHD_get_daemon_info(self->library, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd);
    uv_poll_start(&self->events, UV_READABLE, on_events);
    listener_start(socket, on_connection, self);
    return self;
}

static void on_deadline_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, http_server, deadline));
}

static void on_events_closed(uv_handle_t *handle)
{
    uv_close((uv_handle_t *)&CONTAINER_OF(handle, http_server, events)->deadline,
             on_deadline_closed);
}

void http_server_destroy(http_server *self)
{
    listener_destroy(self->socket);
    MHD_run(self->library); /* for the last answers */
    uv_timer_stop(&self->deadline);
    uv_close((uv_handle_t *)&self->events, on_events_closed);
    MHD_stop_daemon(self->library);
}
