#include "proxy/replicas.h"

#include "proxy/pool.h"

static void retire(void *value)
{
    node_retire(value);
}

void replicas_retire_all(pool *owner)
{
    table_deinit(&owner->replicas, retire);
}

static node *keep_or_create(pool *owner, table *old, const address *place, const resolution *where)
{
    table_entry *entry = table_put(&owner->replicas, bytes_of(place->text));
    node *kept = table_get(old, entry->key);
    if (entry->value)
        return entry->value;
    if (kept && resolution_equal(&kept->where, where)) {
        table_remove(old, entry->key);
        return entry->value = kept;
    }
    member *name = member_create(place->text);
    node *added = node_create(owner, name, place, where);
    member_release(name);
    added->is_replica = true;
    return entry->value = added;
}

void replicas_adopt(pool *owner, const topology_pool *entry)
{
    table old = owner->replicas;
    owner->replicas = (table){0};
    for (size_t i = 0; i < entry->config->node_count; i++) {
        const node_config *listed = &entry->config->nodes[i];
        node *primary = owner->nodes[i];
        primary->replica_count = listed->replica_count;
        if (listed->replica_count > 0)
            primary->replicas =
                memory_resize(primary->replicas, listed->replica_count, sizeof(node *));
        for (size_t r = 0; r < listed->replica_count; r++)
            primary->replicas[r] =
                keep_or_create(owner, &old, &listed->replicas[r], &entry->nodes[i].replicas[r]);
    }
    table_deinit(&old, retire);
}

node *replicas_choose(const node *primary, uint64_t client_id)
{
    /* A key that has just been moved may not have reached the replicas. */
    if (history_is_moving(primary->pool->history))
        return NULL;
    for (size_t i = 0; !primary->retired && !primary->leaving && i < primary->replica_count; i++) {
        node *each = primary->replicas[(client_id + i) % primary->replica_count];
        if (!each->failing)
            return each;
        node_probe(each);
    }
    return NULL;
}
