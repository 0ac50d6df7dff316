/* A configuration's nodes as they really are. Where the file names a cluster's seeds, a Sentinel
 * service or a host name that stands for many nodes, the daemon runs on a configuration that is
 * derived from the written one, with what it has found in their place. */
#pragma once

#include "base/table.h"
#include "config/arena.h"
#include "config/config.h"

/* One pool's nodes. All zeros is an empty one. */
typedef struct membership {
    node_config *nodes;
    size_t count;
    uint16_t *slot_owners; /* of a cluster: PLACEMENT_SLOTS of them */
    table by_name;         /* of indexes */
    arena memory;
} membership;

void membership_deinit(membership *self);

/* Adds a copy of `model`, its name and its replicas, unless a node has that name. Returns the node,
 * which lasts until the next is added. */
node_config *membership_add(membership *self, const node_config *model);
void membership_add_replica(membership *self, node_config *primary, const address *place);

/* Whether the pool has just these nodes, addresses, replicas and slots. */
bool membership_describes(const membership *self, const pool_config *settings);

/* `found` has one for each pool; an empty one leaves its pool as written. They are emptied. The
 * result holds a reference to `written`. NULL and `err` if a placement cannot be built. */
const config *config_derive(const config *written, membership *found, error *err);

/* Whether a pool's nodes are only known once the daemon has asked. */
bool config_discovers(const pool_config *settings);

/* "DNS" or "the cluster", if only that can tell which node has a key; NULL if the file does. */
const char *config_placer(const pool_config *settings);
