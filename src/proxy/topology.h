/* All that a worker needs to route: the settings, and where the nodes are. The control thread
 * fills one in and publishes it; from then on it is immutable and shared by reference count. */
#pragma once

#include "config/config.h"
#include "net/resolver.h"

#include <stdatomic.h>

enum {
    LAYOUT_TAG_BITS = 14,
    LAYOUTS_REMEMBERED = 256,
};

typedef struct layout_history {
    struct {
        uint64_t digest, tag;
    } recent[LAYOUTS_REMEMBERED];
    size_t next;
} layout_history;

typedef struct topology_pool {
    const pool_config *config;
    resolution *nodes;            /* indexed by node_index */
    struct script_store *scripts; /* one for the life of the pool */
    /* Tells a SCAN cursor from those given out under another layout of nodes. It follows from the
     * layout, so that proxies agree, unless that would repeat the tag of a recent, different one.
     */
    uint64_t layout_tag;
    layout_history layouts;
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
