#include "base/buffer.h"

#include <stdio.h>

enum {
    WORTH_SHRINKING = 1 << 20
};

void buffer_deinit(buffer *self)
{
    if (self->block)
        block_give_back(self->block, self->capacity);
    *self = (buffer){0};
}

static bool change_block(buffer *self, size_t capacity, bool must)
{
    buffer next = {block_try_take(capacity, must), 0, buffer_size(self), capacity};
    if (!next.block)
        return false;
    if (self->block)
        memcpy(next.block, self->block + self->start, next.end);
    buffer_deinit(self);
    *self = next;
    return true;
}

static inline bool grow(buffer *self, size_t room, bool must)
{
    size_t size = buffer_size(self);
    /* Sliding is paid for by the bytes consumed before it, which keeps appending linear. */
    if (self->block && self->start >= size && size + room <= self->capacity) {
        memcpy(self->block, self->block + self->start, size);
        self->start = 0;
        self->end = size;
        return true;
    }
    if (!self->block || self->capacity <= BLOCK_LARGEST_CACHED || self->start >= size)
        return change_block(self, block_capacity(size + (room > size ? room : size)), must);

    size_t capacity = block_capacity(self->end + room);
    char *block = block_try_resize(self->block, self->capacity, capacity, must);
    if (block)
        *self = (buffer){block, self->start, self->end, capacity};
    return block != NULL;
}

void buffer_grow(buffer *self, size_t room)
{
    grow(self, room, true);
}

bool buffer_try_reserve(buffer *self, size_t room)
{
    /* Without a block of ordinary size the process cannot go on anyway. */
    return (self->block && self->capacity - self->end >= room) ||
           grow(self, room, buffer_size(self) <= WORTH_SHRINKING);
}

void buffer_shrink(buffer *self)
{
    size_t size = buffer_size(self);
    if (size == 0)
        buffer_deinit(self);
    else if (self->capacity > WORTH_SHRINKING && size < self->capacity / 16)
        change_block(self, block_capacity(2 * size), false);
}

void buffer_transfer(buffer *self, buffer *from, size_t count)
{
    bytes all = buffer_bytes(from);
    if (count < BUFFER_WORTH_TRANSFERRING || count < from->capacity / 4 || buffer_size(self) > 0 ||
        all.size - count > count / 2) {
        buffer_append(self, (bytes){all.data, count});
        buffer_consume(from, count);
        return;
    }
    buffer rest = {0};
    buffer_append(&rest, bytes_after(all, count));
    buffer_deinit(self);
    *self = *from;
    self->end = self->start + count;
    *from = rest;
}

void buffer_vprintf(buffer *self, const char *format, va_list args)
{
    va_list again;
    va_copy(again, args);
    size_t size = (size_t)vsnprintf(NULL, 0, format, args);
    vsnprintf(buffer_reserve(self, size + 1), size + 1, format, again);
    buffer_commit(self, size);
    va_end(again);
}

void buffer_printf(buffer *self, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    buffer_vprintf(self, format, args);
    va_end(args);
}
