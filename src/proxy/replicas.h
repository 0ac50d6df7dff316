/* The replicas that a worker may read from. They have no warden: one that fails is passed over
 * until it answers again. */
#pragma once

#include "proxy/node.h"

/* Gives the pool's nodes their replicas, keeping the links to those that stay. */
void replicas_adopt(pool *owner, const topology_pool *entry);
void replicas_retire_all(pool *owner);

/* A replica of the node that is not failing, or NULL. A client keeps to one, so that its reads do
 * not go back in time. */
node *replicas_choose(const node *primary, uint64_t client_id);
