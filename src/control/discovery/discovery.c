#include "control/discovery/discovery.h"

static const scout_kind *kind_for(const pool_config *settings)
{
    if (settings->backend == BACKEND_CLUSTER)
        return &CLUSTER_SCOUT;
    for (size_t i = 0; i < settings->node_count; i++)
        if (settings->nodes[i].through_sentinel)
            return &SENTINEL_SCOUT;
    return NULL;
}

/* Until a reload is settled, a pool may have two: one that fails must leave the first as it was. */
static scout *scout_for(discovery *self, const pool_config *settings)
{
    const scout_kind *kind = kind_for(settings);
    if (!kind)
        return NULL;
    LIST_EACH (at, &self->scouts) {
        scout *each = CONTAINER_OF(at, scout, listed);
        if (each->kind == kind && strcmp(each->settings->name, settings->name) == 0 &&
            (each->settings == settings || !kind->suits || kind->suits(each, settings)))
            return each;
    }
    return NULL;
}

void discovery_init(discovery *self, io_loop *loop, resolver *names, task *news)
{
    *self = (discovery){.loop = loop, .names = names, .news = news};
    list_init(&self->scouts);
}

static void drop_scouts(discovery *self, const config *kept)
{
    LIST_EACH (at, &self->scouts) {
        scout *each = CONTAINER_OF(at, scout, listed);
        if (each->source != kept)
            scout_destroy(each);
    }
}

void discovery_deinit(discovery *self)
{
    drop_scouts(self, NULL);
}

void discovery_follow(discovery *self, const config *written, bool only)
{
    for (const pool_config *each = written->pools; each < written->pools + written->pool_count;
         each++) {
        if (!kind_for(each))
            continue;
        scout *follower = scout_for(self, each);
        if (!follower) {
            follower = scout_create(kind_for(each), self->loop, self->names, self->news);
            list_push(&self->scouts, &follower->listed);
        }
        scout_configure(follower, written, each);
    }
    if (only)
        drop_scouts(self, written);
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
    LIST_EACH (at, &self->scouts) {
        scout *each = CONTAINER_OF(at, scout, listed);
        if (strcmp(each->settings->name, pool_name) == 0)
            scout_hurry(each);
    }
}

/* DNS */

static void add_expanded(membership *out, const node_config *written, const address *place)
{
    buffer name = {0};
    if (written->named)
        buffer_printf(&name, "%s@", written->name);
    buffer_printf(&name, "%s", place->text);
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
