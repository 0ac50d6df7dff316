/* Commands about all keys, or all nodes. */
#pragma once

#include "proxy/redis/call.h"

call_handler keyspace_scan;
call_handler keyspace_size;
call_handler keyspace_random_key;
call_handler keyspace_keys;
call_handler keyspace_flush_all;
call_handler keyspace_swap;
call_handler keyspace_debug;

/* To every node; the reply is the first error, or else the first node's. */
call_handler keyspace_everywhere;

/* The same, to the nodes that are leaving too. */
call_handler keyspace_change_all;
