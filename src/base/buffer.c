#include "base/buffer.h"

#include "base/memory.h"

#include <malloc.h>
#include <stdatomic.h>
#include <stdio.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(block, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(block, size) ((void)0)
#endif

/* Every capacity is a power of two. */
enum {
    SMALLEST_SHIFT = 7,
    /* A link's output holds a turn's commands from all clients, which soon makes megabytes. A new
     * block of that size costs a page fault for every 4 KiB, more than the copying does. */
    LARGEST_CACHED_SHIFT = 23,
    LARGEST_CACHED = 1 << LARGEST_CACHED_SHIFT,
    CACHE_LIMIT = 32 << 20,
    WORTH_SHRINKING = 1 << 20,
};

typedef struct cached_block {
    struct cached_block *next;
} cached_block;

static _Thread_local cached_block *cache[LARGEST_CACHED_SHIFT + 1];
static _Thread_local size_t cached_bytes;

/* Changes only when a block is allocated or freed, which the cache makes rare. */
static atomic_size_t memory_used;

size_t buffer_memory_used(void)
{
    return atomic_load_explicit(&memory_used, memory_order_relaxed);
}

/* `block` may be NULL. Unless `must`, returns NULL if there is no memory. */
static char *resize_block(char *block, size_t from, size_t to, bool must)
{
    char *resized = must ? memory_resize(block, to, 1) : realloc(block, to);
    if (resized)
        atomic_fetch_add_explicit(&memory_used, to - from, memory_order_relaxed);
    return resized;
}

static void free_block(void *block, size_t capacity)
{
    free(block);
    atomic_fetch_sub_explicit(&memory_used, capacity, memory_order_relaxed);
}

static size_t capacity_for(size_t size)
{
    if (size <= 1 << SMALLEST_SHIFT)
        return 1 << SMALLEST_SHIFT;
    return (size_t)2 << (63 - __builtin_clzll(size - 1));
}

static char *take_block(size_t capacity, bool must)
{
    int shift = __builtin_ctzll(capacity);
    if (capacity > LARGEST_CACHED || !cache[shift])
        return resize_block(NULL, 0, capacity, must);
    cached_block *block = cache[shift];
    ASAN_UNPOISON_MEMORY_REGION(block, capacity);
    cache[shift] = block->next;
    cached_bytes -= capacity;
    return (char *)block;
}

static void give_back_block(void *memory, size_t capacity)
{
    if (capacity > LARGEST_CACHED || cached_bytes + capacity > CACHE_LIMIT) {
        free_block(memory, capacity);
        return;
    }
    int shift = __builtin_ctzll(capacity);
    cached_block *block = memory;
    block->next = cache[shift];
    cache[shift] = block;
    cached_bytes += capacity;
    ASAN_POISON_MEMORY_REGION(block + 1, capacity - sizeof *block);
}

void buffer_cache_clear(void)
{
    bool after_burst = cached_bytes > WORTH_SHRINKING;
    for (int shift = SMALLEST_SHIFT; shift <= LARGEST_CACHED_SHIFT; shift++)
        while (cache[shift])
            free_block(take_block((size_t)1 << shift, true), (size_t)1 << shift);
#ifdef __GLIBC__
    /* By itself, it gives back only what lies at the end of a heap. */
    if (after_burst)
        malloc_trim(0);
#else
    (void)after_burst;
#endif
}

void buffer_deinit(buffer *self)
{
    if (self->block)
        give_back_block(self->block, self->capacity);
    *self = (buffer){0};
}

static bool change_block(buffer *self, size_t capacity, bool must)
{
    buffer next = {take_block(capacity, must), 0, buffer_size(self), capacity};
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
    if (!self->block || self->capacity <= LARGEST_CACHED || self->start >= size)
        return change_block(self, capacity_for(size + (room > size ? room : size)), must);

    /* The allocator remaps a block this large without copying it. */
    size_t capacity = capacity_for(self->end + room);
    char *block = resize_block(self->block, self->capacity, capacity, must);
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
        change_block(self, capacity_for(2 * size), false);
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
