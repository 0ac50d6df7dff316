/* A thread with its own loop, clients and links. Workers share nothing on the request path.
 * Call these on the worker's own thread; worker_group.h is the way in from others. */
#pragma once

#include "proxy/protocol.h"
#include "proxy/topology.h"

struct worker {
    io_loop loop;
    worker_group *group;
    size_t index;
    uv_thread_t thread;
    list pools; /* those that are not leaving */
    size_t holds;
    size_t buffer_limit, automatic_limit; /* of the whole process */
    task leave;
    atomic_size_t client_count; /* raised by the thread that accepts */
    atomic_size_t blocked_count;
};

bool worker_init(worker *self, worker_group *group, size_t index, bool try_io_uring, error *err);

/* Creates, updates and removes pools to match. */
void worker_adopt(worker *self, topology *next);

/* NULL if there is no such pool. */
pool *worker_find_pool(worker *self, const char *name);

/* Has every pool leave, and tells the group once nothing holds the worker. */
void worker_drain(worker *self);

/* Whatever needs the loop to go on, such as a pool, holds the worker. */
void worker_hold(worker *self);
void worker_release(worker *self);

void worker_note_departure(worker *self);
