/* Checks on pools whose nodes come from a cluster, from sentinels or from DNS. */
#include "config/draft.h"
#include "config/tables.h"

static bool refuse_for_cluster(draft *self, int line, const char *name)
{
    return draft_fail(self, line,
                      "%s does not apply to redis-cluster, which places, moves and "
                      "copies its keys itself",
                      name);
}

static bool check_cluster(draft *self, pool_config *settings, const section *lines)
{
    for (const char *const *name = placing_settings; *name; name++)
        if (section_line(lines, *name))
            return refuse_for_cluster(self, section_line(lines, *name), *name);
    const char *moving = settings->handover     ? "handover"
                         : settings->copies > 1 ? "copies"
                         : settings->ejects     ? "on_failure"
                                                : NULL;
    if (moving)
        return refuse_for_cluster(self, section_line(lines, moving), moving);
    if (settings->backend_db)
        return draft_fail(self, section_line(lines, "backend_db"), "a cluster has only database 0");
    for (const node_config *seed = settings->nodes; seed < settings->nodes + settings->node_count;
         seed++) {
        if (seed->placed.weight != 1 || seed->placed.has_id || seed->join || seed->expands ||
            seed->through_sentinel)
            return draft_fail(self, seed->line,
                              "a cluster's seed is a plain address, with no option");
    }
    /* Until the cluster has been asked, the first seed is tried for every key. */
    settings->spec.hash = "twemproxy:crc16";
    settings->spec.slot_owners = arena_alloc(self->memory, PLACEMENT_SLOTS, sizeof(uint16_t));
    return true;
}

static bool depends_on_order(const placement_spec *spec)
{
    return strcmp(spec->distribution, "modulo") == 0 || placement_takes(spec, "id") ||
           (strcmp(spec->distribution, "jump") == 0 && spec->shards == 0);
}

static bool check_node(draft *self, const pool_config *settings, const node_config *each)
{
    const char *problem = NULL;
    if (each->expands && each->address.kind != ADDRESS_NAME)
        problem = "expand needs a host name";
    else if (each->expands && each->placed.has_id)
        problem = "one id cannot serve all the nodes that a name expands to";
    else if (each->through_sentinel && settings->backend != BACKEND_REDIS)
        problem = "a Sentinel service needs 'backend = redis'";
    else if (each->through_sentinel && settings->sentinel_count == 0)
        problem = "a Sentinel service needs sentinels to ask; add 'sentinel = HOST:PORT'";
    else if (each->through_sentinel && config_fails_over(settings))
        problem = "Sentinel replaces a failed node itself, so copies and ejection do not apply";
    if (!problem && each->expands && depends_on_order(&settings->spec))
        draft_warn(self, each->line,
                   "%s goes by the order of the nodes, so a change in DNS can move most keys; "
                   "ring or rendezvous would move only those that must",
                   settings->spec.distribution);
    return !problem || draft_fail(self, each->line, "%s", problem);
}

bool draft_check_sources(draft *self, pool_config *settings, const section *lines)
{
    if (settings->backend == BACKEND_CLUSTER && !check_cluster(self, settings, lines))
        return false;
    bool has_service = false;
    for (size_t i = 0; i < settings->node_count; i++) {
        if (!check_node(self, settings, &settings->nodes[i]))
            return false;
        has_service |= settings->nodes[i].through_sentinel;
    }
    if (settings->sentinel_count > 0 && !has_service)
        return draft_fail(self, section_line(lines, "sentinel"),
                          "no node uses the sentinels; write 'node = NAME sentinel:SERVICE'");
    if (settings->sentinel_user && !settings->sentinel_password &&
        !settings->sentinel_password_file)
        return draft_fail(self, section_line(lines, "sentinel_user"),
                          "sentinel_user needs sentinel_password too");
    if (settings->replica_reads && !has_service && settings->backend != BACKEND_CLUSTER)
        return draft_fail(self, section_line(lines, "replica_reads"),
                          "replica_reads needs Redis Cluster or Sentinel to name the replicas");
    return true;
}
