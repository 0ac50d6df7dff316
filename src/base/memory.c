#include "base/memory.h"

#include "base/log.h"

static void *or_abort(void *block, size_t count, size_t size)
{
    if (!block) {
        log_error("out of memory while allocating %zu x %zu bytes", count, size);
        abort();
    }
    return block;
}

void *memory_alloc(size_t count, size_t size)
{
    return or_abort(calloc(count ? count : 1, size ? size : 1), count, size);
}

void *memory_resize(void *block, size_t count, size_t size)
{
    return or_abort(reallocarray(block, count ? count : 1, size ? size : 1), count, size);
}

char *memory_copy(bytes source)
{
    char *copy = memory_resize(NULL, source.size + 1, 1);
    if (source.size > 0)
        memcpy(copy, source.data, source.size);
    copy[source.size] = '\0';
    return copy;
}
