/* What the workers know, summed. Each adds its own part on its own thread, so that nothing which
 * a request touches is ever shared. */
#pragma once

#include "proxy/measure/meter.h"
#include "proxy/worker_group.h"

typedef struct node_snapshot {
    bool failing; /* for some worker */
    error failure;
    uint64_t connections;
    tally counts;
} node_snapshot;

typedef struct pool_snapshot {
    uint64_t clients;
    tally counts;
    hot_report hot;
    slow_log slow;
    table nodes; /* of node_snapshot, by name */
} pool_snapshot;

typedef struct snapshot {
    bool draining; /* a node or a pool that has left still owes replies */
    table pools;   /* of pool_snapshot, by name */
} snapshot;

/* `taken` is freed afterwards. */
typedef void snapshot_callback(void *context, snapshot *taken);

/* For the control thread, before it has the workers drain, or for a worker that holds a pool.
 * `done` is called later, on `origin`, when all have adopted what was published so far. */
void snapshot_take(worker_group *workers, io_loop *origin, snapshot_callback *done, void *context);

/* Both add an empty entry if there is none. */
pool_snapshot *snapshot_pool(snapshot *self, const char *name);
node_snapshot *snapshot_node(pool_snapshot *self, const char *name);
