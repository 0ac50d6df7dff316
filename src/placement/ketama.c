/* `ketama`: twemproxy's continuum. */
#include "base/memory.h"
#include "placement/continuum.h"
#include "placement/distribution.h"

#include <inttypes.h>
#include <stdio.h>

#define POINTS_PER_NODE 160
#define POINTS_PER_DIGEST 4

/* twemproxy cuts a longer label short, so we do too. */
#define MAX_LABEL 272

/* Every rounding here is twemproxy's: it leaves some pools of equal nodes 39 digests each. */
static uint32_t count_digests(const placement_spec *spec, uint32_t weight, uint64_t total_weight)
{
    float share = (float)weight / (float)total_weight;
    float digests = share * POINTS_PER_NODE / POINTS_PER_DIGEST * (float)spec->node_count;
    return (uint32_t)(float)(digests + 1e-10);
}

static void add_points(continuum *points, const char *name, uint32_t digests, size_t seat)
{
    for (uint32_t i = 0; i < digests; i++) {
        char label[MAX_LABEL + 1];
        uint32_t words[POINTS_PER_DIGEST];
        snprintf(label, sizeof label, "%s-%" PRIu32, name, i);
        hash_md5_words(bytes_of(label), words);
        for (size_t word = 0; word < POINTS_PER_DIGEST; word++)
            continuum_add(points, words[word], seat);
    }
}

static int compare_as_twemproxy(const void *left, const void *right, void *context)
{
    const placement_node *nodes = context;
    return placement_twemproxy_order(nodes[*(const node_index *)left].name,
                                     nodes[*(const node_index *)right].name);
}

static void *ketama_create(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    uint64_t total = placement_total_weight(spec);
    size_t digests = 0;
    for (size_t i = 0; i < spec->node_count; i++)
        digests += count_digests(spec, spec->nodes[i].weight, total);

    /* Of two equal points, twemproxy takes the one whose server it sorted first. */
    node_index *order = plan->by_name;
    qsort_r(order, spec->node_count, sizeof *order, compare_as_twemproxy, (void *)spec->nodes);

    continuum *points = continuum_create(digests * POINTS_PER_DIGEST, 32);
    if (!points)
        return blueprint_lacks_memory(plan, digests * POINTS_PER_DIGEST);
    for (size_t seat = 0; seat < spec->node_count; seat++) {
        const placement_node *node = &spec->nodes[order[seat]];
        uint32_t count = count_digests(spec, node->weight, total);
        add_points(points, node->name, count, seat);
        blueprint_note(plan, node->name, count);
    }
    continuum_seal(points, order, spec->node_count);
    return points;
}

const distribution ketama_distribution = {
    .name = "ketama",
    .parameters = {"weight"},
    .create = ketama_create,
    .destroy = continuum_destroy,
    .owner = continuum_owner,
    .rank = continuum_rank,
};
