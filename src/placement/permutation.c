/* `permutation`: each key deals every id a position, and the nodes rank by theirs. An id's position
 * does not depend on which others are present, so any node may leave. */
#include "placement/distribution.h"
#include "placement/shortlist.h"

#include <inttypes.h>

#define POSITIONS 65535
#define SEED 12345

typedef struct permutation {
    uint32_t id_count;  /* the highest id, plus one */
    node_index nodes[]; /* by id; NO_NODE in a gap */
} permutation;

static uint32_t id_of(const placement_spec *spec, node_index node)
{
    return spec->nodes[node].has_id ? spec->nodes[node].id : node;
}

static bool seat_nodes(permutation *self, blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    for (uint32_t id = 0; id < self->id_count; id++)
        self->nodes[id] = NO_NODE;
    for (node_index i = 0; i < spec->node_count; i++) {
        uint32_t id = id_of(spec, i);
        node_index rival = self->nodes[id];
        if (rival != NO_NODE)
            return blueprint_refuse(plan, "id", i, "id %" PRIu32 " already belongs to node '%s'%s",
                                    id, bytes_printable(bytes_of(spec->nodes[rival].name)).text,
                                    spec->nodes[i].has_id && spec->nodes[rival].has_id
                                        ? ""
                                        : "; without id=, a node's id is its place in the list");
        self->nodes[id] = i;
    }
    return true;
}

static void *permutation_create(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    uint32_t id_count = 0;
    for (node_index i = 0; i < spec->node_count; i++) {
        if (id_of(spec, i) > PLACEMENT_MAX_ID)
            return blueprint_refuse(plan, "id", i, "id must be at most %d", PLACEMENT_MAX_ID);
        if (id_of(spec, i) >= id_count)
            id_count = id_of(spec, i) + 1;
    }

    permutation *self = memory_alloc(1, sizeof *self + id_count * sizeof self->nodes[0]);
    self->id_count = id_count;
    plan->effort = id_count;
    if (!seat_nodes(self, plan)) {
        free(self);
        return NULL;
    }
    for (size_t i = 0; i < spec->node_count; i++)
        blueprint_note(plan, spec->nodes[plan->by_name[i]].name, id_of(spec, plan->by_name[i]));
    return self;
}

static void permutation_rank(const void *state, uint64_t hash, node_index *out, size_t want)
{
    const permutation *self = state;
    shortlist best;
    shortlist_init(&best, out, want);
    uint32_t word = (uint32_t)hash ^ (uint32_t)(hash >> 32);
    for (uint32_t id = 0; id < self->id_count; id++) {
        if (id % 2 == 0)
            word = hash_murmur3_word(word, SEED);
        uint32_t half = id % 2 == 0 ? word & 0xffff : word >> 16;
        if (self->nodes[id] != NO_NODE)
            shortlist_offer(&best, self->nodes[id], half % (POSITIONS - id));
    }
    shortlist_deinit(&best);
}

static node_index permutation_owner(const void *state, uint64_t hash)
{
    node_index owner = 0;
    permutation_rank(state, hash, &owner, 1);
    return owner;
}

const distribution permutation_distribution = {
    .name = "permutation",
    .parameters = {"id"},
    .create = permutation_create,
    .destroy = free,
    .owner = permutation_owner,
    .rank = permutation_rank,
};
