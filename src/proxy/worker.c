#include "proxy/worker.h"

#include "base/allowance.h"
#include "proxy/pool.h"
#include "proxy/request.h"
#include "proxy/shedding.h"
#include "proxy/worker_group.h"

pool *worker_find_pool(worker *self, const char *name)
{
    LIST_EACH (at, &self->pools) {
        pool *candidate = CONTAINER_OF(at, pool, in_worker);
        if (strcmp(candidate->config->name, name) == 0)
            return candidate;
    }
    return NULL;
}

/* The limit is looked at between turns, and within one a transaction's bytes may be held three
 * times. */
static size_t automatic_buffer_limit(void)
{
    return allowance_of_process() / 4;
}

static void after_turn(io_loop *loop)
{
    shedding_check(CONTAINER_OF(loop, worker, loop));
}

void worker_adopt(worker *self, topology *next)
{
    uint64_t limit = next->config->max_buffer_memory;
    self->buffer_limit = limit ? limit : self->automatic_limit;
    LIST_EACH (at, &self->pools) {
        pool *current = CONTAINER_OF(at, pool, in_worker);
        const topology_pool *entry = topology_find_pool(next, current->config->name);
        /* With another backend it is another pool, for its links and for its clients. */
        if (entry && entry->config->backend == current->config->backend)
            pool_adopt(current, next, entry);
        else
            pool_leave(current);
    }
    for (size_t i = 0; i < next->config->pool_count; i++)
        if (!worker_find_pool(self, next->pools[i].config->name))
            pool_create(self, next, &next->pools[i]);
}

void worker_hold(worker *self)
{
    self->holds++;
}

void worker_release(worker *self)
{
    if (--self->holds == 0)
        worker_group_note_drained(self->group);
}

static void leave_all_pools(task *work)
{
    worker *self = CONTAINER_OF(work, worker, leave);
    LIST_EACH (at, &self->pools)
        pool_leave(CONTAINER_OF(at, pool, in_worker));
    worker_release(self);
}

void worker_drain(worker *self)
{
    /* After this turn's reads, so that what clients have sent already is answered. */
    loop_defer(&self->loop, &self->leave);
}

void worker_note_departure(worker *self)
{
    atomic_fetch_sub_explicit(&self->client_count, 1, memory_order_relaxed);
}

static void run(void *context)
{
    worker *self = context;
    loop_run(&self->loop);
    request_cache_clear();
}

bool worker_init(worker *self, worker_group *group, size_t index, bool try_io_uring, error *err)
{
    self->group = group;
    self->index = index;
    self->holds = 1; /* until it is told to drain */
    self->leave.run = leave_all_pools;
    list_init(&self->pools);
    if (!loop_init(&self->loop, try_io_uring, err))
        return false;
    self->buffer_limit = self->automatic_limit = automatic_buffer_limit();
    self->loop.after_turn = after_turn;
    int status = uv_thread_create(&self->thread, run, self);
    if (status == 0)
        return true;
    loop_stop(&self->loop);
    loop_run(&self->loop);
    return error_set(err, "cannot start a thread: %s", uv_strerror(status));
}
