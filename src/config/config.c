#include "config/config.h"

#include "base/memory.h"
#include "config/draft.h"
#include "config/tables.h"
#include "config/text.h"

#include <stdatomic.h>

typedef struct owned_config {
    config settings;
    atomic_size_t references;
    arena memory;
    const config *original; /* of a derived one */
} owned_config;

static owned_config *owner_of(const config *self)
{
    return CONTAINER_OF(self, owned_config, settings);
}

static const config *parse(const char *path, bytes text, bool to_serve, error *err)
{
    char *decoded = text_decode(path, text, err);
    if (!decoded)
        return NULL;
    owned_config *owner = NEW(owned_config);
    atomic_init(&owner->references, 1);
    owner->settings.path = arena_copy(&owner->memory, bytes_of(path));

    draft next = {&owner->settings, &owner->memory, err, to_serve};
    bool valid =
        draft_read(&next, decoded) && draft_check_listeners(&next) && draft_check_sharing(&next);
    free(decoded);
    if (valid)
        return &owner->settings;
    config_release(&owner->settings);
    return NULL;
}

draft draft_from(const config *original, error *err)
{
    owned_config *owner = NEW(owned_config);
    atomic_init(&owner->references, 1);
    owner->original = config_retain(original);
    owner->settings = *original;
    owner->settings.pools = arena_duplicate(&owner->memory, original->pools,
                                            original->pool_count * sizeof(pool_config));
    return (draft){&owner->settings, &owner->memory, err, false};
}

const config *config_parse(const char *path, bytes text, error *err)
{
    return parse(path, text, false, err);
}

static const config *load(const char *path, bool to_serve, error *err)
{
    size_t size;
    char *raw = text_read_file(path, &size, err);
    if (!raw)
        return NULL;
    const config *loaded = parse(path, (bytes){raw, size}, to_serve, err);
    free(raw);
    return loaded;
}

const config *config_load(const char *path, error *err)
{
    return load(path, false, err);
}

const config *config_load_to_serve(const char *path, error *err)
{
    return load(path, true, err);
}

const config *config_retain(const config *self)
{
    atomic_fetch_add(&owner_of(self)->references, 1);
    return self;
}

void config_release(const config *self)
{
    if (!self || atomic_fetch_sub(&owner_of(self)->references, 1) > 1)
        return;
    const config *original = owner_of(self)->original;
    for (size_t i = 0; i < self->pool_count; i++) {
        if (!original || self->pools[i].placement != original->pools[i].placement)
            placement_destroy(self->pools[i].placement);
        if (!original) {
            table_deinit(&self->pools[i].users_by_name, NULL);
            tls_context_destroy(self->pools[i].tls_context);
            tls_context_destroy(self->pools[i].backend_tls_context);
        }
    }
    config_release(original);
    arena_deinit(&owner_of(self)->memory);
    free(owner_of(self));
}

const pool_config *config_find_pool(const config *self, const char *name)
{
    for (size_t i = 0; i < self->pool_count; i++)
        if (strcmp(self->pools[i].name, name) == 0)
            return &self->pools[i];
    return NULL;
}

const node_config *config_find_node(const pool_config *pool, const char *name)
{
    for (size_t i = 0; i < pool->node_count; i++)
        if (strcmp(pool->nodes[i].name, name) == 0)
            return &pool->nodes[i];
    return NULL;
}

const node_config *config_find_node_at(const pool_config *pool, const address *place)
{
    for (size_t i = 0; i < pool->node_count; i++)
        if (address_equal(&pool->nodes[i].address, place))
            return &pool->nodes[i];
    return NULL;
}

void config_warn_of_restart(const config *running, const config *next)
{
    for (size_t i = 0; i < proxy_settings.count; i++) {
        const setting *row = &proxy_settings.rows[i];
        if (row->needs_restart && !setting_equal(row, running, next))
            log_warning("%s: the change to %s takes effect only after a restart", next->path,
                        row->name);
    }
}
