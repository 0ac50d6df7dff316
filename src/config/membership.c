#include "config/membership.h"

#include "config/draft.h"

void membership_deinit(membership *self)
{
    table_deinit(&self->by_name, NULL);
    arena_deinit(&self->memory);
    *self = (membership){0};
}

void membership_add_replica(membership *self, node_config *primary, const address *place)
{
    *ARENA_APPEND(&self->memory, primary->replicas, primary->replica_count) = *place;
}

static const char *copy_or_null(membership *self, const char *text)
{
    return text ? arena_copy(&self->memory, bytes_of(text)) : NULL;
}

node_config *membership_add(membership *self, const node_config *model)
{
    table_entry *entry = table_put(&self->by_name, bytes_of(model->name));
    if (entry->value)
        return &self->nodes[*(size_t *)entry->value];
    entry->value = arena_duplicate(&self->memory, &self->count, sizeof self->count);
    node_config *added = ARENA_APPEND(&self->memory, self->nodes, self->count);
    *added = *model;
    added->name = added->placed.name = copy_or_null(self, model->name);
    added->origin = copy_or_null(self, model->origin);
    added->replicas = NULL;
    added->replica_count = 0;
    for (size_t i = 0; i < model->replica_count; i++)
        membership_add_replica(self, added, &model->replicas[i]);
    return added;
}

static bool same_node(const node_config *a, const node_config *b)
{
    bool same = strcmp(a->name, b->name) == 0 && strcmp(a->address.text, b->address.text) == 0 &&
                strcmp(a->origin ? a->origin : "", b->origin ? b->origin : "") == 0 &&
                a->replica_count == b->replica_count;
    for (size_t i = 0; same && i < a->replica_count; i++)
        same = strcmp(a->replicas[i].text, b->replicas[i].text) == 0;
    return same;
}

bool membership_describes(const membership *self, const pool_config *settings)
{
    bool same = self->count == settings->node_count;
    for (size_t i = 0; same && i < self->count; i++)
        same = same_node(&self->nodes[i], &settings->nodes[i]);
    return same && (!self->slot_owners || memcmp(self->slot_owners, settings->spec.slot_owners,
                                                 PLACEMENT_SLOTS * sizeof(uint16_t)) == 0);
}

const char *config_placer(const pool_config *settings)
{
    for (size_t i = 0; i < settings->node_count; i++)
        if (settings->nodes[i].expands)
            return "DNS";
    return settings->backend == BACKEND_CLUSTER ? "the cluster" : NULL;
}

bool config_discovers(const pool_config *settings)
{
    return config_placer(settings) || settings->sentinel_count > 0;
}

static bool take_members(draft *next, pool_config *settings, membership *found)
{
    bool same_names = !found->slot_owners && found->count == settings->node_count;
    for (size_t i = 0; same_names && i < found->count; i++)
        same_names = strcmp(found->nodes[i].name, settings->nodes[i].name) == 0;
    settings->nodes = found->nodes;
    settings->node_count = found->count;
    if (same_names)
        return true;

    placement_node *placed = arena_alloc(next->memory, found->count, sizeof *placed);
    for (size_t i = 0; i < found->count; i++)
        placed[i] = found->nodes[i].placed;
    settings->spec.nodes = placed;
    settings->spec.node_count = found->count;
    if (found->slot_owners)
        settings->spec.slot_owners = found->slot_owners;
    error cause;
    settings->placement = placement_create(&settings->spec, &cause);
    return settings->placement || draft_fail(next, settings->line, "%s", cause.message);
}

const config *config_derive(const config *written, membership *found, error *err)
{
    draft next = draft_from(written, err);
    bool built = true;
    for (size_t i = 0; i < written->pool_count; i++) {
        built = built &&
                (found[i].count == 0 || take_members(&next, &next.config->pools[i], &found[i]));
        arena_absorb(next.memory, &found[i].memory);
        membership_deinit(&found[i]);
    }
    if (built)
        return next.config;
    config_release(next.config);
    return NULL;
}
