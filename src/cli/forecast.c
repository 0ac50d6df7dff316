#include "cli/forecast.h"

#include "base/memory.h"
#include "cli/keys.h"

#include <math.h>

#define COMPARED_SHARDS 1024

/* The pool's nodes, before and after, under some other distribution. */
typedef struct rival {
    placement_spec specs[2];
    placement_node *nodes[2];
    placement *placements[2];
    survey *survey; /* NULL if it cannot take these nodes */
    error refusal;
} rival;

typedef struct flow {
    survey_move move;
    uint64_t keys;
} flow;

struct forecast {
    const pool_config *pools[2];
    survey *survey;
    table flows; /* by their move */
    bool compare;
    rival *rivals;
    size_t rival_count;
    const rival *modulo;
};

static bool already_uses(const forecast *self, const char *distribution, uint32_t shards)
{
    for (survey_side side = BEFORE; side <= AFTER; side++) {
        const placement_spec *spec = &self->pools[side]->spec;
        if (strcmp(spec->distribution, distribution) != 0 || !spec->shards != !shards)
            return false;
    }
    return true;
}

/* The pool's hash and tag stay, and the rest is at its default. Where ids count, a node keeps one
 * across the change, as it would in a well-kept file. */
static void recast(const forecast *self, rival *out, survey_side side, const char *distribution,
                   uint32_t shards)
{
    const placement_spec *own = &self->pools[side]->spec;
    placement_node *nodes = out->nodes[side] = NEW_ARRAY(placement_node, own->node_count);
    out->specs[side] = (placement_spec){
        .distribution = distribution,
        .hash = own->hash,
        .hash_tag = own->hash_tag,
        .vnodes = PLACEMENT_DEFAULT_VNODES,
        .vnode_label = PLACEMENT_DEFAULT_VNODE_LABEL,
        .shards = shards,
        .nodes = nodes,
        .node_count = own->node_count,
    };
    bool has_id = placement_takes(&out->specs[side], "id");
    for (size_t i = 0; i < own->node_count; i++) {
        size_t id = side == BEFORE ? i : self->survey->seats[i];
        nodes[i] = (placement_node){own->nodes[i].name, own->nodes[i].weight, has_id, (uint32_t)id};
    }
}

static const rival *add_rival(forecast *self, const char *distribution, uint32_t shards)
{
    rival *out = &self->rivals[self->rival_count++];
    survey_side last = self->pools[BEFORE] == self->pools[AFTER] ? BEFORE : AFTER;
    for (survey_side side = BEFORE; side <= last; side++) {
        if (already_uses(self, distribution, shards))
            out->specs[side] = self->pools[side]->spec;
        else
            recast(self, out, side, distribution, shards);
        out->placements[side] = placement_create(&out->specs[side], &out->refusal);
        if (!out->placements[side])
            return out;
    }
    out->survey = survey_create((layout){&out->specs[BEFORE], out->placements[BEFORE]},
                                (layout){&out->specs[last], out->placements[last]});
    return out;
}

forecast *forecast_create(const pool_config *before, const pool_config *after, bool compare)
{
    forecast *self = NEW(forecast);
    *self = (forecast){.pools = {before, after}, .compare = compare};
    self->survey = survey_create(pool_layout(before), pool_layout(after));

    size_t distributions = 0;
    while (placement_distribution_name(distributions))
        distributions++;
    self->rivals = NEW_ARRAY(rival, 2 * distributions);
    for (size_t i = 0; i < distributions; i++) {
        const char *name = placement_distribution_name(i);
        if (strcmp(name, "modulo") == 0)
            self->modulo = add_rival(self, name, 0);
        else if (compare)
            add_rival(self, name, 0);
        if (compare && placement_takes(&(placement_spec){.distribution = name}, "shards"))
            add_rival(self, name, COMPARED_SHARDS);
    }
    return self;
}

void forecast_destroy(forecast *self)
{
    for (rival *each = self->rivals; each < self->rivals + self->rival_count; each++) {
        survey_destroy(each->survey);
        for (survey_side side = BEFORE; side <= AFTER; side++) {
            placement_destroy(each->placements[side]);
            free(each->nodes[side]);
        }
    }
    survey_destroy(self->survey);
    table_deinit(&self->flows, free);
    free(self->rivals);
    free(self);
}

size_t forecast_affords(const forecast *self, size_t wanted)
{
    wanted = survey_affords(self->survey, wanted);
    for (size_t i = 0; i < self->rival_count; i++)
        if (self->rivals[i].survey)
            wanted = survey_affords(self->rivals[i].survey, wanted);
    return wanted;
}

static void count_move(forecast *self, survey_move move)
{
    table_entry *entry = table_put(&self->flows, (bytes){(const char *)&move, sizeof move});
    if (!entry->value)
        entry->value = NEW(flow);
    flow *known = entry->value;
    *known = (flow){move, known->keys + 1};
}

void forecast_add(forecast *self, bytes key)
{
    char room[MEMCACHED_DIGEST_KEY_SIZE];
    key = cli_placed_key(self->pools[AFTER], key, room);
    survey_move move = survey_add(self->survey, key);
    if (move.from != move.to)
        count_move(self, move);
    for (size_t i = 0; i < self->rival_count; i++)
        if (self->rivals[i].survey)
            survey_add(self->rivals[i].survey, key);
}

/* The highest ratio of a node's share to the share that its weight asks for. */
static double peak_load(const survey *result, survey_side side)
{
    double peak = 0;
    for (const survey_node *node = result->nodes; node < result->nodes + result->node_count; node++)
        if (node->fair_share[side] > 0)
            peak = fmax(peak, survey_share(result, node->keys[side]) / node->fair_share[side]);
    return peak;
}

static json_t *report_side(const survey *result, survey_side side)
{
    const placement_spec *spec = result->sides[side].spec;
    return json_pack("{s:s, s:s, s:I, s:f}", "distribution", spec->distribution, "hash", spec->hash,
                     "shards", (json_int_t)spec->shards, "peak_load", peak_load(result, side));
}

static json_t *report_holding(const survey *result, const survey_node *node, survey_side side)
{
    if (node->fair_share[side] == 0)
        return json_null();
    return json_pack("{s:I, s:f, s:f}", "keys", (json_int_t)node->keys[side], "share",
                     survey_share(result, node->keys[side]), "ideal_share", node->fair_share[side]);
}

static json_t *report_nodes(const survey *result)
{
    json_t *list = json_array();
    for (const survey_node *node = result->nodes; node < result->nodes + result->node_count; node++)
        json_array_append_new(list, json_pack("{s:s, s:o, s:o}", "name", node->name, "before",
                                              report_holding(result, node, BEFORE), "after",
                                              report_holding(result, node, AFTER)));
    return list;
}

static int compare_flows(const void *left, const void *right)
{
    const flow *a = left;
    const flow *b = right;
    if (a->keys != b->keys)
        return a->keys > b->keys ? -1 : 1;
    if (a->move.from != b->move.from)
        return a->move.from < b->move.from ? -1 : 1;
    return (a->move.to > b->move.to) - (a->move.to < b->move.to);
}

/* The largest first. */
static json_t *report_moves(const forecast *self)
{
    flow *flows = NEW_ARRAY(flow, self->flows.count);
    size_t count = 0;
    TABLE_EACH (entry, &self->flows)
        flows[count++] = *(const flow *)entry->value;
    qsort(flows, count, sizeof *flows, compare_flows);

    const survey_node *nodes = self->survey->nodes;
    json_t *list = json_array();
    for (const flow *each = flows; each < flows + count; each++)
        json_array_append_new(
            list, json_pack("{s:s, s:s, s:I, s:f}", "from", nodes[each->move.from].name, "to",
                            nodes[each->move.to].name, "keys", (json_int_t)each->keys, "share",
                            survey_share(self->survey, each->keys)));
    free(flows);
    return list;
}

static json_t *report_rival(const rival *self)
{
    const survey *result = self->survey;
    const placement_spec *spec = result ? result->sides[AFTER].spec : &self->specs[BEFORE];
    json_t *out = json_pack("{s:s, s:I}", "distribution", spec->distribution, "shards",
                            (json_int_t)spec->shards);
    if (!result) {
        json_object_set_new(out, "error", json_string(self->refusal.message));
        return out;
    }
    json_object_set_new(out, "peak_load_before", json_real(peak_load(result, BEFORE)));
    json_object_set_new(out, "peak_load_after", json_real(peak_load(result, AFTER)));
    json_object_set_new(out, "moved_share", json_real(survey_share(result, result->moved)));
    return out;
}

static json_t *report_warnings(const forecast *self)
{
    json_t *list = json_array();
    error warning;
    if (survey_is_skewed(self->survey, AFTER, &warning))
        json_array_append_new(list, json_string(warning.message));
    if (survey_is_wasteful(self->survey, &warning))
        json_array_append_new(list, json_string(warning.message));
    return list;
}

json_t *forecast_report(const forecast *self)
{
    const survey *result = self->survey;
    json_t *out = json_pack("{s:s, s:I, s:o, s:o, s:o}", "name", self->pools[AFTER]->name, "keys",
                            (json_int_t)result->keys, "before", report_side(result, BEFORE),
                            "after", report_side(result, AFTER), "nodes", report_nodes(result));
    json_object_set_new(out, "moved_keys", json_integer((json_int_t)result->moved));
    json_object_set_new(out, "moved_share", json_real(survey_share(result, result->moved)));
    json_object_set_new(out, "ideal_moved_share", json_real(survey_ideal(result)));
    json_object_set_new(out, "modulo_moved_share",
                        json_real(survey_share(result, self->modulo->survey->moved)));
    json_object_set_new(out, "moves", report_moves(self));
    if (self->compare) {
        json_t *list = json_array();
        for (size_t i = 0; i < self->rival_count; i++)
            json_array_append_new(list, report_rival(&self->rivals[i]));
        json_object_set_new(out, "distributions", list);
    }
    json_object_set_new(out, "warnings", report_warnings(self));
    return out;
}
