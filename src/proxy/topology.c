#include "proxy/topology.h"

#include "proxy/redis/script_store.h"

#include <xxhash.h>

static uint64_t digest_layout(const pool_config *settings)
{
    uint64_t digest = placement_fingerprint(settings->placement) + settings->backend_db;
    for (size_t i = 0; i < settings->node_count; i++) {
        const char *where = settings->nodes[i].address.text;
        digest = XXH3_64bits_withSeed(where, strlen(where), digest);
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
        entry->nodes = NEW_ARRAY(resolution, entry->config->node_count);
        const topology_pool *before =
            previous ? topology_find_pool(previous, entry->config->name) : NULL;
        entry->scripts = before ? script_store_retain(before->scripts) : script_store_create();
        if (before)
            entry->layouts = before->layouts;
        entry->layout_tag = history_tag_for(&entry->layouts, digest_layout(entry->config));
    }
    return self;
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
    for (size_t i = 0; i < self->config->pool_count; i++) {
        free(self->pools[i].nodes);
        script_store_release(self->pools[i].scripts);
    }
    free(self->pools);
    config_release(self->config);
    free(self);
}

const topology_pool *topology_find_pool(const topology *self, const char *name)
{
    const pool_config *found = config_find_pool(self->config, name);
    return found ? &self->pools[found - self->config->pools] : NULL;
}
