/* One worker's view of a pool: its clients, its nodes, and the topology that it routes by. */
#pragma once

#include "proxy/protocol.h"
#include "proxy/topology.h"

struct pool {
    const placement *placement;
    node **nodes; /* indexed by node_index */
    const pool_config *config;
    const backend *backend;
    io_loop *loop;
    worker *worker;
    topology *topology;
    struct script_store *scripts;
    struct redis_state *redis;
    struct memcached_state *memcached; /* NULL unless the nodes are Memcached servers */
    uint64_t layout_tag;
    node *eldest;
    uint64_t split_stamp;

    list clients;
    list every_node; /* retired ones too */
    list_node in_worker;

    bool leaving;
    task review;
    uv_timer_t deadline;
};

pool *pool_create(worker *owner, topology *source, const topology_pool *entry);

/* Routes by `source`, which has the same backend, from now on. Nodes that did not change keep their
 * links. */
void pool_adopt(pool *self, topology *source, const topology_pool *entry);

/* Takes no more input, delivers what is owed within drain_timeout, and frees the pool. */
void pool_leave(pool *self);

/* Called when a client or a node has gone, which a leaving pool may have been waiting for. */
void pool_review(pool *self);

static inline node *pool_owner(const pool *self, bytes key)
{
    return self->nodes[placement_owner(self->placement, key)];
}

/* Where commands without a key go: the node that has been in the pool longest, among those that
 * are not failing. Every worker picks the same one, and adding nodes does not change it. */
node *pool_home(const pool *self);

/* How many databases clients may select. */
static inline uint64_t pool_databases(const pool *self)
{
    return self->config->backend_db || self->memcached ? 1 : self->config->databases;
}
