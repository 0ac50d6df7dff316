/* Takes Redis commands through the gate. */
#pragma once

#include "proxy/redis/routes.h"

/* Returns whether the command may be run now. If not, it has been postponed or answered. Call it
 * only if the pool is gated. */
bool gating_admit(call *self);

/* Whether a replica may answer the command, outside a transaction. */
bool gating_may_read_replica(const call *self);
