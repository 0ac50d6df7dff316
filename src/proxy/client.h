/* One client connection, whatever it speaks: its replies in order, and how far it may run ahead.
 *
 * A shared link cannot be paused for one slow reader, so the client is held back instead. It has
 * a window of requests in flight, which narrows when its messages are large, and nothing more is
 * dispatched while its replies pile up. */
#pragma once

#include "net/stream.h"
#include "proxy/protocol.h"

struct client {
    stream stream;
    pool *pool;
    const dialect *dialect;

    request *first, *last; /* replies not yet in the output */
    size_t in_flight;
    size_t window;
    size_t held_bytes; /* of replies that wait for an earlier one */

    bool awaiting_replies; /* nothing is dispatched until in_flight is 0 */
    bool blocked;          /* a reply may take for ever, so only reading shows that it has left */
    bool ending;           /* input beyond `accepted` bytes is dropped */
    bool quitting;         /* all input is dropped */
    bool wrote_after_ending;
    bool in_step;  /* it had all its replies before it last wrote */
    bool stranger; /* it has yet to log in */
    size_t accepted;

    uint64_t id;
    uint64_t connected_at, active_at;
    task serve;
    list_node suspended;
    list_node in_pool;
    uv_timer_t *timer;                  /* NULL until it is needed */
    uint64_t lingering_since, close_by; /* 0 for never */
};

/* Takes over `fd`. The client frees itself once it is closed. */
void client_create(pool *owner, const dialect *speaks, bool tls, int fd, uint64_t id);

/* Drops the connection and whatever is owed. The memory goes at the end of the turn. */
void client_close(client *self, const char *reason);

/* Answers the commands received so far, then closes. */
void client_end_input(client *self);

/* Answers the commands dispatched so far, then closes. */
void client_quit(client *self);

/* Dispatches nothing more until every request in flight is answered. Returns whether any is. */
bool client_await_replies(client *self);

/* Dispatches nothing more until client_resume_all is called on `waiters`. */
void client_suspend(client *self, list *waiters);
void client_resume_all(list *waiters);

/* Puts a command in front of the input, to be dispatched next. No command may be half read. */
void client_push_back(client *self, bytes message);

void client_set_blocked(client *self, bool blocked);

/* A stranger is closed after auth_timeout, or as soon as its replies pile up. */
void client_set_stranger(client *self, bool stranger);

/* The pool has a new topology. */
void client_reroute(client *self);

/* Dispatches what can be, now. Not from within a dispatch. */
void client_serve(client *self);

/* For request.c: something has been answered. */
void client_wake(client *self);

/* Fits the window to a message of this size, sent or received. */
void client_narrow_window(client *self, size_t message_size);

enum {
    CLIENT_LARGE_MESSAGE = 16 << 10
};

static inline size_t client_unsent_bytes(const client *self)
{
    return buffer_size(&self->stream.out) + self->held_bytes;
}

/* The memory that closing the client would give back. */
static inline size_t client_buffered_bytes(const client *self)
{
    return self->stream.in.capacity + self->stream.out.capacity + self->held_bytes +
           (self->dialect->kept_bytes ? self->dialect->kept_bytes(self) : 0);
}
