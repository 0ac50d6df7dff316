#include "proxy/measure/snapshot.h"

#include "proxy/node.h"
#include "proxy/pool.h"
#include "proxy/worker.h"

typedef struct collection {
    snapshot sum;
    uv_mutex_t lock;
    snapshot_callback *done;
    void *context;
} collection;

static void *find_or_add(table *items, const char *name, size_t size)
{
    table_entry *entry = table_put(items, bytes_of(name));
    if (!entry->value)
        entry->value = memory_alloc(1, size);
    return entry->value;
}

pool_snapshot *snapshot_pool(snapshot *self, const char *name)
{
    return find_or_add(&self->pools, name, sizeof(pool_snapshot));
}

node_snapshot *snapshot_node(pool_snapshot *self, const char *name)
{
    return find_or_add(&self->nodes, name, sizeof(node_snapshot));
}

static bool owes_replies(const node *subject)
{
    LIST_EACH (at, &subject->links)
        if (CONTAINER_OF(at, node_link, in_node)->owed > 0)
            return true;
    return false;
}

static void add_pool(snapshot *self, const pool *subject)
{
    pool_snapshot *sum = snapshot_pool(self, subject->config->name);
    LIST_EACH (at, &subject->clients)
        sum->clients++;
    tally_add(&sum->counts, &subject->meter.whole);
    hot_report_add(&sum->hot, &subject->meter.hot, loop_now(subject->loop));
    slow_log_merge(&sum->slow, &subject->meter.slow);
    for (size_t i = 0; i < subject->node_count; i++)
        tally_add(&snapshot_node(sum, subject->nodes[i]->name)->counts, subject->nodes[i]->tally);
    LIST_EACH (at, &subject->every_node) {
        const node *each = CONTAINER_OF(at, node, in_pool);
        node_snapshot *entry = snapshot_node(sum, each->name);
        LIST_EACH (link, &each->links)
            entry->connections += CONTAINER_OF(link, node_link, in_node)->state == LINK_READY;
        if (each->retired) {
            self->draining |= owes_replies(each);
        } else if (each->failing) {
            entry->failing = true;
            entry->failure = each->failure;
        }
    }
}

static void add_worker(worker *host, void *context)
{
    collection *self = context;
    size_t staying = 0;
    uv_mutex_lock(&self->lock);
    LIST_EACH (at, &host->pools) {
        add_pool(&self->sum, CONTAINER_OF(at, pool, in_worker));
        staying++;
    }
    /* Besides its own hold, a worker has one for each pool, leaving or not. */
    self->sum.draining |= host->holds > 1 + staying;
    uv_mutex_unlock(&self->lock);
}

static void destroy_pool(void *value)
{
    pool_snapshot *self = value;
    table_deinit(&self->nodes, free);
    free(self->hot.keys);
    free(self);
}

static void on_collected(void *context)
{
    collection *self = context;
    self->done(self->context, &self->sum);
    table_deinit(&self->sum.pools, destroy_pool);
    uv_mutex_destroy(&self->lock);
    free(self);
}

void snapshot_take(worker_group *workers, io_loop *origin, snapshot_callback *done, void *context)
{
    collection *self = NEW(collection);
    self->done = done;
    self->context = context;
    uv_mutex_init(&self->lock);
    worker_group_visit(workers, origin, add_worker, on_collected, self);
}
