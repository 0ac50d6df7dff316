/* Placements as JSON. This is a stored format: import_export.c reads every version of it. It holds
 * no secret. */
#pragma once

#include "config/config.h"

#include <jansson.h>

#define EXPORT_FORMAT "ringproxy-placement"
#define EXPORT_VERSION 1

/* The caller releases the result. Returns NULL and fills `err` if a text is not UTF-8. */
json_t *export_pools(const pool_config *pools, size_t count, error *err);

/* Sixteen hexadecimal digits. */
printable export_fingerprint(const pool_config *pool);
