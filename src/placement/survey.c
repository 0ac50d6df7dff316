#include "placement/survey.h"

#include "base/memory.h"
#include "base/table.h"
#include "placement/hash.h"

#include <math.h>

#define MIN_SAMPLE 20000
#define SAMPLE_PER_NODE 100
#define MOST_EFFORT 500000000

/* A node is out of balance beyond this factor of its fair share, either way, unless chance could
 * explain the count. */
#define SKEW_FACTOR 1.5
#define SKEW_DEVIATIONS 5

/* The mildest case to catch is the middle of three `jump` nodes leaving, at 1.5. */
#define WASTE_FACTOR 1.4
#define MIN_WASTE 0.005

static survey_node *find_or_add(survey *self, table *by_name, const char *name)
{
    table_entry *entry = table_put(by_name, bytes_of(name));
    if (!entry->value) {
        self->nodes[self->node_count].name = name;
        entry->value = &self->nodes[self->node_count++];
    }
    return entry->value;
}

survey *survey_create(layout before, layout after)
{
    survey *self = NEW(survey);
    self->sides[BEFORE] = before;
    self->sides[AFTER] = after;
    self->nodes = NEW_ARRAY(survey_node, before.spec->node_count + after.spec->node_count);
    self->seats = NEW_ARRAY(size_t, after.spec->node_count);

    table by_name = {0};
    for (survey_side side = BEFORE; side <= AFTER; side++) {
        const placement_spec *spec = self->sides[side].spec;
        double total = (double)placement_total_weight(spec);
        for (size_t i = 0; i < spec->node_count; i++) {
            survey_node *node = find_or_add(self, &by_name, spec->nodes[i].name);
            node->fair_share[side] = spec->nodes[i].weight / total;
            if (side == AFTER)
                self->seats[i] = (size_t)(node - self->nodes);
        }
    }
    table_deinit(&by_name, NULL);
    return self;
}

void survey_destroy(survey *self)
{
    if (!self)
        return;
    free(self->nodes);
    free(self->seats);
    free(self);
}

survey_move survey_add(survey *self, bytes key)
{
    const placement *before = self->sides[BEFORE].placement;
    const placement *after = self->sides[AFTER].placement;
    size_t from = placement_owner(before, key);
    size_t to = before == after ? from : self->seats[placement_owner(after, key)];
    self->keys++;
    self->nodes[from].keys[BEFORE]++;
    self->nodes[to].keys[AFTER]++;
    self->moved += from != to;
    return (survey_move){from, to};
}

size_t survey_affords(const survey *self, size_t wanted)
{
    const placement *before = self->sides[BEFORE].placement;
    const placement *after = self->sides[AFTER].placement;
    uint64_t effort = placement_effort(before) + (before == after ? 0 : placement_effort(after));
    return wanted < MOST_EFFORT / effort ? wanted : MOST_EFFORT / effort;
}

bytes survey_key(uint64_t number, char out[SURVEY_KEY_SIZE])
{
    uint64_t digits = hash_scatter(number);
    for (size_t i = 0; i < SURVEY_KEY_SIZE; i++, digits >>= 4)
        out[i] = "0123456789abcdef"[digits & 15];
    return (bytes){out, SURVEY_KEY_SIZE};
}

void survey_add_generated(survey *self, size_t count)
{
    char key[SURVEY_KEY_SIZE];
    for (size_t i = 0; i < count; i++)
        survey_add(self, survey_key(i, key));
}

void survey_add_sample(survey *self)
{
    size_t wanted = MIN_SAMPLE + SAMPLE_PER_NODE * self->node_count;
    survey_add_generated(self, survey_affords(self, wanted));
}

double survey_share(const survey *self, uint64_t keys)
{
    return self->keys ? (double)keys / (double)self->keys : 0;
}

double survey_ideal(const survey *self)
{
    double gained = 0;
    for (const survey_node *node = self->nodes; node < self->nodes + self->node_count; node++)
        gained += fmax(0, node->fair_share[AFTER] - node->fair_share[BEFORE]);
    return gained;
}

/* How many keys a node has too many or too few; 0 if it is near enough. */
static double imbalance(const survey *self, const survey_node *node, survey_side side)
{
    double due = node->fair_share[side] * (double)self->keys;
    double held = (double)node->keys[side];
    bool is_far = held > due * SKEW_FACTOR || held < due / SKEW_FACTOR;
    return is_far && fabs(held - due) > SKEW_DEVIATIONS * sqrt(due + 1) ? fabs(held - due) : 0;
}

static const char *skew_remedy(const placement_spec *spec)
{
    if (hash_find(spec->hash)->bits < 32)
        return "this hash has too few bits for this distribution";
    if (spec->shards)
        return "more shards may even it out";
    if (placement_takes(spec, "vnodes"))
        return "more vnodes or another hash may even it out";
    return "another hash or distribution may even it out";
}

bool survey_is_skewed(const survey *self, survey_side side, error *warning)
{
    const survey_node *worst = self->nodes;
    for (const survey_node *node = self->nodes; node < self->nodes + self->node_count; node++)
        if (imbalance(self, node, side) > imbalance(self, worst, side))
            worst = node;
    if (imbalance(self, worst, side) == 0)
        return false;

    const placement_spec *spec = self->sides[side].spec;
    error_set(warning,
              "the placement is skewed: %s with %s gives node '%s' %.1f%% of the keys, where its "
              "weight asks for %.1f%%; %s",
              spec->distribution, spec->hash, bytes_printable(bytes_of(worst->name)).text,
              100 * survey_share(self, worst->keys[side]), 100 * worst->fair_share[side],
              skew_remedy(spec));
    return true;
}

/* Judged against the shares that the nodes really get rather than their weights, so that a ring's
 * ordinary unevenness does not count as waste. */
bool survey_is_wasteful(const survey *self, error *warning)
{
    uint64_t gained = 0;
    for (const survey_node *node = self->nodes; node < self->nodes + self->node_count; node++)
        if (node->keys[AFTER] > node->keys[BEFORE])
            gained += node->keys[AFTER] - node->keys[BEFORE];

    double moved = survey_share(self, self->moved);
    double needed = fmax(survey_share(self, gained), survey_ideal(self));
    if (moved <= needed * WASTE_FACTOR || moved - needed < MIN_WASTE)
        return false;
    error_set(warning, "the change moves %.1f%% of the keys, where %.1f%% would do", 100 * moved,
              100 * needed);
    return true;
}
