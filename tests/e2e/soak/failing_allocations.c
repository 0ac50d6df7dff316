/* The linker puts these in front of the C library's, in a build that only the soak uses. */
#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <xxhash.h>

enum {
    LARGE = 1 << 20,
    ONE_SMALL_IN = 50,
    ONE_LARGE_IN = 4,
};

static atomic_uint_fast64_t attempts, failures;

static bool fails(size_t size)
{
    uint64_t attempt = attempts++;
    if (XXH3_64bits(&attempt, sizeof attempt) % (size > LARGE ? ONE_LARGE_IN : ONE_SMALL_IN) != 0)
        return false;
    failures++;
    errno = ENOMEM;
    return true;
}

__attribute__((destructor)) static void report(void)
{
    fprintf(stderr, "%ju allocations were made to fail\n", (uintmax_t)failures);
}

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
void *__real_reallocarray(void *block, size_t count, size_t size);

void *__wrap_malloc(size_t size)
{
    return fails(size) ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return fails(count * size) ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *block, size_t size)
{
    return fails(size) ? NULL : __real_realloc(block, size);
}

void *__wrap_reallocarray(void *block, size_t count, size_t size)
{
    return fails(count * size) ? NULL : __real_reallocarray(block, count, size);
}
