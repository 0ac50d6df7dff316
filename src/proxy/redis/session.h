/* A client that speaks the Redis protocol. */
#pragma once

#include "proxy/client.h"

typedef struct session {
    client client;
    scan_progress progress;
} session;

extern const dialect REDIS_DIALECT;
