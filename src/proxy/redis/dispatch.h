/* From a parsed command to its handler, through the checks that Redis makes first. */
#pragma once

#include "proxy/redis/call.h"

/* `self` has at least one argument; its command is looked up here. */
void dispatch(call *self);

/* Looks up the command of a call that has passed dispatch before. */
void dispatch_identify(call *self);

/* Runs a command that a transaction queued, once it is identified. */
void dispatch_queued(call *self);
