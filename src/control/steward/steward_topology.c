/* What the workers are told of a pool. */
#include "control/steward/diagnosis.h"
#include "control/steward/steward.h"

static void describe_node(steward *self, warden *each, topology_pool *entry, table *servers)
{
    address written = each->node->address;
    steward_locate(self, each, &written);
    topology_node *out = &entry->nodes[entry->node_count++];
    *out = (topology_node){.member = member_retain(each->member),
                           .address = written,
                           .where = each->node->where,
                           .condition = diagnose(self, each),
                           .down = each->down,
                           .excluded = each->standing.excluded};
    if (config_fails_over(self->settings) && !each->standing.leaving && !each->restart_seen)
        memcpy(out->identity, each->node->identity, sizeof out->identity);
    if (each->server && !out->excluded) {
        table_entry *first = table_put(servers, BYTES_OF_VALUE(each->server));
        out->alias = first->value != NULL;
        first->value = each;
    }
}

void steward_describe(steward *self, topology_pool *entry)
{
    entry->port = port_retain(self->roster.port);
    entry->guarded = self->guarded;
    history_copy(&entry->history, &self->history);
    entry->nodes = NEW_ARRAY(topology_node, self->roster.wardens.count);
    table servers = {0};
    for (size_t i = 0; i < self->settings->node_count; i++) {
        const node_config *listed = &self->settings->nodes[i];
        describe_node(self, steward_find(self, listed->name), entry, &servers);
        entry->nodes[i].replicas =
            listed->replica_count ? NEW_ARRAY(resolution, listed->replica_count) : NULL;
        for (size_t r = 0; r < listed->replica_count; r++)
            resolver_get(self->host->names, &listed->replicas[r], &entry->nodes[i].replicas[r]);
    }
    WARDEN_EACH (each, self)
        if (each->standing.leaving)
            describe_node(self, each, entry, &servers);
    table_deinit(&servers, NULL);
}
