#include "proxy/topology.h"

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
    for (size_t i = 0; i < self->config->pool_count; i++)
        free(self->pools[i].nodes);
    free(self->pools);
    config_release(self->config);
    free(self);
}

const topology_pool *topology_find_pool(const topology *self, const char *name)
{
    const pool_config *found = config_find_pool(self->config, name);
    return found ? &self->pools[found - self->config->pools] : NULL;
}
