#include "control/steward/sharing.h"

/* What one pool uses: the names of its nodes, by endpoint and by written address. */
typedef struct servers {
    const pool_config *owner;
    table names;
} servers;

static bytes key_of(const endpoint *place)
{
    return (bytes){(const char *)&place->storage, place->size};
}

static void add_server(servers *self, const char *name, const address *written,
                       const resolution *where)
{
    table_put(&self->names, bytes_of(written->text))->value = (void *)name;
    for (size_t i = 0; i < where->count; i++)
        table_put(&self->names, key_of(&where->endpoints[i]))->value = (void *)name;
}

static const char *name_at(const servers *self, resolver *names, const address *written)
{
    resolution where;
    resolver_get(names, written, &where);
    const char *found = table_get(&self->names, bytes_of(written->text));
    for (size_t i = 0; !found && i < where.count; i++)
        found = table_get(&self->names, key_of(&where.endpoints[i]));
    return found;
}

/* `objection` ends the message. Frees the table. */
static bool check_other_pools(servers *self, resolver *names, const config *next,
                              const char *objection, error *err)
{
    bool sound = true;
    for (const pool_config *other = next->pools; other < next->pools + next->pool_count; other++) {
        if (other == self->owner || self->names.count == 0 ||
            !config_databases_overlap(self->owner, other))
            continue;
        for (const node_config *each = other->nodes;
             sound && each < other->nodes + other->node_count; each++) {
            const char *name = name_at(self, names, &each->address);
            sound = !name ||
                    error_set(err, "%s:%d: %s is also node '%s' of pool '%s'%s", next->path,
                              each->line, each->address.text, name, self->owner->name, objection);
        }
    }
    table_deinit(&self->names, NULL);
    return sound;
}

bool sharing_check_pools(resolver *names, const config *next, error *err)
{
    for (const pool_config *each = next->pools; each < next->pools + next->pool_count; each++) {
        if (!each->handover && !config_fails_over(each))
            continue;
        servers used = {.owner = each};
        for (const node_config *listed = each->nodes; listed < each->nodes + each->node_count;
             listed++) {
            resolution where;
            resolver_get(names, &listed->address, &where);
            add_server(&used, listed->name, &listed->address, &where);
        }
        if (!check_other_pools(&used, names, next,
                               "; with handover, copies or ejection, a node's databases cannot be "
                               "shared (see backend_db and databases)",
                               err))
            return false;
    }
    return true;
}

bool sharing_check_leaving_nodes(const steward *running, const config *next,
                                 const pool_config *settings, error *err)
{
    if (!steward_would_hand_over(running, settings))
        return true;
    servers leaving = {.owner = settings};
    WARDEN_EACH (each, running)
        if (!config_find_node(settings, each->member->name))
            add_server(&leaving, each->member->name, &each->node->address, &each->node->where);
    return check_other_pools(&leaving, running->host->names, next,
                             ", which has yet to hand its keys over; let it leave that pool first",
                             err);
}
