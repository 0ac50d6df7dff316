#include "config/arena.h"

#include "base/memory.h"

typedef struct arena_block {
    struct arena_block *older;
    max_align_t data[];
} arena_block;

void arena_deinit(arena *self)
{
    while (self->newest) {
        arena_block *block = self->newest;
        self->newest = block->older;
        free(block);
    }
}

void *arena_alloc(arena *self, size_t count, size_t size)
{
    arena_block *block = memory_alloc(1, sizeof *block + count * size);
    block->older = self->newest;
    self->newest = block;
    return block->data;
}

void *arena_duplicate(arena *self, const void *source, size_t size)
{
    return memcpy(arena_alloc(self, 1, size), source, size);
}

char *arena_copy(arena *self, bytes source)
{
    return memcpy(arena_alloc(self, source.size + 1, 1), source.data, source.size);
}

void *arena_extend(arena *self, void *items, size_t count, size_t size)
{
    if (count == 0)
        return arena_alloc(self, 1, size);
    /* Capacities are powers of two, so the count tells when the array is full. */
    bool full = (count & (count - 1)) == 0;
    return full ? memcpy(arena_alloc(self, 2 * count, size), items, count * size) : items;
}

void arena_absorb(arena *self, arena *other)
{
    while (other->newest) {
        arena_block *block = other->newest;
        other->newest = block->older;
        block->older = self->newest;
        self->newest = block;
    }
}
