/* Allocation that never returns NULL. If memory runs out it gives back the thread's cached blocks
 * and tries again for a second, and only then ends the process, with a message. What input can make
 * us allocate is bounded by settings instead. Release with free(). */
#pragma once

#include "base/bytes.h"

#include <stdlib.h>

#define RETURNS_NONNULL __attribute__((returns_nonnull))

/* Zero-filled. */
void *memory_alloc(size_t count, size_t size) RETURNS_NONNULL;

/* As memory_alloc, but gives NULL in the end: for a large block that the caller can do without. */
void *memory_try_alloc(size_t count, size_t size);

/* Added space is not initialised. `block` may be NULL. */
void *memory_resize(void *block, size_t count, size_t size) RETURNS_NONNULL;

/* A NUL-terminated copy. */
char *memory_copy(bytes source) RETURNS_NONNULL;

/* Asks the processor for memory that is about to be written. `start` need not be valid. Between a
 * request and its reply other processes run, so what was kept for it has seldom stayed in cache. */
static inline void memory_prefetch(const void *start, size_t size)
{
    enum {
        CACHE_LINE = 64
    };
    for (size_t offset = 0; start && offset < size; offset += CACHE_LINE)
        __builtin_prefetch((const char *)start + offset, 1);
}

#define NEW(type) ((type *)memory_alloc(1, sizeof(type)))
#define NEW_ARRAY(type, count) ((type *)memory_alloc(count, sizeof(type)))

/* The struct of which `pointer` is the member `member`. */
#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))
