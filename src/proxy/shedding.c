#include "proxy/shedding.h"

#include "proxy/client.h"
#include "proxy/pool.h"
#include "proxy/worker_group.h"

#include <inttypes.h>

enum {
    /* Memory that lies mostly elsewhere, as in links to slow nodes, is not won by closing clients.
     */
    LEAST_SHARE_OF_CLIENTS = 4,
    FRUITLESS_PAUSE_MS = 100,
};

typedef struct offender {
    uint64_t id;
    size_t size;
    size_t of_all_clients;
} offender;

/* Each worker writes only its own finding. */
typedef struct search {
    worker *origin;
    uint64_t condemned;
    offender findings[];
} search;

static atomic_bool searching;
static _Atomic uint64_t not_before;

static void each_client(worker *host, void (*visit)(client *each, void *context), void *context)
{
    LIST_EACH (at, &host->pools)
        LIST_EACH (place, &CONTAINER_OF(at, pool, in_worker)->clients)
            if (!CONTAINER_OF(place, client, in_pool)->stream.closing)
                visit(CONTAINER_OF(place, client, in_pool), context);
}

static void weigh(client *each, void *context)
{
    offender *worst = context;
    size_t size = client_buffered_bytes(each);
    worst->of_all_clients += size;
    if (size > worst->size)
        *worst = (offender){each->id, size, worst->of_all_clients};
}

static void survey(worker *host, void *context)
{
    buffer_cache_clear();
    each_client(host, weigh, &((search *)context)->findings[host->index]);
}

static void close_if_condemned(client *each, void *context)
{
    if (each->id != ((search *)context)->condemned)
        return;
    log_warning("closing client %" PRIu64 ": buffers exceed max_buffer_memory, and with %zu bytes "
                "it holds most",
                each->id, client_buffered_bytes(each));
    client_close(each, "max_buffer_memory");
}

static void execute(worker *host, void *context)
{
    each_client(host, close_if_condemned, context);
}

static void end_search(void *context)
{
    search *self = context;
    worker *origin = self->origin;
    free(self);
    searching = false;
    shedding_check(origin);
    worker_release(origin);
}

static void on_surveyed(void *context)
{
    search *self = context;
    worker *origin = self->origin;
    offender worst = {0};
    size_t of_all_clients = 0;
    for (size_t i = 0; i < worker_group_size(origin->group); i++) {
        worst = self->findings[i].size > worst.size ? self->findings[i] : worst;
        of_all_clients += self->findings[i].of_all_clients;
    }
    size_t used = buffer_memory_used();
    bool exceeded = used > origin->buffer_limit;
    if (exceeded && of_all_clients >= used / LEAST_SHARE_OF_CLIENTS) {
        self->condemned = worst.id;
        worker_group_visit(origin->group, &origin->loop, execute, end_search, self);
        return;
    }
    not_before = loop_now(&origin->loop) + (exceeded ? FRUITLESS_PAUSE_MS : 0);
    end_search(self);
}

void shedding_check(worker *self)
{
    if (buffer_memory_used() <= self->buffer_limit || self->holds == 0 ||
        loop_now(&self->loop) < not_before || atomic_exchange(&searching, true))
        return;
    search *begun =
        memory_alloc(1, sizeof *begun + worker_group_size(self->group) * sizeof(offender));
    begun->origin = self;
    worker_hold(self);
    worker_group_visit(self->group, &self->loop, survey, on_surveyed, begun);
}
