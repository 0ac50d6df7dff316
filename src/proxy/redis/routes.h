/* What the proxy does with each command. */
#pragma once

#include "proxy/redis/call.h"

typedef struct route {
    const char *commands; /* names, separated by spaces */
    call_handler *handler;
} route;

const route *route_of(const command *known);
