#include "proxy/worker_group.h"

#include "proxy/client.h"
#include "proxy/gate.h"
#include "proxy/memcached/session.h"
#include "proxy/redis/session.h"
#include "proxy/worker.h"

#include <unistd.h>
#include <xxhash.h>

typedef struct callback {
    void (*run)(void *context);
    void *context;
} callback;

struct worker_group {
    io_loop *control;
    worker *workers;
    size_t count;
    uint64_t last_client_id;
    const config *published;

    uv_mutex_t status_lock;
    proxy_status status; /* written only by the control thread */

    atomic_size_t drained;
    callback on_drained;
};

/* Visits */

typedef struct tour_stop {
    struct tour *tour;
    worker *host;
} tour_stop;

typedef struct tour {
    void (*visit)(worker *host, void *context);
    callback done;
    io_loop *origin;
    atomic_size_t remaining;
    tour_stop stops[];
} tour;

static void make_stop(void *context)
{
    tour_stop *stop = context;
    tour *whole = stop->tour;
    whole->visit(stop->host, whole->done.context);
    if (atomic_fetch_sub(&whole->remaining, 1) > 1)
        return;
    loop_post(whole->origin, whole->done.run, whole->done.context);
    free(whole);
}

void worker_group_visit(worker_group *self, io_loop *origin,
                        void (*visit)(worker *host, void *context), void (*done)(void *context),
                        void *context)
{
    tour *whole = memory_alloc(1, sizeof *whole + self->count * sizeof(tour_stop));
    whole->visit = visit;
    whole->done = (callback){done, context};
    whole->origin = origin;
    atomic_init(&whole->remaining, self->count);
    for (size_t i = 0; i < self->count; i++) {
        whole->stops[i] = (tour_stop){whole, &self->workers[i]};
        loop_post(&self->workers[i].loop, make_stop, &whole->stops[i]);
    }
}

/* Topologies */

typedef struct publication {
    topology *next;
    callback done;
} publication;

static void adopt(worker *host, void *context)
{
    worker_adopt(host, ((publication *)context)->next);
}

static void on_published(void *context)
{
    callback done = ((publication *)context)->done;
    topology_release(((publication *)context)->next);
    free(context);
    done.run(done.context);
}

void worker_group_publish(worker_group *self, topology *next, void (*done)(void *context),
                          void *context)
{
    config_release(self->published);
    self->published = config_retain(next->config);
    publication *notice = NEW(publication);
    *notice = (publication){topology_retain(next), {done, context}};
    worker_group_visit(self, self->control, adopt, on_published, notice);
}

/* Clients */

typedef struct arrival {
    worker *host;
    char *pool_name;
    const dialect *speaks;
    bool tls;
    int fd;
    uint64_t id;
} arrival;

static void welcome(void *context)
{
    arrival *guest = context;
    client_create(worker_find_pool(guest->host, guest->pool_name), guest->speaks, guest->tls,
                  guest->fd, guest->id);
    free(guest->pool_name);
    free(guest);
}

/* A handshake is too much to spend on a client that there is no room for. */
static void turn_away(const dialect *speaks, bool tls, int fd)
{
    buffer refusal = {0};
    speaks->write_error(&refusal, "max number of clients reached");
    if (!tls)
        (void)send(fd, refusal.block, buffer_size(&refusal), MSG_DONTWAIT | MSG_NOSIGNAL);
    buffer_deinit(&refusal);
    close(fd);
}

/* Workers with equally few clients take turns. */
static worker *emptiest_worker(const worker_group *self)
{
    size_t best = self->last_client_id % self->count;
    for (size_t turn = 1; turn < self->count; turn++) {
        size_t index = (self->last_client_id + turn) % self->count;
        if (worker_group_client_count(self, index) < worker_group_client_count(self, best))
            best = index;
    }
    return &self->workers[best];
}

static bool is_full(const worker_group *self)
{
    size_t total = 0;
    for (size_t i = 0; i < self->count; i++)
        total += worker_group_client_count(self, i);
    return total >= self->status.max_clients;
}

void worker_group_admit(worker_group *self, const char *pool_name, server_kind protocol, bool tls,
                        int fd)
{
    const dialect *speaks = protocol == BACKEND_MEMCACHED ? &MEMCACHED_DIALECT : &REDIS_DIALECT;
    worker *sole = worker_group_sole_worker(self, config_find_pool(self->published, pool_name));
    worker *host = sole ? sole : emptiest_worker(self);
    if (is_full(self)) {
        turn_away(speaks, tls, fd);
        return;
    }
    atomic_fetch_add_explicit(&host->client_count, 1, memory_order_relaxed);
    arrival *guest = NEW(arrival);
    *guest =
        (arrival){host, memory_copy(bytes_of(pool_name)), speaks, tls, fd, ++self->last_client_id};
    loop_post(&host->loop, welcome, guest);
}

size_t worker_group_size(const worker_group *self)
{
    return self->count;
}

size_t worker_group_client_count(const worker_group *self, size_t worker_index)
{
    return atomic_load_explicit(&self->workers[worker_index].client_count, memory_order_relaxed);
}

size_t worker_group_blocked_count(const worker_group *self)
{
    size_t total = 0;
    for (size_t i = 0; i < self->count; i++)
        total += atomic_load_explicit(&self->workers[i].blocked_count, memory_order_relaxed);
    return total;
}

/* Pools with copies */

worker *worker_group_sole_worker(const worker_group *self, const pool_config *settings)
{
    if (settings->copies == 1)
        return NULL;
    uint64_t hash = XXH3_64bits(settings->name, strlen(settings->name));
    return &self->workers[hash % self->count];
}

typedef struct delivery {
    worker *host;
    char *pool_name;
    ticket *work;
} delivery;

static void deliver(void *context)
{
    delivery *self = context;
    /* The sweep ends before the pool is told to leave, and letters keep their order. */
    gate_carry(worker_find_pool(self->host, self->pool_name)->gate, self->work);
    free(self->pool_name);
    free(self);
}

void worker_group_carry(worker_group *self, const pool_config *settings, ticket *from_sweep)
{
    delivery *parcel = NEW(delivery);
    *parcel = (delivery){worker_group_sole_worker(self, settings),
                         memory_copy(bytes_of(settings->name)), from_sweep};
    loop_post(&parcel->host->loop, deliver, parcel);
}

/* Status */

void worker_group_set_status(worker_group *self, const proxy_status *status)
{
    uv_mutex_lock(&self->status_lock);
    self->status = *status;
    uv_mutex_unlock(&self->status_lock);
}

proxy_status worker_group_status(worker_group *self)
{
    uv_mutex_lock(&self->status_lock);
    proxy_status copy = self->status;
    uv_mutex_unlock(&self->status_lock);
    return copy;
}

/* Starting and stopping. No loop stops before all have drained, since they may visit each other. */

static void drain(void *host)
{
    worker_drain(host);
}

void worker_group_drain(worker_group *self, void (*done)(void *context), void *context)
{
    self->on_drained = (callback){done, context};
    for (size_t i = 0; i < self->count; i++)
        loop_post(&self->workers[i].loop, drain, &self->workers[i]);
}

void worker_group_note_drained(worker_group *self)
{
    if (atomic_fetch_add(&self->drained, 1) + 1 == self->count)
        loop_post(self->control, self->on_drained.run, self->on_drained.context);
}

static void stop(void *loop)
{
    loop_stop(loop);
}

void worker_group_destroy(worker_group *self)
{
    for (size_t i = 0; i < self->count; i++) {
        loop_post(&self->workers[i].loop, stop, &self->workers[i].loop);
        uv_thread_join(&self->workers[i].thread);
    }
    config_release(self->published);
    uv_mutex_destroy(&self->status_lock);
    free(self->workers);
    free(self);
}

worker_group *worker_group_create(io_loop *control, const config *settings, error *err)
{
    worker_group *self = NEW(worker_group);
    self->control = control;
    self->workers = NEW_ARRAY(worker, settings->threads);
    uv_mutex_init(&self->status_lock);
    for (; self->count < settings->threads; self->count++) {
        if (!worker_init(&self->workers[self->count], self, self->count, settings->io_uring, err)) {
            worker_group_destroy(self);
            return NULL;
        }
    }
    return self;
}
