/* What `stats` tells a Memcached client. */
#pragma once

#include "protocol/memcached_request.h"
#include "proxy/protocol.h"

/* The proxy's own state, and the sums of the counters of the nodes that answer. */
void stats_of_pool(client *sender, reply_style style);

/* One node's `stats settings`. */
void stats_of_settings(client *sender, reply_style style);
