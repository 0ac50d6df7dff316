#include "base/block.h"

#include <malloc.h>
#include <stdatomic.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(block, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(block, size) ((void)0)
#endif

enum {
    SMALLEST = 128,
    CACHE_LIMIT = 32 << 20,
    WORTH_TRIMMING = 1 << 20,
};

typedef struct cached_block {
    struct cached_block *next;
} cached_block;

static _Thread_local cached_block *cache[32]; /* by the logarithm of the capacity */
static _Thread_local size_t cached_bytes;

/* Changes only when a block is allocated or freed, which the cache makes rare. */
static atomic_size_t memory_used;

size_t block_memory_used(void)
{
    return atomic_load_explicit(&memory_used, memory_order_relaxed);
}

size_t block_capacity(size_t size)
{
    return size <= SMALLEST ? SMALLEST : (size_t)2 << (63 - __builtin_clzll(size - 1));
}

static cached_block **shelf_for(size_t capacity)
{
    return &cache[__builtin_ctzll(capacity)];
}

void *block_try_resize(void *block, size_t from, size_t to, bool must)
{
    void *resized = must ? memory_resize(block, to, 1) : realloc(block, to);
    if (resized)
        atomic_fetch_add_explicit(&memory_used, to - from, memory_order_relaxed);
    return resized;
}

static void free_block(void *block, size_t capacity)
{
    free(block);
    atomic_fetch_sub_explicit(&memory_used, capacity, memory_order_relaxed);
}

void *block_try_take(size_t size, bool must)
{
    size_t capacity = block_capacity(size);
    if (capacity > BLOCK_LARGEST_CACHED || !*shelf_for(capacity))
        return block_try_resize(NULL, 0, capacity, must);
    cached_block *block = *shelf_for(capacity);
    ASAN_UNPOISON_MEMORY_REGION(block, capacity);
    *shelf_for(capacity) = block->next;
    cached_bytes -= capacity;
    memory_prefetch(block->next, SMALLEST);
    return block;
}

void *block_take(size_t size)
{
    return block_try_take(size, true);
}

void block_give_back(void *block, size_t size)
{
    size_t capacity = block_capacity(size);
    if (capacity > BLOCK_LARGEST_CACHED || cached_bytes + capacity > CACHE_LIMIT) {
        free_block(block, capacity);
        return;
    }
    cached_block *shelved = block;
    shelved->next = *shelf_for(capacity);
    *shelf_for(capacity) = shelved;
    cached_bytes += capacity;
    ASAN_POISON_MEMORY_REGION(shelved + 1, capacity - sizeof *shelved);
}

void block_cache_clear(void)
{
    bool after_burst = cached_bytes > WORTH_TRIMMING;
    for (size_t capacity = SMALLEST; capacity <= BLOCK_LARGEST_CACHED; capacity *= 2)
        while (*shelf_for(capacity))
            free_block(block_take(capacity), capacity);
#ifdef __GLIBC__
    /* By itself, it gives back only what lies at the end of a heap. */
    if (after_burst)
        malloc_trim(0);
#else
    (void)after_burst;
#endif
}
