/* All that a worker needs to route: the settings, and where the nodes are. The control thread
 * fills one in and publishes it; from then on it is immutable and shared by reference count. */
#pragma once

#include "config/config.h"
#include "net/resolver.h"

#include <stdatomic.h>

typedef struct topology_pool {
    const pool_config *config;
    resolution *nodes; /* indexed by node_index */
} topology_pool;

typedef struct topology {
    atomic_size_t references;
    uint64_t sequence; /* rises with each topology */
    const config *config;
    topology_pool *pools; /* as in config */
} topology;

/* Retains `settings`. `previous` is NULL at the start. The nodes are left to be filled in. */
topology *topology_create(const config *settings, const topology *previous);

topology *topology_retain(topology *self);
void topology_release(topology *self);

/* NULL if there is no such pool. */
const topology_pool *topology_find_pool(const topology *self, const char *name);
