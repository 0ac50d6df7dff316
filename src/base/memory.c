#include "base/memory.h"

#include "base/block.h"
#include "base/log.h"

#include <unistd.h>

enum {
    ATTEMPTS = 100,
    PAUSE_MICROSECONDS = 10000,
};

/* Other threads may be about to free some, as when a client is closed for holding too much.
 * Returns whether to try again. */
static bool make_room(int attempt)
{
    block_cache_clear();
    if (attempt > 0)
        usleep(PAUSE_MICROSECONDS);
    return attempt < ATTEMPTS;
}

static void *require(void *block, size_t count, size_t size)
{
    if (block)
        return block;
    log_error("out of memory while allocating %zu x %zu bytes", count, size);
    abort();
}

void *memory_try_alloc(size_t count, size_t size)
{
    for (int attempt = 0;; attempt++) {
        void *block = calloc(count ? count : 1, size ? size : 1);
        if (block || !make_room(attempt))
            return block;
    }
}

void *memory_alloc(size_t count, size_t size)
{
    return require(memory_try_alloc(count, size), count, size);
}

void *memory_resize(void *block, size_t count, size_t size)
{
    for (int attempt = 0;; attempt++) {
        void *resized = reallocarray(block, count ? count : 1, size ? size : 1);
        if (resized || !make_room(attempt))
            return require(resized, count, size);
    }
}

char *memory_copy(bytes source)
{
    char *copy = memory_resize(NULL, source.size + 1, 1);
    if (source.size > 0)
        memcpy(copy, source.data, source.size);
    copy[source.size] = '\0';
    return copy;
}
