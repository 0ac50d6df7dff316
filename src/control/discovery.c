#include "control/discovery.h"

static const scout_kind *kind_for(const pool_config *settings)
{
    if (settings->backend == BACKEND_CLUSTER)
        return &CLUSTER_SCOUT;
    for (size_t i = 0; i < settings->node_count; i++)
        if (settings->nodes[i].through_sentinel)
            return &SENTINEL_SCOUT;
    return NULL;
}

/* Until a reload is settled, a pool may have one scout of each kind. */
static table_entry *entry_for(discovery *self, const char *pool_name, const scout_kind *kind,
                              bool add)
{
    buffer key = {0};
    buffer_printf(&key, "%c%s", kind == &CLUSTER_SCOUT ? 'c' : 's', pool_name);
    table_entry *entry = (add ? table_put(&self->scouts, buffer_bytes(&key))
                              : table_find(&self->scouts, buffer_bytes(&key)));
    buffer_deinit(&key);
    return entry;
}

static scout *scout_for(discovery *self, const pool_config *settings)
{
    const scout_kind *kind = kind_for(settings);
    if (!kind)
        return NULL;
    table_entry *entry = entry_for(self, settings->name, kind, true);
    if (!entry->value)
        entry->value = scout_create(kind, self->loop, self->names, self->news);
    return entry->value;
}

static void destroy_scout(void *value)
{
    scout_destroy(value);
}

void discovery_deinit(discovery *self)
{
    table_deinit(&self->scouts, destroy_scout);
}

void discovery_follow(discovery *self, const config *written, bool only)
{
    for (const pool_config *each = written->pools; each < written->pools + written->pool_count;
         each++) {
        scout *follower = scout_for(self, each);
        if (follower)
            scout_configure(follower, written, each);
    }
    for (table_entry *entry = only ? table_next(&self->scouts, NULL) : NULL, *next; entry;
         entry = next) {
        next = table_next(&self->scouts, entry);
        scout *follower = entry->value;
        if (follower->source != written) {
            table_remove(&self->scouts, entry->key);
            scout_destroy(follower);
        }
    }
}

bool discovery_is_ready(discovery *self, const config *written)
{
    bool ready = true;
    resolution unused;
    for (const pool_config *each = written->pools; each < written->pools + written->pool_count;
         each++) {
        const scout *follower = scout_for(self, each);
        ready &= !follower || follower->kind->is_ready(follower);
        for (size_t i = 0; i < each->node_count; i++)
            ready &= resolver_get(self->names, &each->nodes[i].address, &unused);
        for (size_t i = 0; i < each->sentinel_count; i++)
            resolver_get(self->names, &each->sentinels[i], &unused);
    }
    return ready;
}

void discovery_hurry(discovery *self, const char *pool_name)
{
    const scout_kind *kinds[] = {&CLUSTER_SCOUT, &SENTINEL_SCOUT};
    for (size_t i = 0; self->scouts.count > 0 && i < COUNT_OF(kinds); i++) {
        table_entry *entry = entry_for(self, pool_name, kinds[i], false);
        if (entry)
            scout_hurry(entry->value);
    }
}

/* DNS */

static void add_expanded(membership *out, const node_config *written, const address *place)
{
    buffer name = {0};
    buffer_printf(&name, "%s%s%s", written->named ? written->name : "", written->named ? "@" : "",
                  place->text);
    buffer_append(&name, (bytes){"", 1});
    node_config model = *written;
    model.name = buffer_bytes(&name).data;
    model.address = *place;
    memcpy(model.address.found_by, written->address.host, sizeof model.address.found_by);
    model.origin = written->address.text;
    membership_add(out, &model);
    buffer_deinit(&name);
}

static bool came_from(const node_config *found, const node_config *written)
{
    return found->expands && found->origin && strcmp(found->origin, written->address.text) == 0;
}

/* Returns whether the name stands for other addresses than it does in `running`. */
static bool expand(discovery *self, const node_config *written, const pool_config *running,
                   bool take_dns, membership *out)
{
    table before = {0};
    for (size_t i = 0; running && i < running->node_count; i++)
        if (came_from(&running->nodes[i], written))
            table_put(&before, bytes_of(running->nodes[i].address.text));

    size_t count;
    const endpoint *settled = resolver_get_settled(self->names, &written->address, &count);
    bool takes = count > 0 && (take_dns || before.count == 0);
    bool changed = takes && count != before.count;
    for (size_t i = 0; takes && i < count; i++) {
        address place;
        address_from_endpoint(&place, &settled[i]);
        add_expanded(out, written, &place);
        changed |= !table_find(&before, bytes_of(place.text));
    }
    for (size_t i = 0; !takes && running && i < running->node_count; i++)
        if (came_from(&running->nodes[i], written))
            add_expanded(out, written, &running->nodes[i].address);
    /* Until there is an answer the name itself is a node, and is down. */
    if (!takes && before.count == 0)
        membership_add(out, written);
    table_deinit(&before, NULL);
    return changed;
}

findings discovery_report(discovery *self, const config *written, const config *running,
                          bool take_dns)
{
    findings found = {written, NEW_ARRAY(membership, written->pool_count), false, false};
    for (size_t p = 0; p < written->pool_count; p++) {
        const pool_config *each = &written->pools[p];
        const pool_config *before = running ? config_find_pool(running, each->name) : NULL;
        const scout *follower = scout_for(self, each);
        if (!config_discovers(each))
            continue;
        for (const node_config *line = each->nodes; line < each->nodes + each->node_count; line++) {
            if (line->expands)
                found.dns_changed |= expand(self, line, before, take_dns, &found.pools[p]);
            else if (follower)
                follower->kind->report(follower, line, &found.pools[p]);
            else
                membership_add(&found.pools[p], line);
        }
        found.anything_changed |= !before || !membership_describes(&found.pools[p], before);
    }
    return found;
}

void findings_deinit(findings *self)
{
    for (size_t i = 0; i < self->written->pool_count; i++)
        membership_deinit(&self->pools[i]);
    free(self->pools);
}
