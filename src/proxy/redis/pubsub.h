/* The commands that subscribe and unsubscribe, of all three kinds, and PUBSUB for shards. */
#pragma once

#include "proxy/redis/call.h"

call_handler pubsub_subscribe;
call_handler pubsub_unsubscribe;
call_handler pubsub_shard_channels;
call_handler pubsub_shard_counts;
