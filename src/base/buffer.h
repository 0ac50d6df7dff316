/* A contiguous queue of bytes: append at the end, consume from the front. All zeros is an empty
 * buffer. Its memory is a block, which is cheap to take for every turn of the loop. */
#pragma once

#include "base/block.h"
#include "base/error.h"

#include <stdarg.h>

typedef struct buffer {
    char *block;
    size_t start, end, capacity;
} buffer;

/* Leaves an empty buffer that holds no memory and may be used again. */
void buffer_deinit(buffer *self);

static inline size_t buffer_size(const buffer *self)
{
    return self->end - self->start;
}

/* Valid until the buffer is next changed. */
static inline bytes buffer_bytes(const buffer *self)
{
    return self->block ? (bytes){self->block + self->start, buffer_size(self)} : BYTES("");
}

/* The slow half of buffer_reserve. */
void buffer_grow(buffer *self, size_t room);

/* Returns space for at least `room` bytes. buffer_commit appends those that were written. */
static inline char *buffer_reserve(buffer *self, size_t room)
{
    if (!self->block || self->capacity - self->end < room)
        buffer_grow(self, room);
    return self->block + self->end;
}

/* For a buffer whose size a peer decides: false, and no change, if it is large and cannot grow. */
bool buffer_try_reserve(buffer *self, size_t room);

static inline void buffer_commit(buffer *self, size_t count)
{
    self->end += count;
}

/* `data` must not lie in this buffer. */
static inline void buffer_append(buffer *self, bytes data)
{
    if (data.size == 0)
        return;
    memcpy(buffer_reserve(self, data.size), data.data, data.size);
    buffer_commit(self, data.size);
}

void buffer_printf(buffer *self, const char *format, ...) PRINTF_LIKE(2);
void buffer_vprintf(buffer *self, const char *format, va_list args)
    __attribute__((format(printf, 2, 0)));

/* Drops bytes from the front. They stay readable until the buffer is next changed. */
static inline void buffer_consume(buffer *self, size_t count)
{
    self->start += count;
}

enum {
    BUFFER_WORTH_TRANSFERRING = 16 << 10
};

/* Moves the first `count` bytes of `from` to the end of `self`. A large run changes hands with
 * its block instead of being copied, so views into `from` end here. */
void buffer_transfer(buffer *self, buffer *from, size_t count);

/* Gives back the block of an empty buffer, and most of a large block that is nearly empty. */
void buffer_shrink(buffer *self);
