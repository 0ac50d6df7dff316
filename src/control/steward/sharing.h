/* A pool that moves or discards keys cannot tell another pool's from its own, so it must not share
 * a server with one. The configuration's own check compares addresses as they are written; these
 * compare what the addresses resolve to. */
#pragma once

#include "control/steward/steward.h"

bool sharing_check_pools(resolver *names, const config *next, error *err);

/* The nodes that `settings`, which are part of `next`, take out of the running pool. */
bool sharing_check_leaving_nodes(const steward *running, const config *next,
                                 const pool_config *settings, error *err);
