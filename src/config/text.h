/* Text files as editors save them. Nothing here knows a format. */
#pragma once

#include "base/bytes.h"
#include "base/error.h"

/* Reads a whole file, undecoded. The caller frees the result. NULL if it cannot be read. */
char *text_read_file(const char *path, size_t *size, error *err);

/* Turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and with any kind of line end,
 * into a string of UTF-8 with "\n", which the caller frees. Bytes of a legacy code page pass
 * unchanged. Returns NULL and fills `err` with "path:line: cause" if `raw` is not text. */
char *text_decode(const char *path, bytes raw, error *err);

/* The size of the white space character that `text` starts with, or 0. The no-break and
 * zero-width spaces that come with text copied from a web page count. */
size_t text_space_size(bytes text);

/* Without white space at either end. */
bytes text_trim(bytes text);

/* How many insertions, deletions, changes and swaps turn one word into the other, ignoring ASCII
 * letter case. SIZE_MAX if `known` is longer than any keyword. */
size_t text_distance(bytes typed, const char *known);
