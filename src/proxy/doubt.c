#include "proxy/doubt.h"

#include "proxy/node.h"
#include "proxy/pool.h"
#include "proxy/ticket.h"

#include <fcntl.h>

/* Each client that leaves while it is blocked adds one, and there may be no probe to clear them. */
enum {
    DOUBTS_WORTH_A_CHECK = 64
};

typedef struct remnant {
    stream stream;
    member *doubted;
    uint64_t serial;
    list_node in_pool;
} remnant;

static void on_read(stream *socket)
{
    buffer_consume(&socket->in, buffer_size(&socket->in));
}

static void close_remnant(remnant *self)
{
    list_remove(&self->in_pool);
    stream_close(&self->stream);
}

static void on_end(stream *socket, int cause)
{
    (void)cause;
    remnant *self = CONTAINER_OF(socket, remnant, stream);
    member_remove_doubt(self->doubted, self->serial);
    close_remnant(self);
}

static void on_closed(stream *socket)
{
    remnant *self = CONTAINER_OF(socket, remnant, stream);
    member_release(self->doubted);
    free(self);
}

static const stream_events EVENTS = {.on_read = on_read, .on_end = on_end, .on_closed = on_closed};

static bool read_to_the_end(node_link *closing)
{
    pool *owner = closing->node->pool;
    int fd = fcntl(closing->stream.fd, F_DUPFD_CLOEXEC, 0);
    remnant *self = NEW(remnant);
    if (fd < 0 || stream_open(&self->stream, owner->loop, &EVENTS, fd) != 0) {
        free(self);
        return false;
    }
    stream_shut_down(&self->stream);
    self->doubted = member_retain(closing->node->member);
    self->serial = closing->serial;
    list_push(&owner->remnants, &self->in_pool);
    return true;
}

void doubt_link(node_link *closing)
{
    if (closing->reads_only)
        return;
    const pool *owner = closing->node->pool;
    member *doubted = closing->node->member;
    if (!owner->backend->names_links) {
        if (!closing->stream.ended && read_to_the_end(closing))
            member_add_doubt(doubted, closing->serial);
    } else if (member_add_doubt(doubted, closing->serial) % DOUBTS_WORTH_A_CHECK == 0 &&
               owner->worker) {
        ticket_send(ticket_create(TICKET_DOUBTS, owner->port, 0, doubted));
    }
}

void doubt_abandon_all(pool *owner)
{
    LIST_EACH (at, &owner->remnants)
        close_remnant(CONTAINER_OF(at, remnant, in_pool));
}
