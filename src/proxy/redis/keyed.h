/* Commands that go where their keys are. */
#pragma once

#include "proxy/redis/call.h"

/* To the owner of the first argument. */
call_handler keyed_forward_one;

/* The same, for a channel, whose subscribers are on its first node alone. */
call_handler keyed_publish;

/* To the one owner of all keys, or -CROSSSLOT. */
call_handler keyed_forward;
call_handler keyed_sort;

/* COPY and MOVE, which must not leave a pool that is confined to one database. */
call_handler keyed_copy;
call_handler keyed_move;

/* One command for each node that owns some of the keys, and their replies merged. */
call_handler keyed_mget;
call_handler keyed_mset;
call_handler keyed_count;

/* Whether a pattern of SORT has a whole hash tag before its first star, and so one owner. */
bool keyed_pattern_has_tag(const placement *within, bytes pattern);
