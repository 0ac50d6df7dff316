#include "proxy/shedding.h"

#include "proxy/client.h"
#include "proxy/node.h"
#include "proxy/pool.h"
#include "proxy/worker_group.h"

#include <inttypes.h>

enum {
    /* Closing connections of a kind that holds less than this part of the memory wins too little.
     */
    LEAST_SHARE = 4,
    FRUITLESS_PAUSE_MS = 100,
};

/* In the order in which they are closed: a link fails the requests of many clients. */
typedef enum holder_kind {
    CLIENTS,
    LINKS,
    HOLDER_KINDS,
} holder_kind;

typedef struct offender {
    uint64_t id; /* a client's, or a link's serial */
    size_t size;
    size_t of_its_kind;
} offender;

/* Each worker writes only its own findings. */
typedef struct search {
    worker *origin;
    holder_kind kind;
    uint64_t condemned;
    atomic_size_t on_its_way_back; /* the memory of connections that are closing */
    offender findings[][HOLDER_KINDS];
} search;

static atomic_bool searching;
static _Atomic uint64_t not_before;

static void each_client(worker *host, void (*visit)(client *each, void *context), void *context)
{
    LIST_EACH (at, &host->pools)
        LIST_EACH (place, &CONTAINER_OF(at, pool, in_worker)->clients)
            visit(CONTAINER_OF(place, client, in_pool), context);
}

static void each_link(worker *host, void (*visit)(node_link *each, void *context), void *context)
{
    LIST_EACH (at, &host->pools)
        LIST_EACH (entry, &CONTAINER_OF(at, pool, in_worker)->every_node)
            LIST_EACH (place, &CONTAINER_OF(entry, node, in_pool)->links)
                visit(CONTAINER_OF(place, node_link, in_node), context);
}

static void merge(offender *worst, offender other)
{
    size_t total = worst->of_its_kind + other.of_its_kind;
    if (other.size > worst->size)
        *worst = other;
    worst->of_its_kind = total;
}

static void weigh(search *self, offender *worst, uint64_t id, size_t size, bool closing)
{
    if (closing)
        self->on_its_way_back += size;
    else
        merge(worst, (offender){id, size, size});
}

static void weigh_client(client *each, void *context)
{
    search *self = context;
    weigh(self, &self->findings[each->pool->worker->index][CLIENTS], each->id,
          client_buffered_bytes(each), each->stream.closing);
}

/* Clients that write and leave can fill a link to a slow node, and so can one enormous reply. */
static void weigh_link(node_link *each, void *context)
{
    search *self = context;
    size_t size = each->stream.in.capacity + each->stream.out.capacity + each->held.capacity;
    weigh(self, &self->findings[each->node->pool->worker->index][LINKS], each->serial, size,
          each->state == LINK_CLOSED);
}

static void survey(worker *host, void *context)
{
    block_cache_clear();
    each_client(host, weigh_client, context);
    each_link(host, weigh_link, context);
}

static void close_condemned_client(client *each, void *context)
{
    if (each->id != ((search *)context)->condemned || each->stream.closing)
        return;
    log_warning("closing client %" PRIu64 ": buffers exceed max_buffer_memory, and with %zu bytes "
                "it holds most",
                each->id, client_buffered_bytes(each));
    client_close(each, "max_buffer_memory");
}

static void close_condemned_link(node_link *each, void *context)
{
    if (each->serial != ((search *)context)->condemned || each->state == LINK_CLOSED)
        return;
    log_warning("pool %s: closing a connection to node '%s': buffers exceed max_buffer_memory, "
                "and it holds most",
                each->node->pool->config->name, each->node->name);
    link_close(each, "was disconnected, as its buffers exceeded max_buffer_memory");
}

static void execute(worker *host, void *context)
{
    if (((search *)context)->kind == CLIENTS)
        each_client(host, close_condemned_client, context);
    else
        each_link(host, close_condemned_link, context);
}

/* The next search begins after this turn, when what was closed has given its memory back. */
static void end_search(void *context)
{
    search *self = context;
    worker *origin = self->origin;
    free(self);
    searching = false;
    worker_release(origin);
}

static void on_surveyed(void *context)
{
    search *self = context;
    worker *origin = self->origin;
    size_t used = block_memory_used();
    bool exceeded = used > origin->buffer_limit + self->on_its_way_back;
    for (self->kind = CLIENTS; exceeded && self->kind < HOLDER_KINDS; self->kind++) {
        offender worst = {0};
        for (size_t i = 0; i < worker_group_size(origin->group); i++)
            merge(&worst, self->findings[i][self->kind]);
        if (worst.of_its_kind >= used / LEAST_SHARE) {
            self->condemned = worst.id;
            worker_group_visit(origin->group, &origin->loop, execute, end_search, self);
            return;
        }
    }
    not_before = loop_now(&origin->loop) + (exceeded ? FRUITLESS_PAUSE_MS : 0);
    end_search(self);
}

void shedding_check(worker *self)
{
    if (block_memory_used() <= self->buffer_limit || self->holds == 0 ||
        loop_now(&self->loop) < not_before || atomic_exchange(&searching, true))
        return;
    search *begun =
        memory_alloc(1, sizeof *begun + worker_group_size(self->group) * sizeof *begun->findings);
    begun->origin = self;
    worker_hold(self);
    worker_group_visit(self->group, &self->loop, survey, on_surveyed, begun);
}
