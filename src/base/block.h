/* Memory for what lasts a turn or a request. Blocks come from a cache that belongs to the calling
 * thread, so that taking one and giving it back costs no allocation. They are not zeroed. */
#pragma once

#include "base/memory.h"

enum {
    /* A link's output holds a turn's commands from all clients, which soon makes megabytes. A new
     * block of that size costs a page fault for every 4 KiB, more than the copying does. */
    BLOCK_LARGEST_CACHED = 8 << 20
};

/* How large a block that is taken for `size` really is: a power of two. */
size_t block_capacity(size_t size);

void *block_take(size_t size) RETURNS_NONNULL;

/* `size` is what was asked for, or the capacity. */
void block_give_back(void *block, size_t size);

/* Unless `must`, these two return NULL if there is no memory. The second takes capacities, and
 * bypasses the cache: the allocator remaps a large block without copying it. */
void *block_try_take(size_t size, bool must);
void *block_try_resize(void *block, size_t from, size_t to, bool must);

/* Gives the calling thread's cached blocks back to the system. A thread calls it before it ends. */
void block_cache_clear(void);

/* The capacity of all blocks in the process, cached ones included. */
size_t block_memory_used(void);
