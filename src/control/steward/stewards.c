#include "control/steward/stewards.h"

#include "control/steward/sharing.h"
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

bool stewards_prepare(stewards *self, const config *next, error *err)
{
    for (const pool_config *each = next->pools; each < next->pools + next->pool_count; each++) {
        table_entry *entry = table_put(&self->by_name, bytes_of(each->name));
        if (!entry->value)
            entry->value = steward_create(&self->host, next, each);
        if (!state_file_open(entry->value, each, err) ||
            !sharing_check_leaving_nodes(entry->value, next, each, err) ||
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
