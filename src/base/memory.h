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

#define NEW(type) ((type *)memory_alloc(1, sizeof(type)))
#define NEW_ARRAY(type, count) ((type *)memory_alloc(count, sizeof(type)))

/* The struct of which `pointer` is the member `member`. */
#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))
