/* `rendezvous`: nodes rank by their score for the key. With weights, they rank by the score's cost
 * divided by the weight. Among equal weights that is the same order, so a lookup finds the top
 * score of each weight and takes a logarithm only of those. */
#include "placement/distribution.h"
#include "placement/score.h"
#include "placement/shortlist.h"

#define STEPS_PER_TIER 8

/* The nodes of one weight, in the order of their names, which settles ties. */
typedef struct tier {
    double weight;
    size_t count;
    uint32_t *hashes;
    const node_index *nodes;
} tier;

typedef struct rendezvous {
    score_search *search;
    tier *tiers;
    size_t tier_count;
    node_index *nodes;
} rendezvous;

static uint32_t hash_name(const blueprint *plan, node_index node)
{
    const placement_spec *spec = plan->spec;
    return (uint32_t)plan->hash->apply(bytes_of(spec->nodes[node].name), spec->node_seed);
}

static int compare_numbers(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

/* Two nodes with one hash would tie for every key, and one of them would own nothing. */
static bool check_hashes_differ(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    uint64_t *pairs = NEW_ARRAY(uint64_t, spec->node_count);
    for (node_index i = 0; i < spec->node_count; i++)
        pairs[i] = (uint64_t)hash_name(plan, i) << 32 | i;
    qsort(pairs, spec->node_count, sizeof *pairs, compare_numbers);

    size_t i = 1;
    while (i < spec->node_count && pairs[i] >> 32 != pairs[i - 1] >> 32)
        i++;
    if (i < spec->node_count)
        blueprint_refuse(
            plan, NULL, (node_index)pairs[i],
            "its name has the same hash as '%s'; rename one of them",
            bytes_printable(bytes_of(spec->nodes[(node_index)pairs[i - 1]].name)).text);
    free(pairs);
    return i >= spec->node_count;
}

static int compare_weights(const void *left, const void *right, void *context)
{
    const placement_node *nodes = context;
    const placement_node *a = &nodes[*(const node_index *)left];
    const placement_node *b = &nodes[*(const node_index *)right];
    if (a->weight != b->weight)
        return a->weight > b->weight ? -1 : 1;
    return strcmp(a->name, b->name);
}

/* Weights are divided by this, so that scaling them all changes nothing, not even a rounding. */
static uint32_t common_divisor(const placement_spec *spec)
{
    uint32_t divisor = spec->nodes[0].weight;
    for (size_t i = 1; i < spec->node_count; i++) {
        for (uint32_t other = spec->nodes[i].weight; other != 0;) {
            uint32_t rest = divisor % other;
            divisor = other;
            other = rest;
        }
    }
    return divisor;
}

/* Takes the nodes at the front of `nodes` that share a weight. */
static tier make_tier(blueprint *plan, const node_index *nodes, size_t available, uint32_t divisor)
{
    const placement_node *all = plan->spec->nodes;
    uint32_t weight = all[nodes[0]].weight / divisor;
    tier self = {.weight = weight, .nodes = nodes};
    while (self.count < available && all[nodes[self.count]].weight == all[nodes[0]].weight)
        self.count++;

    self.hashes = NEW_ARRAY(uint32_t, self.count + SCORE_LANES);
    for (size_t i = 0; i < self.count; i++) {
        self.hashes[i] = hash_name(plan, nodes[i]);
        blueprint_note(plan, all[nodes[i]].name, weight);
    }
    return self;
}

static void *rendezvous_create(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    if (!check_hashes_differ(plan))
        return NULL;

    rendezvous *self = NEW(rendezvous);
    self->search = score_search_fastest();
    self->nodes = NEW_ARRAY(node_index, spec->node_count);
    memcpy(self->nodes, plan->by_name, spec->node_count * sizeof(node_index));
    qsort_r(self->nodes, spec->node_count, sizeof(node_index), compare_weights,
            (void *)spec->nodes);

    blueprint_note(plan, "node_seed", spec->node_seed);
    uint32_t divisor = common_divisor(spec);
    self->tiers = NEW_ARRAY(tier, spec->node_count);
    for (size_t done = 0; done < spec->node_count;) {
        tier next = make_tier(plan, self->nodes + done, spec->node_count - done, divisor);
        self->tiers[self->tier_count++] = next;
        done += next.count;
    }
    plan->effort = STEPS_PER_TIER * self->tier_count + spec->node_count / SCORE_LANES;
    return self;
}

static void rendezvous_destroy(void *state)
{
    rendezvous *self = state;
    for (size_t i = 0; i < self->tier_count; i++)
        free(self->tiers[i].hashes);
    free(self->tiers);
    free(self->nodes);
    free(self);
}

static double cost_of(const rendezvous *self, const tier *group, size_t at, uint32_t key)
{
    uint32_t score = group->hashes[at] * key;
    return self->tier_count == 1 ? ~score : score_cost(score) / group->weight;
}

static node_index rendezvous_owner(const void *state, uint64_t hash)
{
    const rendezvous *self = state;
    node_index owner = 0;
    double lowest = DBL_MAX;
    for (const tier *group = self->tiers; group < self->tiers + self->tier_count; group++) {
        size_t at = self->search(group->hashes, group->count, (uint32_t)hash);
        if (self->tier_count == 1)
            return group->nodes[at];
        double cost = cost_of(self, group, at, (uint32_t)hash);
        owner = cost < lowest ? group->nodes[at] : owner;
        lowest = cost < lowest ? cost : lowest;
    }
    return owner;
}

static void rendezvous_rank(const void *state, uint64_t hash, node_index *out, size_t want)
{
    const rendezvous *self = state;
    shortlist best;
    shortlist_init(&best, out, want);
    for (const tier *group = self->tiers; group < self->tiers + self->tier_count; group++)
        for (size_t at = 0; at < group->count; at++)
            shortlist_offer(&best, group->nodes[at], cost_of(self, group, at, (uint32_t)hash));
    shortlist_deinit(&best);
}

const distribution rendezvous_distribution = {
    .name = "rendezvous",
    .parameters = {"weight", "key_seed", "node_seed"},
    .create = rendezvous_create,
    .destroy = rendezvous_destroy,
    .owner = rendezvous_owner,
    .rank = rendezvous_rank,
};
