/* All the workers, as other threads see them. What one thread sends to a worker arrives in order.
 */
#pragma once

#include "proxy/protocol.h"
#include "proxy/topology.h"

/* What INFO reports of the control thread's work. */
typedef struct proxy_status {
    uint64_t generation;
    uint64_t max_clients;
    uint64_t started_at; /* in loop_now's terms */
    uint64_t failed_reloads;
    bool reload_failed;
    error reload_error;
} proxy_status;

/* For the control thread, whose loop is `control`. */

worker_group *worker_group_create(io_loop *control, const config *settings, error *err);

/* Calls `done` once every worker routes by `next`. */
void worker_group_publish(worker_group *self, topology *next, void (*done)(void *context),
                          void *context);

/* Gives a connected socket to the worker with the fewest clients, or refuses it at max_clients.
 * `pool_name` must be in the topology published last. */
void worker_group_admit(worker_group *self, const char *pool_name, server_kind protocol, bool tls,
                        int fd);

/* Has a ticket of the sweep carried through the gate of a pool with copies. */
void worker_group_carry(worker_group *self, const pool_config *settings, ticket *from_sweep);

void worker_group_set_status(worker_group *self, const proxy_status *status);

/* Calls `done` once the workers have delivered what they owe. Only destroy may follow. */
void worker_group_drain(worker_group *self, void (*done)(void *context), void *context);

/* Ends the threads and waits for them. */
void worker_group_destroy(worker_group *self);

/* For any thread. */

/* The one worker that serves a pool with copies; NULL for any other pool. */
worker *worker_group_sole_worker(const worker_group *self, const pool_config *settings);

size_t worker_group_size(const worker_group *self);
size_t worker_group_client_count(const worker_group *self, size_t worker_index);
size_t worker_group_blocked_count(const worker_group *self);
proxy_status worker_group_status(worker_group *self);

/* Calls `visit` on every worker's thread, at the same time, and then `done` on `origin`. A worker
 * that calls this must hold a pool until `done`. */
void worker_group_visit(worker_group *self, io_loop *origin,
                        void (*visit)(worker *host, void *context), void (*done)(void *context),
                        void *context);

/* For worker.c. */
void worker_group_note_drained(worker_group *self);
