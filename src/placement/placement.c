#include "placement/placement.h"

#include "base/memory.h"
#include "placement/distribution.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

struct placement {
    /* Copied from their rows, to save the request path a load each. */
    uint64_t (*hash)(bytes data, uint64_t seed);
    node_index (*owner)(const void *state, uint64_t hash);

    void *state;
    uint64_t key_seed;
    char tag[2]; /* zeros for none */
    uint32_t shards;
    size_t node_count;
    const distribution *distribution;
    uint64_t fingerprint;
    uint64_t effort;
};

static const distribution *const distributions[] = {
    &ring_distribution,       &ketama_distribution,      &jump_distribution,
    &rendezvous_distribution, &permutation_distribution, &modulo_distribution,
};

const char *placement_distribution_name(size_t index)
{
    return index < COUNT_OF(distributions) ? distributions[index]->name : NULL;
}

const char *placement_hash_name(size_t index)
{
    const hash_function *hash = hash_at(index);
    return hash ? hash->name : NULL;
}

static const distribution *find_distribution(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(distributions); i++)
        if (strcmp(distributions[i]->name, name) == 0)
            return distributions[i];
    return NULL;
}

bool placement_takes(const placement_spec *spec, const char *parameter)
{
    const distribution *row = find_distribution(spec->distribution);
    for (size_t i = 0; row && i < COUNT_OF(row->parameters) && row->parameters[i]; i++)
        if (strcmp(row->parameters[i], parameter) == 0)
            return true;
    return false;
}

uint64_t placement_total_weight(const placement_spec *spec)
{
    uint64_t total = 0;
    for (size_t i = 0; i < spec->node_count; i++)
        total += spec->nodes[i].weight;
    return total;
}

int placement_twemproxy_order(const char *a, const char *b)
{
    size_t a_size = strlen(a);
    size_t b_size = strlen(b);
    return a_size == b_size ? strcmp(a, b) : (a_size > b_size) - (a_size < b_size);
}

void blueprint_note(blueprint *self, const char *text, uint64_t number)
{
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRIu64, number);
    self->fingerprint = hash_xxh3(bytes_of(digits), hash_xxh3(bytes_of(text), self->fingerprint));
}

void *blueprint_refuse(blueprint *self, const char *parameter, node_index node, const char *format,
                       ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(self->err->message, sizeof self->err->message, format, args);
    va_end(args);
    if (node != NO_NODE)
        error_prefix(self->err,
                     "node '%s': ", bytes_printable(bytes_of(self->spec->nodes[node].name)).text);
    *self->culprit = (placement_culprit){parameter, node};
    return NULL;
}

void *blueprint_lacks_memory(blueprint *self, size_t points)
{
    return blueprint_refuse(self, "vnodes", NO_NODE, "there is no memory for a ring of %zu points",
                            points);
}

static bool refuse_name(blueprint *plan, const char *parameter, const char *name,
                        const char *(*known)(size_t))
{
    char list[512] = "";
    size_t used = 0;
    for (size_t i = 0; known(i) && used < sizeof list; i++)
        used += (size_t)snprintf(list + used, sizeof list - used, "%s%s", i ? ", " : "", known(i));
    return blueprint_refuse(plan, parameter, NO_NODE, "unknown %s '%s'; choose one of %s",
                            parameter, bytes_printable(bytes_of(name)).text, list);
}

static bool check_applies(blueprint *plan, const char *parameter, node_index node, bool is_set)
{
    return !is_set || placement_takes(plan->spec, parameter) ||
           blueprint_refuse(plan, parameter, node, "%s does not apply to distribution = %s",
                            parameter, plan->spec->distribution);
}

static bool check_seed(blueprint *plan, const char *parameter, uint64_t seed)
{
    const hash_function *hash = plan->hash;
    if (!check_applies(plan, parameter, NO_NODE, seed != 0))
        return false;
    if (seed <= hash->max_seed)
        return true;
    if (hash->max_seed == 0)
        return blueprint_refuse(plan, parameter, NO_NODE, "hash = %s takes no seed", hash->name);
    return blueprint_refuse(plan, parameter, NO_NODE,
                            "%s must be at most %" PRIu64 " for hash = %s", parameter,
                            hash->max_seed, hash->name);
}

static bool check_parameters(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    if (!find_distribution(spec->distribution))
        return refuse_name(plan, "distribution", spec->distribution, placement_distribution_name);
    if (!plan->hash)
        return refuse_name(plan, "hash", spec->hash, placement_hash_name);
    if (spec->hash_tag[0] && strlen(spec->hash_tag) != 2)
        return blueprint_refuse(plan, "hash_tag", NO_NODE, "hash_tag must be two characters");

    bool has_vnodes = spec->vnodes && spec->vnodes != PLACEMENT_DEFAULT_VNODES;
    bool has_label =
        spec->vnode_label && strcmp(spec->vnode_label, PLACEMENT_DEFAULT_VNODE_LABEL) != 0;
    return check_applies(plan, "vnodes", NO_NODE, has_vnodes) &&
           check_applies(plan, "vnode_label", NO_NODE, has_label) &&
           check_applies(plan, "shards", NO_NODE, spec->shards != 0) &&
           check_seed(plan, "key_seed", spec->key_seed) &&
           check_seed(plan, "node_seed", spec->node_seed);
}

static bool check_nodes(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    if (spec->node_count == 0 || spec->node_count > PLACEMENT_MAX_NODES)
        return blueprint_refuse(plan, NULL, NO_NODE, "a pool needs between 1 and %d nodes",
                                PLACEMENT_MAX_NODES);
    for (node_index i = 0; i < spec->node_count; i++) {
        const placement_node *node = &spec->nodes[i];
        if (node->weight == 0 || node->weight > PLACEMENT_MAX_WEIGHT)
            return blueprint_refuse(plan, "weight", i, "weight must be between 1 and %d",
                                    PLACEMENT_MAX_WEIGHT);
        if (!check_applies(plan, "weight", i, node->weight != 1) ||
            !check_applies(plan, "id", i, node->has_id))
            return false;
    }
    return true;
}

static int compare_names(const void *left, const void *right, void *context)
{
    const placement_node *nodes = context;
    node_index a = *(const node_index *)left;
    node_index b = *(const node_index *)right;
    int order = strcmp(nodes[a].name, nodes[b].name);
    return order ? order : (a > b) - (a < b);
}

static bool sort_names(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    node_index *order = plan->by_name = NEW_ARRAY(node_index, spec->node_count);
    for (node_index i = 0; i < spec->node_count; i++)
        order[i] = i;
    qsort_r(order, spec->node_count, sizeof *order, compare_names, (void *)spec->nodes);
    for (size_t i = 1; i < spec->node_count; i++)
        if (strcmp(spec->nodes[order[i - 1]].name, spec->nodes[order[i]].name) == 0)
            return blueprint_refuse(plan, NULL, order[i], "another node has this name");
    return true;
}

static placement *build(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    const distribution *row =
        spec->slot_owners ? &slots_distribution : find_distribution(spec->distribution);
    blueprint_note(plan, row->name, spec->shards);
    blueprint_note(plan, spec->hash, spec->key_seed);
    blueprint_note(plan, spec->hash_tag, 0);
    void *state = row->create(plan);
    if (!state)
        return NULL;

    /* A lone node gets every key, whatever the rest says. */
    if (spec->node_count == 1)
        plan->fingerprint = hash_xxh3(bytes_of(spec->nodes[0].name), 0);

    placement *self = NEW(placement);
    *self = (placement){
        .hash = plan->hash->apply,
        .owner = row->owner,
        .state = state,
        .key_seed = spec->key_seed,
        .shards = spec->shards,
        .node_count = spec->node_count,
        .distribution = row,
        .fingerprint = plan->fingerprint,
        .effort = plan->effort,
    };
    memcpy(self->tag, spec->hash_tag, strlen(spec->hash_tag));
    return self;
}

placement *placement_create_or_blame(const placement_spec *spec, placement_culprit *culprit,
                                     error *err)
{
    blueprint plan = {
        .spec = spec, .hash = hash_find(spec->hash), .effort = 1, .culprit = culprit, .err = err};
    bool sound = check_parameters(&plan) && check_nodes(&plan) && sort_names(&plan);
    placement *self = sound ? build(&plan) : NULL;
    free(plan.by_name);
    return self;
}

placement *placement_create(const placement_spec *spec, error *err)
{
    placement_culprit culprit;
    return placement_create_or_blame(spec, &culprit, err);
}

void placement_destroy(placement *self)
{
    if (self)
        self->distribution->destroy(self->state);
    free(self);
}

bytes placement_hashed_part(const placement *self, bytes key)
{
    const char *open = self->tag[0] && key.size ? memchr(key.data, self->tag[0], key.size) : NULL;
    if (!open)
        return key;
    bytes rest = bytes_after(key, (size_t)(open + 1 - key.data));
    const char *close = memchr(rest.data, self->tag[1], rest.size);
    return close && close > rest.data ? (bytes){rest.data, (size_t)(close - rest.data)} : key;
}

uint64_t placement_hash(const placement *self, bytes key)
{
    return self->hash(placement_hashed_part(self, key), self->key_seed);
}

node_index placement_owner(const placement *self, bytes key)
{
    return self->owner(self->state, placement_hash(self, key));
}

size_t placement_rank(const placement *self, bytes key, node_index *out, size_t want)
{
    if (want > self->node_count)
        want = self->node_count;
    if (want == 1)
        out[0] = placement_owner(self, key);
    else if (want > 1)
        self->distribution->rank(self->state, placement_hash(self, key), out, want);
    return want;
}

bool placement_shard(const placement *self, bytes key, uint32_t *shard)
{
    if (self->shards)
        *shard = jump_bucket(placement_hash(self, key), self->shards);
    return self->shards != 0;
}

uint64_t placement_fingerprint(const placement *self)
{
    return self->fingerprint;
}

uint64_t placement_effort(const placement *self)
{
    return self->effort;
}
