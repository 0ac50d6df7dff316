#include "control/steward/stewards.h"

#include "control/steward/state_file.h"

static void destroy_steward(void *value)
{
    steward_destroy(value);
}

void stewards_deinit(stewards *self)
{
    table_deinit(&self->by_name, destroy_steward);
    free(self->host.state_dir);
}

static bool would_move_keys(const steward *running, const pool_config *next)
{
    return steward_would_hand_over(running, next) &&
           placement_fingerprint(history_current(&running->history)->settings->placement) !=
               placement_fingerprint(next->placement);
}

static bool share_an_endpoint(const resolution *a, const resolution *b)
{
    for (size_t i = 0; i < a->count; i++)
        for (size_t j = 0; j < b->count; j++)
            if (endpoint_equal(&a->endpoints[i], &b->endpoints[j]))
                return true;
    return false;
}

static const node_config *find_server(resolver *names, const pool_config *within,
                                      const node *sought)
{
    for (const node_config *each = within->nodes; each < within->nodes + within->node_count;
         each++) {
        resolution where;
        resolver_get(names, &each->address, &where);
        if (share_an_endpoint(&where, &sought->where))
            return each;
    }
    return config_find_node_at(within, &sought->address);
}

/* The sweep of a node that leaves cannot tell another pool's keys from its own. */
static bool check_leaving_nodes(const steward *running, const config *next,
                                const pool_config *settings, error *err)
{
    if (!steward_would_hand_over(running, settings))
        return true;
    WARDEN_EACH (each, running) {
        if (config_find_node(settings, each->member->name))
            continue;
        for (const pool_config *other = next->pools; other < next->pools + next->pool_count;
             other++) {
            const node_config *taken = find_server(running->host->names, other, each->node);
            if (taken && other != settings && config_databases_overlap(settings, other))
                return error_set(err,
                                 "%s:%d: %s is also node '%s' of pool '%s', which has yet to hand "
                                 "its keys over; let it leave that pool first",
                                 next->path, taken->line, taken->address.text, each->member->name,
                                 settings->name);
        }
    }
    return true;
}

bool stewards_prepare(stewards *self, const config *next, error *err)
{
    for (const pool_config *each = next->pools; each < next->pools + next->pool_count; each++) {
        table_entry *entry = table_put(&self->by_name, bytes_of(each->name));
        if (!entry->value)
            entry->value = steward_create(&self->host, next, each);
        if (!state_file_open(entry->value, each, err) ||
            !check_leaving_nodes(entry->value, next, each, err) ||
            (would_move_keys(entry->value, each) && !state_file_check_room(entry->value, err)))
            return false;
    }
    return true;
}

static admission poll_all(stewards *self, const config *next, bool may_flush, error *err)
{
    admission whole = ADMISSION_PASSED;
    for (const pool_config *each = next->pools; each < next->pools + next->pool_count; each++) {
        admission outcome =
            admission_poll(stewards_find(self, each->name), next, each, may_flush, err);
        if (outcome == ADMISSION_REFUSED)
            return outcome;
        whole = outcome == ADMISSION_PENDING ? outcome : whole;
    }
    return whole;
}

admission stewards_poll(stewards *self, const config *next, error *err)
{
    /* Nothing is flushed for a reload that will be refused for another reason. */
    admission outcome = poll_all(self, next, false, err);
    return outcome == ADMISSION_PASSED ? poll_all(self, next, true, err) : outcome;
}

/* Those that `kept` lacks; or, if it is NULL, those that never served. */
static void remove_stewards(stewards *self, const config *kept)
{
    for (table_entry *entry = table_next(&self->by_name, NULL), *next; entry; entry = next) {
        next = table_next(&self->by_name, entry);
        steward *each = entry->value;
        if (kept ? config_find_pool(kept, each->settings->name) != NULL : each->serving)
            continue;
        table_remove(&self->by_name, entry->key);
        if (kept)
            steward_retire(each);
        steward_destroy(each);
    }
}

void stewards_commit(stewards *self, const config *next)
{
    remove_stewards(self, next);
    for (const pool_config *each = next->pools; each < next->pools + next->pool_count; each++)
        steward_apply(stewards_find(self, each->name), next, each);
}

void stewards_abort(stewards *self)
{
    remove_stewards(self, NULL);
    TABLE_EACH (entry, &self->by_name) {
        steward *each = entry->value;
        admission_cancel(each);
        if (!each->guarded)
            state_file_close(each);
    }
}

topology *stewards_make_topology(stewards *self, const config *settings, const topology *previous)
{
    topology *made = topology_create(settings, previous);
    for (size_t i = 0; i < settings->pool_count; i++)
        steward_describe(stewards_find(self, settings->pools[i].name), &made->pools[i]);
    topology_tag_layouts(made);
    return made;
}

void stewards_freeze(stewards *self)
{
    TABLE_EACH (entry, &self->by_name)
        steward_freeze(entry->value);
}
