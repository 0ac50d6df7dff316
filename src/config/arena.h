/* Allocations that end together. All zeros is an empty arena. */
#pragma once

#include "base/bytes.h"

typedef struct arena {
    struct arena_block *newest;
} arena;

void arena_deinit(arena *self);

/* Zero-filled. */
void *arena_alloc(arena *self, size_t count, size_t size);

void *arena_duplicate(arena *self, const void *source, size_t size);

/* A NUL-terminated copy. */
char *arena_copy(arena *self, bytes source);

/* Returns `items`, or a copy, with room for one more zero-filled item after `count` of them.
 * The array must have grown from NULL by this function alone. */
void *arena_extend(arena *self, void *items, size_t count, size_t size);

/* Adds a zero-filled item to an array and yields a pointer to it. The array may move. */
#define ARENA_APPEND(self, items, count)                                                           \
    ((items) = arena_extend(self, items, count, sizeof *(items)), &(items)[(count)++])

/* Takes over all that `other` has allocated, and leaves it empty. */
void arena_absorb(arena *self, arena *other);
