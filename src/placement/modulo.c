/* `modulo`: the hash modulo the total weight, over the nodes in listed order. The nodes listed
 * after the owner come next. */
#include "base/memory.h"
#include "placement/distribution.h"

typedef struct modulo {
    size_t count;
    uint64_t ends[]; /* running totals of the weights */
} modulo;

static void *modulo_create(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    modulo *self = memory_alloc(1, sizeof *self + spec->node_count * sizeof self->ends[0]);
    self->count = spec->node_count;
    uint64_t total = 0;
    for (size_t i = 0; i < self->count; i++) {
        total += spec->nodes[i].weight;
        self->ends[i] = total;
        blueprint_note(plan, spec->nodes[i].name, spec->nodes[i].weight);
    }
    return self;
}

static node_index modulo_owner(const void *state, uint64_t hash)
{
    const modulo *self = state;
    uint64_t total = self->ends[self->count - 1];
    uint64_t slot = hash % total;
    if (total == self->count)
        return (node_index)slot;

    size_t low = 0;
    for (size_t span = self->count; span > 1; span -= span / 2)
        low += self->ends[low + span / 2 - 1] <= slot ? span / 2 : 0;
    return (node_index)low;
}

static void modulo_rank(const void *state, uint64_t hash, node_index *out, size_t want)
{
    const modulo *self = state;
    size_t owner = modulo_owner(self, hash);
    for (size_t i = 0; i < want; i++)
        out[i] = (node_index)((owner + i) % self->count);
}

const distribution modulo_distribution = {
    .name = "modulo",
    .parameters = {"weight"},
    .create = modulo_create,
    .destroy = free,
    .owner = modulo_owner,
    .rank = modulo_rank,
};
