/* INFO's keyspace section, added up over the nodes. It is given only when asked for by name:
 * clients send a plain INFO when they connect, and that must not depend on every node. */
#pragma once

#include "proxy/redis/call.h"

bool info_keyspace_is_wanted(const call *self);

/* Answers with `other_sections`, which is copied, and then this one. */
void info_keyspace_answer(call *self, bytes other_sections);
