#include "proxy/pool.h"

#include "proxy/client.h"
#include "proxy/copies/mirror.h"
#include "proxy/doubt.h"
#include "proxy/gate.h"
#include "proxy/memcached/backend.h"
#include "proxy/memcached/state.h"
#include "proxy/node.h"
#include "proxy/redis/backend.h"
#include "proxy/redis/detour.h"
#include "proxy/redis/state.h"
#include "proxy/replicas.h"
#include "proxy/worker.h"
#include "proxy/worker_group.h"

/* Choosing nodes */

node *pool_first_holder(const pool *self, bytes key)
{
    span found;
    view_span(history_current(self->history), key, &found);
    return self->nodes[found.holder_count ? found.holders[0] : found.skipped[0]];
}

node *pool_working_holder(const pool *self, bytes key)
{
    span found;
    view_span(history_current(self->history), key, &found);
    for (size_t i = 0; i < found.holder_count; i++)
        if (!self->nodes[found.holders[i]]->failing)
            return self->nodes[found.holders[i]];
    return pool_owner(self, key);
}

static bool is_any(const node *candidate)
{
    return candidate != NULL;
}

static bool is_working(const node *candidate)
{
    return !candidate->failing;
}

static bool is_heard(const node *candidate)
{
    return !candidate->failing && candidate->member->absent_subscribers == 0;
}

static node *find_eldest(const pool *self, bool (*qualifies)(const node *candidate))
{
    node *eldest = NULL;
    for (size_t i = 0; i < self->config->node_count; i++) {
        node *each = self->nodes[i];
        if (!qualifies(each))
            continue;
        if (!eldest || each->joined < eldest->joined ||
            (each->joined == eldest->joined && strcmp(each->name, eldest->name) < 0))
            eldest = each;
    }
    return eldest;
}

node *pool_home(const pool *self)
{
    if (is_heard(self->eldest))
        return self->eldest;
    if (self->eldest->failing)
        node_probe(self->eldest);
    node *stand_in = find_eldest(self, is_heard);
    if (!stand_in)
        stand_in = find_eldest(self, is_working);
    return stand_in ? stand_in : self->eldest;
}

condition pool_condition(const pool *self, size_t index)
{
    const topology_pool *entry = topology_find_pool(self->topology, self->config->name);
    const node *subject = self->nodes[index];
    return condition_as_found(entry->nodes[index].condition, self->config,
                              subject->failing ? &subject->failure : NULL);
}

/* Adopting a topology */

static void set_settings(pool *self, const config *source, const pool_config *settings)
{
    const config *previous = self->source;
    self->source = config_retain(source);
    self->config = settings;
    config_release(previous);
}

static void retire_node(void *value)
{
    node_retire(value);
}

static node *keep_or_create(pool *self, table *old_nodes, const topology_node *wanted)
{
    node *old = table_get(old_nodes, BYTES_OF_POINTER(wanted->member));
    bool other_server = old && old->identity[0] && wanted->identity[0] &&
                        strcmp(old->identity, wanted->identity) != 0;
    if (!old || other_server || !resolution_equal(&old->where, &wanted->where))
        return node_create(self, wanted->member, &wanted->address, &wanted->where);
    table_remove(old_nodes, BYTES_OF_POINTER(wanted->member));
    old->address = wanted->address;
    node_review_deadlines(old);
    return old;
}

/* Links that were greeted under the one setting will not do under the other. */
static bool greets_alike(const pool *self, const topology_pool *entry)
{
    const char *user = self->config->backend_user;
    const char *next_user = entry->config->backend_user;
    return self->config->backend_db == entry->config->backend_db &&
           (user && next_user ? strcmp(user, next_user) == 0 : user == next_user) &&
           self->config->uses_backend_tls == entry->config->uses_backend_tls &&
           self->guarded == entry->guarded &&
           config_fails_over(self->config) == config_fails_over(entry->config);
}

static void adopt_nodes(pool *self, const topology_pool *entry, table *old_nodes)
{
    self->node_count = entry->node_count;
    self->nodes = memory_resize(self->nodes, entry->node_count, sizeof(node *));
    self->servers = memory_resize(self->servers, entry->node_count + 1, sizeof(node *));
    self->server_count = 0;
    for (size_t i = 0; i < entry->node_count; i++) {
        const topology_node *wanted = &entry->nodes[i];
        node *each = self->nodes[i] = keep_or_create(self, old_nodes, wanted);
        each->alias = wanted->alias;
        each->leaving = i >= entry->config->node_count;
        each->must_be_primary = !each->leaving && entry->config->nodes[i].through_sentinel;
        if (wanted->identity[0])
            memcpy(each->identity, wanted->identity, sizeof each->identity);
        if (!wanted->excluded && !wanted->alias)
            self->servers[self->server_count++] = each;
        if (i + 1 == entry->config->node_count) {
            if (self->server_count == 0)
                self->servers[self->server_count++] = self->nodes[0];
            self->serving_count = self->server_count;
        }
    }
    self->eldest = find_eldest(self, is_any);
    /* Last, since it may fail commands, whose handlers look at the pool. */
    for (size_t i = 0; i < entry->node_count; i++) {
        const topology_node *wanted = &entry->nodes[i];
        node_bar(self->nodes[i], wanted->down       ? "is down"
                                 : wanted->excluded ? "is out of date"
                                                    : NULL);
    }
}

static const job_policy *policy_for(const pool_config *settings)
{
    if (settings->copies > 1)
        return &MIRROR_POLICY;
    return settings->backend == BACKEND_CLUSTER || settings->replica_reads ? &DETOUR_POLICY : NULL;
}

static void reroute_clients(pool *self)
{
    const worker *sole = worker_group_sole_worker(self->worker->group, self->config);
    bool misplaced = sole && sole != self->worker;
    if (misplaced && !list_is_empty(&self->clients))
        log_warning(
            "pool %s has copies now, so one thread serves it; closing the clients of another",
            self->config->name);
    LIST_EACH (at, &self->clients) {
        client *each = CONTAINER_OF(at, client, in_pool);
        client_reroute(each);
        if (misplaced)
            client_quit(each);
    }
    job_launch_all(self, 0);
}

static void forget_departed_nodes(pool *self)
{
    table names = {0};
    LIST_EACH (at, &self->every_node)
        table_put(&names, bytes_of(CONTAINER_OF(at, node, in_pool)->name));
    meter_keep_nodes(&self->meter, &names);
    table_deinit(&names, NULL);
}

void pool_adopt(pool *self, topology *source, const topology_pool *entry)
{
    table old_nodes = {0};
    if (self->node_count > 0 && !greets_alike(self, entry))
        replicas_retire_all(self);
    for (size_t i = 0; i < self->node_count; i++) {
        if (greets_alike(self, entry))
            table_put(&old_nodes, BYTES_OF_POINTER(self->nodes[i]->member))->value = self->nodes[i];
        else
            node_retire(self->nodes[i]);
    }

    topology *previous = self->topology;
    bool new_epoch = !previous || self->history->epoch != entry->history.epoch;
    const view *current = history_current(&entry->history);
    self->topology = topology_retain(source);
    set_settings(self, source->config, entry->config);
    self->placement = entry->config->placement;
    self->history = &entry->history;
    self->port = entry->port;
    self->guarded = entry->guarded;
    self->has_excluded = current->excluded_count > 0;
    self->policy = policy_for(entry->config);
    self->gated = self->policy || self->has_excluded || history_is_moving(self->history);
    self->scripts = entry->scripts;
    self->layout_tag = entry->layout_tag;
    adopt_nodes(self, entry, &old_nodes);
    table_deinit(&old_nodes, retire_node);
    replicas_adopt(self, entry);
    forget_departed_nodes(self);

    reroute_clients(self);
    if (new_epoch)
        gate_enter_epoch(self->gate);
    mirror_review(self->mirror);
    /* What an excluded node still says no longer counts, and the barrier need not wait for it. */
    for (size_t i = 0; i < entry->node_count; i++)
        if (entry->nodes[i].excluded)
            node_abort(self->nodes[i], self->nodes[i]->barred);
    topology_release(previous);
}

/* Leaving */

static void on_closed(uv_handle_t *handle)
{
    pool *self = CONTAINER_OF(handle, pool, deadline);
    worker *owner = self->worker;
    if (owner) {
        gate_destroy(self->gate);
        job_board_destroy(self->board);
        claims_deinit(&self->claims);
        redis_state_destroy(self->redis);
        memcached_state_destroy(self->memcached);
        topology_release(self->topology);
    } else {
        port_release(self->port);
    }
    config_release(self->source);
    meter_deinit(&self->meter);
    free(self->servers);
    free(self);
    if (owner)
        worker_release(owner);
}

/* Clients go first, since they may still send commands; then the nodes; then the pool. */
static void continue_leaving(task *work)
{
    pool *self = CONTAINER_OF(work, pool, review);
    if (!list_is_empty(&self->clients) || self->holds > 0)
        return;
    while (self->node_count > 0)
        node_retire(self->nodes[--self->node_count]);
    replicas_retire_all(self);
    if (!list_is_empty(&self->every_node))
        return;
    free(self->nodes);
    doubt_abandon_all(self);
    if (self->worker) {
        mirror_destroy(self->mirror);
        detours_destroy(self->detours);
    }
    task_cancel(&self->review);
    uv_close((uv_handle_t *)&self->deadline, on_closed);
}

void pool_review(pool *self)
{
    if (self->leaving)
        loop_defer(self->loop, &self->review);
}

void pool_hold(pool *self)
{
    self->holds++;
}

void pool_release(pool *self)
{
    if (--self->holds == 0)
        pool_review(self);
}

static void on_deadline(uv_timer_t *timer)
{
    pool *self = CONTAINER_OF(timer, pool, deadline);
    LIST_EACH (at, &self->clients)
        client_close(CONTAINER_OF(at, client, in_pool), "drain_timeout has passed");
    LIST_EACH (at, &self->every_node)
        node_abandon(CONTAINER_OF(at, node, in_pool), "did not answer within drain_timeout");
    if (self->worker)
        ticket_send(ticket_create(TICKET_FAREWELL, self->port, 0, NULL));
}

void pool_leave(pool *self)
{
    self->leaving = true;
    list_remove(&self->in_worker);
    LIST_EACH (at, &self->clients)
        client_end_input(CONTAINER_OF(at, client, in_pool));
    if (self->worker) {
        gate_expect_no_epoch(self->gate);
        mirror_review(self->mirror);
    }
    uv_timer_start(&self->deadline, on_deadline, self->config->drain_timeout, 0);
    pool_review(self);
}

/* Creating */

static pool *create(io_loop *loop, const pool_config *settings)
{
    pool *self = NEW(pool);
    self->loop = loop;
    self->backend = settings->backend == BACKEND_MEMCACHED ? &MEMCACHED_BACKEND : &REDIS_BACKEND;
    self->review.run = continue_leaving;
    list_init(&self->request_watches);
    list_init(&self->clients);
    list_init(&self->every_node);
    list_init(&self->remnants);
    uv_timer_init(&loop->uv, &self->deadline);
    return self;
}

pool *pool_create(worker *owner, topology *source, const topology_pool *entry)
{
    pool *self = create(&owner->loop, entry->config);
    self->worker = owner;
    self->gate = gate_create(self);
    self->board = job_board_create(self);
    self->mirror = mirror_create(self);
    self->detours = detours_create(self);
    self->claims.loop = self->loop;
    self->redis = redis_state_create();
    self->memcached = entry->config->backend == BACKEND_MEMCACHED ? NEW(memcached_state) : NULL;
    list_push(&owner->pools, &self->in_worker);
    worker_hold(owner);
    pool_adopt(self, source, entry);
    return self;
}

pool *pool_create_private(io_loop *loop, port *names, const config *source,
                          const pool_config *settings)
{
    pool *self = create(loop, settings);
    self->port = port_retain(names);
    set_settings(self, source, settings);
    return self;
}

void pool_configure_private(pool *self, const config *source, const pool_config *settings,
                            bool guarded)
{
    set_settings(self, source, settings);
    self->guarded = guarded;
}
