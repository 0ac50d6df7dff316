#include "base/library_memory.h"

#include "base/memory.h"

#include <jansson.h>
#include <uv.h>

static void *reallocate(void *block, size_t size)
{
    return memory_resize(block, size, 1);
}

static void *allocate(size_t size)
{
    return reallocate(NULL, size);
}

void library_memory_install(void)
{
    json_set_alloc_funcs(allocate, free);
    uv_replace_allocator(allocate, reallocate, memory_alloc, free);
}
