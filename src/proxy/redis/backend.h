/* Speaking to Redis nodes. */
#pragma once

#include "proxy/protocol.h"

extern const backend REDIS_BACKEND;

/* "-ERR message". */
void redis_write_error(buffer *out, const char *message);
