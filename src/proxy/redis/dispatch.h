/* From a parsed command to its handler. */
#pragma once

#include "proxy/redis/call.h"

/* `self` has at least one argument; its command is looked up here. */
void dispatch(call *self);
