/* All that a worker needs to route: the settings, the views, and where and how the nodes are. The
 * control thread fills one in and publishes it; from then on it is immutable and shared by
 * reference count. */
#pragma once

#include "net/resolver.h"
#include "proxy/condition.h"
#include "proxy/ticket.h"
#include "proxy/view.h"

enum {
    NODE_IDENTITY_SIZE = 64,
    LAYOUT_TAG_BITS = 14,
    LAYOUTS_REMEMBERED = 256,
};

typedef struct topology_node {
    member *member;
    address address;
    resolution where;
    char identity[NODE_IDENTITY_SIZE]; /* if not empty, links must find this server there */
    condition condition;
    resolution *replicas; /* as in the node's configuration; the topology frees them */
    bool down, excluded;
    bool alias; /* of a node earlier in the list */
} topology_node;

typedef struct layout_history {
    struct {
        uint64_t digest, tag;
    } recent[LAYOUTS_REMEMBERED];
    size_t next;
} layout_history;

typedef struct topology_pool {
    const pool_config *config;
    topology_node *nodes; /* by node_index, and then those that are leaving */
    size_t node_count;
    history history;
    port *port;
    bool guarded; /* see doubt.h */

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

/* Retains `settings`. `previous` is NULL at the start. The caller fills in each pool's nodes,
 * history and port, with references of the topology's own, and then has the layouts tagged. */
topology *topology_create(const config *settings, const topology *previous);
void topology_tag_layouts(topology *self);

topology *topology_retain(topology *self);
void topology_release(topology *self);

/* NULL if there is no such pool. */
const topology_pool *topology_find_pool(const topology *self, const char *name);
