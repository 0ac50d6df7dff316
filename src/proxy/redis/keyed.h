/* Commands that go where their keys are. */
#pragma once

#include "proxy/redis/call.h"

/* To the owner of the first argument. */
call_handler keyed_forward_one;

/* To the one owner of all keys, or -CROSSSLOT. */
call_handler keyed_forward;
call_handler keyed_sort;
call_handler keyed_stream_read;

/* One command for each node that owns some of the keys, and their replies merged. */
call_handler keyed_mget;
call_handler keyed_mset;
call_handler keyed_count;
