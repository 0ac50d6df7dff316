/* One pipelined connection from a worker to a node, and the replies that it owes, in order.
 *
 * A link may be written to from the moment it exists; it holds the bytes until it is connected and
 * greeted. Every expected reply reaches its handler exactly once, and never from within the call
 * that sent the command: if the link fails, an error that names the node stands in for it. A
 * failed link is closed, and nothing that it carried is sent again. */
#pragma once

#include "base/table.h"
#include "net/stream.h"
#include "proxy/protocol.h"

typedef struct node_reply {
    bytes data;            /* valid during the handler */
    bool failed;           /* `data` is our own error */
    buffer *source;        /* if not NULL, `data` is at its front */
    const node_link *link; /* that it came on; NULL for our own error */
} node_reply;

/* Appends the reply to `out`, without copying if it is large. Ends `data`. */
static inline void node_reply_move(node_reply *self, buffer *out)
{
    if (self->source && self->data.size >= BUFFER_WORTH_TRANSFERRING) {
        buffer_transfer(out, self->source, self->data.size);
        self->source = NULL;
    } else {
        buffer_append(out, self->data);
    }
}

typedef void reply_handler(void *context, size_t tag, node_reply *reply);

/* For commands whose reply does not matter. */
reply_handler link_ignore_reply;

typedef struct expectation {
    reply_handler *handler;
    void *context;
    size_t tag;
    uint32_t sent_at; /* the low bits of loop_clock */
    uint32_t lookups; /* keys that count as hits or misses */
} expectation;

/* The connection state that a link's commands run in. All zeros is the default. */
typedef struct link_mode {
    uint16_t database;
    bool resp3;
    bool bare; /* logs in and no more, which even a busy node allows; for borrowed links only */
} link_mode;

static inline bool link_mode_equal(link_mode a, link_mode b)
{
    return a.database == b.database && a.resp3 == b.resp3 && a.bare == b.bare;
}

/* Whoever has borrowed a link for its own use. */
typedef struct link_borrower {
    /* The link is closing, and must be forgotten. Its owed replies fail next. May be NULL. */
    void (*on_lost)(void *context, node_link *link);
    /* Sees each reply first, and returns true for one that no command asked for. May be NULL. */
    bool (*on_push)(void *context, bytes reply);
    void *context;
} link_borrower;

typedef enum link_state {
    LINK_RECORDING, /* never connects; see link_init_recording */
    LINK_CONNECTING,
    LINK_GREETING,
    LINK_READY,
    LINK_CLOSED,
} link_state;

struct node_link {
    stream stream;
    node *node;
    link_state state;
    link_mode mode;
    bool borrowed, is_job;
    link_borrower borrower;

    expectation *expected; /* a ring; its size is a power of two */
    size_t first, owed, capacity;
    expectation first_ring[1]; /* enough for most recordings */
    scan_status (*scan)(scan_progress *progress, bytes input, size_t *size); /* the backend's */
    scan_progress progress;

    uint64_t silent_since;
    uint64_t extra_patience; /* for a command that blocks */
    bool timer_running;
    bool has_socket;
    bool retiring;
    bool reads_only; /* so closing it leaves nothing in doubt */

    buffer held;
    buffer greeting;
    size_t greeting_replies;
    size_t endpoints_tried;

    uint64_t serial; /* unique in the process */

    /* The backend's notes. */
    int64_t remote_id; /* 0 if not known */
    table scripts;
    uint64_t scripts_epoch, functions_version;
    bool lacks_cas;

    task connect;
    uv_timer_t timer;
    list_node in_node;
    list_node idle;
};

#define LINK_FOR_EVER (UINT64_MAX / 4)

/* For node.c; others ask the node for a link. */
node_link *link_create(node *owner, link_mode mode, bool borrowed);

/* A stand-in that only collects what is sent, in `held`, so that it can be sent on in another
 * form. link_play_back gives the replies to their handlers; all must be given before deinit. */
void link_init_recording(node_link *self, node *target, link_mode mode);
void link_play_back(node_link *self, node_reply *reply);
void link_deinit_recording(node_link *self);

/* Fails what is owed with "node 'NAME' " and the reason. The memory goes at the end of the turn. */
void link_close(node_link *self, const char *reason);

/* Closes the link once it owes nothing and is not borrowed. */
void link_retire(node_link *self);

/* Sets the timer anew, after the settings changed. */
void link_review_deadline(node_link *self);

/* Where commands are written. Call link_expect once for each. */
static inline buffer *link_output(node_link *self)
{
    return self->state == LINK_READY ? stream_output(&self->stream) : &self->held;
}

/* Writes a large command, the first `size` bytes of `source`, without copying it if it can. Views
 * into `source` end here. */
void link_transfer(node_link *self, buffer *source, size_t size);

void link_expect(node_link *self, reply_handler *handler, void *context, size_t tag);

/* Counted from the oldest. */
static inline expectation *link_expectation(const node_link *self, size_t index)
{
    return &self->expected[(self->first + index) & (self->capacity - 1)];
}

/* The command that was expected last looks up this many keys. */
static inline void link_note_lookups(node_link *self, size_t key_count)
{
    link_expectation(self, self->owed - 1)->lookups = (uint32_t)key_count;
}

static inline void link_send(node_link *self, bytes message, reply_handler *handler, void *context,
                             size_t tag)
{
    buffer_append(link_output(self), message);
    link_expect(self, handler, context, tag);
}
