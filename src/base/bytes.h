/* A view of bytes that someone else owns. They may hold NUL and are not NUL-terminated. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

typedef struct bytes {
    const char *data;
    size_t size;
} bytes;

/* A view of a string literal. */
#define BYTES(literal) ((bytes){"" literal, sizeof(literal) - 1})

/* A view of a variable's own bytes, or of a pointer's value, for use as a key. */
#define BYTES_OF_VALUE(variable) ((bytes){(const char *)&(variable), sizeof(variable)})
#define BYTES_OF_POINTER(pointer) ((bytes){(const char *)&(const void *){pointer}, sizeof(void *)})

static inline bytes bytes_of(const char *text)
{
    return (bytes){text, strlen(text)};
}

/* What follows the first `count` bytes. */
static inline bytes bytes_after(bytes self, size_t count)
{
    return (bytes){self.data + count, self.size - count};
}

static inline bool bytes_equal(bytes a, bytes b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static inline bool bytes_start_with(bytes self, bytes prefix)
{
    return self.size >= prefix.size && memcmp(self.data, prefix.data, prefix.size) == 0;
}

/* Whether `self` is `word`, in any ASCII letter case. */
bool bytes_is_word(bytes self, const char *word);

/* Reads a whole decimal number as Redis does: no plus sign, space, leading zero or overflow. */
bool bytes_to_int(bytes self, int64_t *out);

/* Text that is safe in a log line, a terminal or an error reply. */
typedef struct printable {
    char text[256];
} printable;

/* Writes other bytes than printable ASCII as \xNN, and cuts what is too long with "...". */
printable bytes_printable(bytes self);
