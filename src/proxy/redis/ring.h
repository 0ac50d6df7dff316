/* RING: the pool, for people at redis-cli. */
#pragma once

#include "proxy/redis/call.h"

call_handler ring_locate;
call_handler ring_nodes;
call_handler ring_help;
call_handler ring_hot_keys, ring_slow_log;
