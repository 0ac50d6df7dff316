/* Redis Cluster's slots, as the cluster has dealt them. No configuration can name this one. */
#include "base/memory.h"
#include "placement/distribution.h"

typedef struct slots {
    size_t node_count;
    uint16_t owners[PLACEMENT_SLOTS];
} slots;

static void *slots_create(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    slots *self = NEW(slots);
    self->node_count = spec->node_count;
    for (size_t i = 0; i < spec->node_count; i++)
        blueprint_note(plan, spec->nodes[plan->by_name[i]].name, PLACEMENT_SLOTS);
    for (size_t slot = 0; slot < PLACEMENT_SLOTS; slot++) {
        self->owners[slot] = spec->slot_owners[slot];
        if (slot == 0 || self->owners[slot] != self->owners[slot - 1])
            blueprint_note(plan, spec->nodes[self->owners[slot]].name, slot);
    }
    return self;
}

/* The low 16 bits of twemproxy's crc16 are the cluster's CRC. */
static node_index slots_owner(const void *state, uint64_t hash)
{
    return ((const slots *)state)->owners[hash % PLACEMENT_SLOTS];
}

static void slots_rank(const void *state, uint64_t hash, node_index *out, size_t want)
{
    for (size_t i = 0; i < want; i++)
        out[i] = (node_index)((slots_owner(state, hash) + i) % ((const slots *)state)->node_count);
}

const distribution slots_distribution = {
    .name = "slots",
    .create = slots_create,
    .destroy = free,
    .owner = slots_owner,
    .rank = slots_rank,
};
