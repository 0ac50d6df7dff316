/* What the turns of a loop do with its streams: watch, read and write them. For net/ alone. */
#pragma once

#include "net/stream.h"

/* Its poll handle has been initialised. */
void stream_begin_turns(stream *self);

/* Asks libuv for the events that the stream's state calls for. */
void stream_watch(stream *self);

void stream_read_all(io_loop *loop);
void stream_write_all(io_loop *loop);
