/* Keys from a file, one a line. */
#pragma once

#include "config/config.h"
#include "protocol/memcached.h"

/* Calls `visit` with each key until it returns false. `path` may be "-" for standard input.
 * Returns the exit status so far. */
int cli_read_keys(const char *path, bool (*visit)(void *context, bytes key), void *context);

/* What the pool places in the key's stead: a digest, in `room`, if Memcached cannot take it. */
bytes cli_placed_key(const pool_config *pool, bytes key, char room[MEMCACHED_DIGEST_KEY_SIZE]);
