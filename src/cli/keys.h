/* Keys from a file, one a line. */
#pragma once

#include "base/bytes.h"

/* Calls `visit` with each key until it returns false. `path` may be "-" for standard input.
 * Returns the exit status so far. */
int cli_read_keys(const char *path, bool (*visit)(void *context, bytes key), void *context);
