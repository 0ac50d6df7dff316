/* `jump`: Lamping and Veach's function picks a node by its place in the list. With shards it picks
 * a shard instead, and rendezvous under xxh3 places the shard, whose key is its decimal number. */
#include "base/memory.h"
#include "placement/distribution.h"

#include <inttypes.h>
#include <stdio.h>

typedef struct shard {
    uint32_t hash;
    node_index owner;
} shard;

typedef struct jump {
    uint32_t buckets; /* nodes, or shards if there are any */
    shard *shards;
    void *rendezvous;
} jump;

/* The next bucket after `bucket` that takes the key from all before it. */
static uint64_t next_landing(uint64_t *state, uint64_t bucket)
{
    *state = *state * 2862933555777941757U + 1;
    return (uint64_t)(int64_t)((double)(int64_t)(bucket + 1) *
                               (0x1p31 / (double)(int64_t)((*state >> 33) + 1)));
}

uint32_t jump_bucket(uint64_t hash, uint32_t buckets)
{
    uint64_t bucket = 0;
    for (uint64_t next = 0; next < buckets; next = next_landing(&hash, bucket))
        bucket = next;
    return (uint32_t)bucket;
}

static void *create_sharded(blueprint *plan)
{
    if (plan->spec->shards > PLACEMENT_MAX_SHARDS)
        return blueprint_refuse(plan, "shards", NO_NODE, "shards must be at most %u",
                                PLACEMENT_MAX_SHARDS);

    /* The pool's own hash may be too weak for keys as alike as the shards' numbers. */
    blueprint inner = *plan;
    inner.hash = hash_find("xxh3");
    void *rendezvous = rendezvous_distribution.create(&inner);
    if (!rendezvous)
        return NULL;
    plan->fingerprint = inner.fingerprint;

    jump *self = NEW(jump);
    *self = (jump){plan->spec->shards, NEW_ARRAY(shard, plan->spec->shards), rendezvous};
    for (uint32_t i = 0; i < self->buckets; i++) {
        char key[16];
        snprintf(key, sizeof key, "%" PRIu32, i);
        uint32_t hash = (uint32_t)hash_xxh3(bytes_of(key), 0);
        self->shards[i] = (shard){hash, rendezvous_distribution.owner(rendezvous, hash)};
    }
    return self;
}

static void *jump_create(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    if (spec->shards)
        return create_sharded(plan);

    for (node_index i = 0; i < spec->node_count; i++) {
        if (spec->nodes[i].weight != 1)
            return blueprint_refuse(plan, "weight", i,
                                    "weight does not apply to distribution = jump without shards");
        blueprint_note(plan, spec->nodes[i].name, 1);
    }
    jump *self = NEW(jump);
    self->buckets = (uint32_t)spec->node_count;
    return self;
}

static void jump_destroy(void *state)
{
    jump *self = state;
    if (self->rendezvous)
        rendezvous_distribution.destroy(self->rendezvous);
    free(self->shards);
    free(self);
}

static node_index jump_owner(const void *state, uint64_t hash)
{
    const jump *self = state;
    uint32_t bucket = jump_bucket(hash, self->buckets);
    return self->shards ? self->shards[bucket].owner : bucket;
}

/* The paper gives only the first node. Here the nodes join the key's list one by one: at the front
 * where the key jumps to them, and otherwise at a random later place. So every order is equally
 * likely, and a node added at the end leaves the order of the others alone. */
static void rank_nodes(uint32_t count, uint64_t hash, node_index *out, size_t want)
{
    uint64_t state = hash;
    uint64_t landing = 0;
    uint64_t stream = hash_scatter(hash);
    for (node_index node = 0; node < count; node++) {
        size_t place = 0;
        if (node == landing)
            landing = next_landing(&state, node);
        else
            place = 1 + ((hash_scatter(stream + node) >> 32) * node >> 32);
        if (place >= want)
            continue;
        size_t kept = node < want ? node : want - 1;
        memmove(out + place + 1, out + place, (kept - place) * sizeof *out);
        out[place] = node;
    }
}

static void jump_rank(const void *state, uint64_t hash, node_index *out, size_t want)
{
    const jump *self = state;
    if (self->shards)
        rendezvous_distribution.rank(
            self->rendezvous, self->shards[jump_bucket(hash, self->buckets)].hash, out, want);
    else
        rank_nodes(self->buckets, hash, out, want);
}

const distribution jump_distribution = {
    .name = "jump",
    .parameters = {"weight", "shards"},
    .create = jump_create,
    .destroy = jump_destroy,
    .owner = jump_owner,
    .rank = jump_rank,
};
