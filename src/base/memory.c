#include "base/memory.h"

#include "base/buffer.h"
#include "base/log.h"

#include <unistd.h>

enum {
    ATTEMPTS = 100,
    PAUSE_MICROSECONDS = 10000,
};

/* Other threads may be about to free some, as when a client is closed for holding too much. */
static void make_room(int attempt, size_t count, size_t size)
{
    if (attempt == ATTEMPTS) {
        log_error("out of memory while allocating %zu x %zu bytes", count, size);
        abort();
    }
    buffer_cache_clear();
    if (attempt > 0)
        usleep(PAUSE_MICROSECONDS);
}

void *memory_alloc(size_t count, size_t size)
{
    void *block;
    for (int attempt = 0; !(block = calloc(count ? count : 1, size ? size : 1)); attempt++)
        make_room(attempt, count, size);
    return block;
}

void *memory_resize(void *block, size_t count, size_t size)
{
    void *resized;
    for (int attempt = 0; !(resized = reallocarray(block, count ? count : 1, size ? size : 1));
         attempt++)
        make_room(attempt, count, size);
    return resized;
}
char *memory_copy(bytes source)
{
    char *copy = memory_resize(NULL, source.size + 1, 1);
    if (source.size > 0)
        memcpy(copy, source.data, source.size);
    copy[source.size] = '\0';
    return copy;
}
