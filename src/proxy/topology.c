#include "proxy/topology.h"

#include "proxy/redis/script_store.h"

#include <xxhash.h>

static uint64_t digest_layout(const topology_pool *entry)
{
    uint64_t digest = placement_fingerprint(entry->config->placement) + entry->config->backend_db +
                      (entry->config->copies << 32);
    if (history_is_moving(&entry->history))
        digest = XXH3_64bits_withSeed(entry->port->link_name, sizeof entry->port->link_name,
                                      digest + entry->history.epoch);
    for (const topology_node *each = entry->nodes; each < entry->nodes + entry->node_count;
         each++) {
        if (each->excluded || each->alias)
            continue;
        digest = XXH3_64bits_withSeed(each->address.text, strlen(each->address.text), digest);
        digest = XXH3_64bits_withSeed(each->identity, strlen(each->identity), digest);
    }
    return digest;
}

static bool history_has_tag(const layout_history *self, uint64_t tag)
{
    for (size_t i = 0; i < LAYOUTS_REMEMBERED; i++)
        if (self->recent[i].tag == tag)
            return true;
    return tag == 0;
}

static uint64_t history_tag_for(layout_history *self, uint64_t digest)
{
    for (size_t i = 0; i < LAYOUTS_REMEMBERED; i++)
        if (self->recent[i].tag && self->recent[i].digest == digest)
            return self->recent[i].tag;
    uint64_t tag = digest % (1 << LAYOUT_TAG_BITS);
    while (history_has_tag(self, tag))
        tag = (tag + 1) % (1 << LAYOUT_TAG_BITS);
    size_t place = self->next++ % LAYOUTS_REMEMBERED;
    self->recent[place].digest = digest;
    return self->recent[place].tag = tag;
}

topology *topology_create(const config *settings, const topology *previous)
{
    topology *self = NEW(topology);
    atomic_init(&self->references, 1);
    self->sequence = previous ? previous->sequence + 1 : 1;
    self->config = config_retain(settings);
    self->pools = NEW_ARRAY(topology_pool, settings->pool_count);
    for (size_t i = 0; i < settings->pool_count; i++) {
        topology_pool *entry = &self->pools[i];
        entry->config = &settings->pools[i];
        const topology_pool *before =
            previous ? topology_find_pool(previous, entry->config->name) : NULL;
        entry->scripts = before ? script_store_retain(before->scripts) : script_store_create();
        if (before)
            entry->layouts = before->layouts;
    }
    return self;
}

void topology_tag_layouts(topology *self)
{
    for (topology_pool *entry = self->pools; entry < self->pools + self->config->pool_count;
         entry++)
        entry->layout_tag = history_tag_for(&entry->layouts, digest_layout(entry));
}

static void release_pool(topology_pool *entry)
{
    for (size_t i = 0; i < entry->node_count; i++) {
        member_release(entry->nodes[i].member);
        free(entry->nodes[i].replicas);
    }
    free(entry->nodes);
    history_deinit(&entry->history);
    port_release(entry->port);
    script_store_release(entry->scripts);
}

topology *topology_retain(topology *self)
{
    atomic_fetch_add(&self->references, 1);
    return self;
}

void topology_release(topology *self)
{
    if (!self || atomic_fetch_sub(&self->references, 1) > 1)
        return;
    for (size_t i = 0; i < self->config->pool_count; i++)
        release_pool(&self->pools[i]);
    free(self->pools);
    config_release(self->config);
    free(self);
}

const topology_pool *topology_find_pool(const topology *self, const char *name)
{
    const pool_config *found = config_find_pool(self->config, name);
    return found ? &self->pools[found - self->config->pools] : NULL;
}
