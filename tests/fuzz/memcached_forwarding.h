/* What must hold for a Memcached request, in whichever protocol it came. */
#pragma once

#include "protocol/memcached_request.h"

memcached_limits forwarding_choose_limits(bytes *input);

/* Requires that a node would read exactly one command and answer it once, and describes the
 * request in `transcript`. Returns what a stream_reader does. */
size_t forwarding_check(const memcached_request *request, buffer *transcript);
