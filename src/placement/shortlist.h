/* Keeps the cheapest few of the nodes that it is offered, in order. Of two with one cost, the one
 * offered first stays ahead. Only a list longer than any pool's copies allocates. */
#pragma once

#include "base/memory.h"
#include "placement/placement.h"

typedef struct shortlist {
    node_index *nodes;
    double *costs;
    size_t count, want;
    double few_costs[16];
} shortlist;

/* The result is built in `out`, which has room for `want` nodes. */
static inline void shortlist_init(shortlist *self, node_index *out, size_t want)
{
    *self = (shortlist){.want = want};
    self->nodes = out;
    self->costs = want <= COUNT_OF(self->few_costs) ? self->few_costs : NEW_ARRAY(double, want);
}

static inline void shortlist_deinit(shortlist *self)
{
    if (self->costs != self->few_costs)
        free(self->costs);
}

static inline void shortlist_offer(shortlist *self, node_index node, double cost)
{
    if (self->count < self->want)
        self->count++;
    else if (cost >= self->costs[self->want - 1])
        return;

    size_t at = self->count - 1;
    for (; at > 0 && cost < self->costs[at - 1]; at--) {
        self->costs[at] = self->costs[at - 1];
        self->nodes[at] = self->nodes[at - 1];
    }
    self->costs[at] = cost;
    self->nodes[at] = node;
}
