/* One worker's view of a pool: its clients, its nodes, and the topology that it routes by.
 *
 * The control thread has private pools, with no worker, client or topology, as the setting for
 * its own links. */
#pragma once

#include "proxy/copies/claims.h"
#include "proxy/measure/meter.h"
#include "proxy/protocol.h"
#include "proxy/topology.h"

struct pool {
    const placement *placement;
    node **nodes; /* as in the topology */
    const pool_config *config;
    const backend *backend;
    io_loop *loop;
    const struct job_policy *policy; /* NULL if commands go straight to a link; see job.h */
    bool gated;                      /* commands must pass the gate */
    bool has_excluded;               /* a key's first node may not be the one to ask */
    bool guarded;
    bool leaving;
    uint64_t split_stamp;

    /* See request.h. */
    uint64_t next_request;
    size_t open_requests;
    list request_watches;

    worker *worker;
    const config *source;
    topology *topology;
    const history *history;
    port *port;
    struct gate *gate;
    struct job_board *board;
    struct mirror *mirror;
    struct detours *detours;
    table replicas; /* of node, by address */
    claims claims;
    struct script_store *scripts;
    struct redis_state *redis;
    struct memcached_state *memcached; /* NULL unless the nodes are Memcached servers */
    uint64_t layout_tag;

    size_t node_count;
    /* Each server once, if it is not excluded: those that serve, then those that are leaving. */
    node **servers;
    size_t serving_count, server_count;
    node *eldest;

    list clients;
    list every_node; /* retired ones too */
    list remnants;   /* see doubt.h */
    list_node in_worker;

    size_t holds;
    task review;
    uv_timer_t deadline;
    meter meter;
};

pool *pool_create(worker *owner, topology *source, const topology_pool *entry);

/* Routes by `source`, which has the same backend, from now on. Nodes that did not change keep their
 * links. */
void pool_adopt(pool *self, topology *source, const topology_pool *entry);

pool *pool_create_private(io_loop *loop, port *names, const config *source,
                          const pool_config *settings);
void pool_configure_private(pool *self, const config *source, const pool_config *settings,
                            bool guarded);

/* Takes no more input, delivers what is owed within drain_timeout, and frees the pool. */
void pool_leave(pool *self);

/* Called when a client or a node has gone, which a leaving pool may have been waiting for. */
void pool_review(pool *self);

/* Whatever waits for another thread holds the pool meanwhile. */
void pool_hold(pool *self);
void pool_release(pool *self);

/* The slow half of pool_owner. */
node *pool_first_holder(const pool *self, bytes key);

/* The node to ask for a key. If all that could have it are excluded, one of them, which fails. */
static inline node *pool_owner(const pool *self, bytes key)
{
    if (self->has_excluded)
        return pool_first_holder(self, key);
    return self->nodes[placement_owner(self->placement, key)];
}

/* The first of the key's nodes that is not failing; if all are, its owner. */
node *pool_working_holder(const pool *self, bytes key);

/* In a cluster. */
static inline uint16_t pool_slot(const pool *self, bytes key)
{
    return (uint16_t)(placement_hash(self->placement, key) % PLACEMENT_SLOTS);
}

/* The slow half of pool_route. */
node *pool_route_to_group(const pool *self, bytes key);

/* Where to send a command on a key: its owner, or a stand-in that lasts for this command. Keys
 * with the same route may share a command. */
static inline node *pool_route(const pool *self, bytes key)
{
    return self->policy ? pool_route_to_group(self, key) : pool_owner(self, key);
}

/* How many routes that many keys can have. */
static inline size_t pool_most_routes(const pool *self, size_t key_count)
{
    return self->policy || key_count < self->node_count ? key_count : self->node_count;
}

/* Where commands without a key go: the node that has been in the pool longest, among those that
 * are not failing and that all subscribers listen to. Every worker picks the same one, and adding
 * nodes does not change it. */
node *pool_home(const pool *self);

/* How the node at this index is. */
condition pool_condition(const pool *self, size_t index);

/* How many databases clients may select. */
static inline uint64_t pool_databases(const pool *self)
{
    return self->config->backend_db || self->config->backend != BACKEND_REDIS
               ? 1
               : self->config->databases;
}
