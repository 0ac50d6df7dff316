#include "proxy/pool.h"

#include "base/table.h"
#include "proxy/client.h"
#include "proxy/memcached/backend.h"
#include "proxy/memcached/state.h"
#include "proxy/node.h"
#include "proxy/redis/backend.h"
#include "proxy/redis/state.h"
#include "proxy/worker.h"

static void retire_node(void *value)
{
    node_retire(value);
}

static node *keep_or_create(pool *self, table *old_nodes, const node_config *wanted,
                            const resolution *where)
{
    node *old = table_get(old_nodes, bytes_of(wanted->name));
    if (!old || !resolution_equal(&old->where, where))
        return node_create(self, wanted->name, &wanted->address, where);
    table_remove(old_nodes, bytes_of(wanted->name));
    old->address = wanted->address;
    LIST_EACH (at, &old->links)
        link_review_deadline(CONTAINER_OF(at, node_link, in_node));
    return old;
}

static node *find_eldest(const pool *self, bool even_if_failing)
{
    node *eldest = NULL;
    for (size_t i = 0; i < self->config->node_count; i++) {
        node *each = self->nodes[i];
        if (each->failing && !even_if_failing)
            continue;
        if (!eldest || each->joined < eldest->joined ||
            (each->joined == eldest->joined && strcmp(each->name, eldest->name) < 0))
            eldest = each;
    }
    return eldest;
}

node *pool_home(const pool *self)
{
    if (!self->eldest->failing)
        return self->eldest;
    node_probe(self->eldest);
    node *stand_in = find_eldest(self, false);
    return stand_in ? stand_in : self->eldest;
}

void pool_adopt(pool *self, topology *source, const topology_pool *entry)
{
    table old_nodes = {0};
    for (size_t i = 0; self->nodes && i < self->config->node_count; i++) {
        if (self->config->backend_db == entry->config->backend_db)
            table_put(&old_nodes, bytes_of(self->nodes[i]->name))->value = self->nodes[i];
        else
            node_retire(self->nodes[i]);
    }

    topology *previous = self->topology;
    self->topology = topology_retain(source);
    self->config = entry->config;
    self->placement = entry->config->placement;
    self->scripts = entry->scripts;
    self->layout_tag = entry->layout_tag;
    self->nodes = memory_resize(self->nodes, entry->config->node_count, sizeof(node *));
    for (size_t i = 0; i < entry->config->node_count; i++)
        self->nodes[i] =
            keep_or_create(self, &old_nodes, &entry->config->nodes[i], &entry->nodes[i]);
    table_deinit(&old_nodes, retire_node);
    self->eldest = find_eldest(self, true);

    LIST_EACH (at, &self->clients)
        client_reroute(CONTAINER_OF(at, client, in_pool));
    topology_release(previous);
}

static void on_closed(uv_handle_t *handle)
{
    pool *self = CONTAINER_OF(handle, pool, deadline);
    worker *owner = self->worker;
    redis_state_destroy(self->redis);
    memcached_state_destroy(self->memcached);
    topology_release(self->topology);
    free(self);
    worker_release(owner);
}

/* Clients go first, since they may still send commands; then the nodes; then the pool. */
static void continue_leaving(task *work)
{
    pool *self = CONTAINER_OF(work, pool, review);
    if (!list_is_empty(&self->clients))
        return;
    if (self->nodes) {
        for (size_t i = 0; i < self->config->node_count; i++)
            node_retire(self->nodes[i]);
        free(self->nodes);
        self->nodes = NULL;
    }
    if (list_is_empty(&self->every_node)) {
        task_cancel(&self->review);
        uv_close((uv_handle_t *)&self->deadline, on_closed);
    }
}

void pool_review(pool *self)
{
    if (self->leaving)
        loop_defer(self->loop, &self->review);
}

static void on_deadline(uv_timer_t *timer)
{
    pool *self = CONTAINER_OF(timer, pool, deadline);
    LIST_EACH (at, &self->clients)
        client_close(CONTAINER_OF(at, client, in_pool), "drain_timeout has passed");
    LIST_EACH (at, &self->every_node)
        node_abort(CONTAINER_OF(at, node, in_pool), "did not answer within drain_timeout");
}

void pool_leave(pool *self)
{
    self->leaving = true;
    list_remove(&self->in_worker);
    LIST_EACH (at, &self->clients)
        client_end_input(CONTAINER_OF(at, client, in_pool));
    uv_timer_start(&self->deadline, on_deadline, self->config->drain_timeout, 0);
    pool_review(self);
}

pool *pool_create(worker *owner, topology *source, const topology_pool *entry)
{
    pool *self = NEW(pool);
    self->worker = owner;
    self->loop = &owner->loop;
    bool is_memcached = entry->config->backend == BACKEND_MEMCACHED;
    self->backend = is_memcached ? &MEMCACHED_BACKEND : &REDIS_BACKEND;
    self->memcached = is_memcached ? NEW(memcached_state) : NULL;
    self->redis = redis_state_create();
    self->review.run = continue_leaving;
    list_init(&self->clients);
    list_init(&self->every_node);
    list_push(&owner->pools, &self->in_worker);
    uv_timer_init(&self->loop->uv, &self->deadline);
    worker_hold(owner);
    pool_adopt(self, source, entry);
    return self;
}
