/* A connected socket with a buffer each way, read and written by its loop's turns. An idle
 * stream holds no buffer. Embed it in its owner, whose memory must last until on_closed.
 *
 * With TLS, the buffers still hold plain bytes, and output stays in `out` until its records have
 * been written. */
#pragma once

#include "base/buffer.h"
#include "net/address.h"
#include "net/loop.h"
#include "net/tls.h"

typedef struct stream stream;

/* None is called from within a stream_ function, and only on_closed follows stream_close. */
typedef struct stream_events {
    /* Only after stream_connect; with TLS, once the peer is verified. */
    void (*on_connected)(stream *self);
    /* `in` has grown. Consume what is usable. */
    void (*on_read)(stream *self);
    /* A write was tried. `after_wait`: the socket had been full, so the peer is reading. */
    void (*on_written)(stream *self, bool after_wait);
    /* The peer will send no more (0), or the connection failed (an errno) and must be closed. */
    void (*on_end)(stream *self, int cause);
    /* The stream may now be freed, or opened again. */
    void (*on_closed)(stream *self);
    /* Asked before a short write, unless it is NULL: will more output follow shortly, which the
     * peer wants before it goes on? Then the write waits for that, for about 2 ms at most. */
    bool (*expects_more)(stream *self);
} stream_events;

struct stream {
    buffer in, out;
    io_loop *loop;
    const stream_events *events;
    list_node readable, unwritten, withheld;
    tls_session *tls; /* NULL for a plain connection */
    size_t encrypted; /* bytes at the front of `out` whose records wait in the session */
    int fd;
    int watched; /* the uv_poll_event bits in force */
    uint32_t read_size;
    bool connecting, closing;
    bool paused, ended;
    bool full;    /* the socket took only part of the output */
    bool overdue; /* the output has been withheld for long enough */
    uv_poll_t poll;
};

/* Both return 0 or an errno. After an errno there is no callback and no descriptor to close. */
int stream_open(stream *self, io_loop *loop, const stream_events *events, int fd);
int stream_connect(stream *self, io_loop *loop, const stream_events *events, const endpoint *peer);

/* Call straight after opening or connecting. `peer_name` is as for tls_create. */
void stream_start_tls(stream *self, tls_context *context, const char *peer_name);

static inline bool stream_is_shaking_hands(const stream *self)
{
    return self->tls && !self->tls->established;
}

/* The words for the errno that on_end was given. They last until the stream is closed. */
const char *stream_describe_failure(const stream *self, int cause);

/* Drops unwritten output. Closing again does nothing. */
void stream_close(stream *self);

/* The buffer to append to. What it holds is written at the end of the turn. */
static inline buffer *stream_output(stream *self)
{
    enum {
        FIRST_BLOCK = 4096
    };
    if (!list_is_linked(&self->unwritten) && !self->full && !self->closing) {
        list_push(&self->loop->unwritten, &self->unwritten);
        if (!self->out.block)
            buffer_grow(&self->out, FIRST_BLOCK);
    }
    return &self->out;
}

/* Writes the waiting output and then `data` now, which spares a large message its copy. Returns how
 * much of `data` the socket took; append the rest. A failure is met again by that write. */
size_t stream_write_through(stream *self, bytes data);

/* Stops or resumes reading. */
void stream_pause(stream *self, bool paused);

/* Whether the kernel holds input that no turn has read yet. */
bool stream_has_unread_input(const stream *self);

/* Whether closing would lose nothing: all output is written, and acknowledged by the peer. */
bool stream_is_delivered(const stream *self);

/* Tells the peer that no more will be written. */
void stream_shut_down(stream *self);

void stream_describe_ends(const stream *self, address *local, address *peer);
