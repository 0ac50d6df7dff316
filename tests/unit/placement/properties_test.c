/* What each scheme promises, on pools drawn from fixed seeds. */
#include "placement/fixture.h"
#include "placement/hash.h"
#include "placement/survey.h"

#include <math.h>

enum {
    MOST_NODES = 20,
    POOLS = 12,
    KEYS = 500,
};

typedef enum promise {
    TAKES_WEIGHTS = 1,
    GROWS_AT_END = 2,
    LOSES_ANY = 4,
    IGNORES_ORDER = 8,
    EVERYTHING = 15,
} promise;

typedef struct scheme {
    placement_spec spec;
    unsigned promises;
    double grain; /* a node's share is made of about this many pieces; 0 if there is no limit */
} scheme;

#define SCHEME(distribution_, hash_, ...)                                                          \
    {                                                                                              \
        .distribution = (distribution_), .hash = (hash_), .hash_tag = "{}", __VA_ARGS__            \
    }

static const scheme schemes[] = {
    {SCHEME("ring", "xxh3", .vnodes = 200, .vnode_label = "{name}:{i}"), EVERYTHING, 200},
    {SCHEME("ring", "murmur3", .vnodes = 150, .vnode_label = "{i}-{name}"), EVERYTHING, 150},
    {SCHEME("ketama", "twemproxy:md5"), TAKES_WEIGHTS | IGNORES_ORDER, 40},
    {SCHEME("jump", "xxh64"), GROWS_AT_END, 0},
    {SCHEME("jump", "xxh64", .shards = 4096), EVERYTHING, 50},
    {SCHEME("rendezvous", "xxh3"), EVERYTHING, 0},
    {SCHEME("rendezvous", "murmur3", .key_seed = 1, .node_seed = 2), EVERYTHING, 0},
    {SCHEME("permutation", "xxh64"), GROWS_AT_END | LOSES_ANY | IGNORES_ORDER, 0},
    {SCHEME("modulo", "xxh3"), TAKES_WEIGHTS, 0},
};

typedef struct trial {
    const scheme *scheme;
    uint64_t random;
    placement_spec spec;
    placement *placement;
    placement_node nodes[MOST_NODES];
    char names[MOST_NODES][48];
    char label[64];
} trial;

static size_t draw(trial *self, size_t limit)
{
    return hash_scatter(self->random++) % limit;
}

static void draw_pool(trial *self, bool weighted)
{
    self->spec = self->scheme->spec;
    self->spec.nodes = self->nodes;
    self->spec.node_count = 2 + draw(self, MOST_NODES - 1);
    bool has_ids = placement_takes(&self->spec, "id");
    for (size_t i = 0; i < self->spec.node_count; i++) {
        snprintf(self->names[i], sizeof self->names[i], "n%zu.%zu", draw(self, 100000), i);
        self->nodes[i] = (placement_node){self->names[i], weighted ? 1 + draw(self, 4) : 1, has_ids,
                                          3 * i + draw(self, 3)};
    }
}

static void for_each_pool(unsigned promises, size_t pools, void (*check)(trial *))
{
    for (const scheme *row = schemes; row < schemes + COUNT_OF(schemes); row++) {
        for (size_t seed = 0; seed < pools && (row->promises & promises) == promises; seed++) {
            trial self = {.scheme = row, .random = seed << 32};
            snprintf(self.label, sizeof self.label, "%s (row %td), seed %zu",
                     row->spec.distribution, row - schemes, seed);
            draw_pool(&self, row->promises & TAKES_WEIGHTS && seed % 2);
            self.placement = build(self.spec);
            check(&self);
            placement_destroy(self.placement);
        }
    }
}

/* Every key's list under `other` must be its list in the trial, less the node named `absent`. */
static void expect_same_lists(trial *self, placement_spec other, const char *absent)
{
    placement *changed = build(other);
    for (size_t key = 0; key < KEYS; key++) {
        node_index before[MOST_NODES];
        node_index after[MOST_NODES];
        size_t count = placement_rank(self->placement, user_key(key), before, MOST_NODES);
        placement_rank(changed, user_key(key), after, MOST_NODES);
        bool same = true;
        for (size_t i = 0, j = 0; i < count; i++)
            if (self->nodes[before[i]].name != absent)
                same &= self->nodes[before[i]].name == other.nodes[after[j++]].name;
        cr_assert(same, "%s, key %zu", self->label, key);
    }
    bool same_fingerprint =
        placement_fingerprint(changed) == placement_fingerprint(self->placement);
    cr_assert_eq(same_fingerprint, absent == NULL, "%s", self->label);
    placement_destroy(changed);
}

static void check_without(trial *self, size_t leaving)
{
    placement_node rest[MOST_NODES];
    placement_spec smaller = self->spec;
    smaller.nodes = rest;
    smaller.node_count = 0;
    for (size_t i = 0; i < self->spec.node_count; i++)
        if (i != leaving)
            rest[smaller.node_count++] = self->nodes[i];
    expect_same_lists(self, smaller, self->nodes[leaving].name);
}

static void check_without_the_last(trial *self)
{
    check_without(self, self->spec.node_count - 1);
}

Test(properties, a_node_added_at_the_end_takes_keys_and_no_other_key_moves)
{
    for_each_pool(GROWS_AT_END, POOLS, check_without_the_last);
}

static void check_without_any(trial *self)
{
    check_without(self, draw(self, self->spec.node_count));
}

Test(properties, a_removed_nodes_keys_go_to_their_second_nodes_and_no_other_key_moves)
{
    for_each_pool(LOSES_ANY, POOLS, check_without_any);
}

static void check_shuffled(trial *self)
{
    placement_node shuffled[MOST_NODES] = {0};
    for (size_t i = 0; i < self->spec.node_count; i++) {
        size_t place = draw(self, i + 1);
        shuffled[i] = shuffled[place];
        shuffled[place] = self->nodes[i];
    }
    placement_spec other = self->spec;
    other.nodes = shuffled;
    expect_same_lists(self, other, NULL);
}

Test(properties, the_listed_order_changes_neither_lists_nor_fingerprint)
{
    for_each_pool(IGNORES_ORDER, POOLS, check_shuffled);
}

static void check_lists(trial *self)
{
    size_t count = self->spec.node_count;
    for (size_t key = 0; key < KEYS; key++) {
        node_index whole[MOST_NODES + 1];
        node_index part[MOST_NODES];
        size_t want = 1 + draw(self, count);
        bool sound = placement_rank(self->placement, user_key(key), whole, count + 1) == count &&
                     placement_rank(self->placement, user_key(key), part, want) == want &&
                     memcmp(part, whole, want * sizeof *part) == 0 &&
                     placement_owner(self->placement, user_key(key)) == whole[0];
        uint32_t seen = 0;
        for (size_t i = 0; i < count; i++)
            seen |= 1U << whole[i];
        cr_assert(sound && seen == (1U << count) - 1, "%s, key %zu", self->label, key);
    }
}

Test(properties, a_list_starts_with_the_owner_and_holds_every_node_once)
{
    for_each_pool(0, POOLS, check_lists);
}

static void check_shares(trial *self)
{
    layout only = {&self->spec, self->placement};
    survey *result = survey_create(only, only);
    survey_add_generated(result, 40000);
    for (size_t i = 0; i < self->spec.node_count; i++) {
        double due = 40000.0 * self->nodes[i].weight / (double)placement_total_weight(&self->spec);
        double grain = self->scheme->grain * self->nodes[i].weight;
        double deviation = due * sqrt(1 / due + (grain > 0 ? 1 / grain : 0));
        cr_assert_float_eq((double)result->nodes[i].keys[AFTER], due, 4.5 * deviation,
                           "%s, node %zu", self->label, i);
    }
    survey_destroy(result);
}

Test(properties, shares_follow_weights)
{
    for_each_pool(0, 4, check_shares);
}

static void check_tags(trial *self)
{
    for (size_t i = 0; i < 50; i++) {
        char tagged[64];
        snprintf(tagged, sizeof tagged, "a}{user:%zu}{b}", i);
        cr_assert_eq(placement_owner(self->placement, bytes_of(tagged)),
                     placement_owner(self->placement, user_key(i)), "%s", self->label);
    }
}

Test(properties, a_tagged_key_goes_where_its_tag_does)
{
    for_each_pool(0, 1, check_tags);
}

Test(properties, ketama_moves_only_the_new_nodes_keys_between_small_pools_of_equal_weight)
{
    for (size_t seed = 0; seed < POOLS; seed++) {
        trial self = {.scheme = &schemes[2], .random = seed << 32, .label = "ketama"};
        draw_pool(&self, false);
        self.placement = build(self.spec);
        check_without_any(&self);
        placement_destroy(self.placement);
    }
}

Test(properties, jump_spreads_a_dead_nodes_keys_evenly_over_the_rest)
{
    const placement_node nodes[] = {NODE("a", 1), NODE("b", 1), NODE("c", 1), NODE("d", 1),
                                    NODE("e", 1)};
    placement *self = build(SPEC("jump", "xxh3", nodes));
    double pairs[5][5] = {{0}};
    for (size_t key = 0; key < 40000; key++) {
        node_index list[2];
        placement_rank(self, user_key(key), list, 2);
        pairs[list[0]][list[1]]++;
    }
    for (size_t first = 0; first < 5; first++)
        for (size_t second = 0; second < 5; second++)
            cr_assert_float_eq(pairs[first][second], first == second ? 0 : 2000, 200);
    placement_destroy(self);
}
