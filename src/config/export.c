#include "config/export.h"

#include "config/tables.h"

#include <inttypes.h>
#include <stdio.h>

printable export_fingerprint(const pool_config *pool)
{
    printable digits;
    snprintf(digits.text, sizeof digits.text, "%016" PRIx64,
             placement_fingerprint(pool->placement));
    return digits;
}

/* As a file would say it. */
static json_t *export_setting(const pool_config *pool, const char *name)
{
    const setting *row = setting_find(&pool_settings, bytes_of(name));
    const void *field = (const char *)pool + row->offset;
    if (row->type->holds_text) {
        const char *text = *(const char *const *)field;
        return json_string(*text ? text : "none");
    }
    uint64_t number =
        row->size == sizeof(uint32_t) ? *(const uint32_t *)field : *(const uint64_t *)field;
    return json_integer((json_int_t)number);
}

static bool stands_for_many(const node_config *node)
{
    return node->expands && node->address.kind == ADDRESS_NAME;
}

/* `in_place` says that no node before this one stands for many, so that its index is its place. */
static json_t *export_node(const pool_config *pool, size_t index, bool in_place)
{
    const node_config *node = &pool->nodes[index];
    json_t *out = json_pack("{s:s, s:s, s:I}", "name", node->name, "address", node->address.text,
                            "weight", (json_int_t)node->placed.weight);
    if (out && stands_for_many(node)) {
        json_object_set_new(out, "expand", json_true());
        /* Its nodes are named `NAME@ADDRESS` only if the line itself gives the name. */
        json_object_set_new(out, "named", json_boolean(node->named));
    } else if (out && placement_takes(&pool->spec, "id") && (in_place || node->placed.has_id)) {
        json_object_set_new(
            out, "id", json_integer(node->placed.has_id ? node->placed.id : (json_int_t)index));
    }
    return out;
}

static int set_listeners(json_t *out, const char *name, const pool_config *pool,
                         server_kind protocol)
{
    int failed = 0;
    json_t *list = json_array();
    for (size_t i = 0; i < pool->listen_count; i++)
        if (pool->listens[i].protocol == protocol)
            failed |= json_array_append_new(list, json_string(pool->listens[i].address.text));
    return json_object_set_new(out, name, list) | failed;
}

/* Only while a node is still a service's name, which means nothing without them. */
static int set_sentinels(json_t *out, const pool_config *pool)
{
    bool needed = false;
    for (size_t i = 0; i < pool->node_count; i++)
        needed |= pool->nodes[i].address.kind == ADDRESS_SERVICE;
    if (!needed)
        return 0;
    int failed = 0;
    json_t *list = json_array();
    for (size_t i = 0; i < pool->sentinel_count; i++)
        failed |= json_array_append_new(list, json_string(pool->sentinels[i].text));
    return json_object_set_new(out, "sentinel", list) | failed;
}

/* jansson makes NULL of a text that is not UTF-8, and refuses to store NULL. */
static bool fill_pool(json_t *out, const pool_config *pool)
{
    int failed = json_object_set_new(out, "name", json_string(pool->name));
    failed |= json_object_set_new(out, "fingerprint", json_string(export_fingerprint(pool).text));

    failed |= set_listeners(out, "listen", pool, BACKEND_REDIS);
    if (pool->backend == BACKEND_MEMCACHED)
        failed |= set_listeners(out, "listen_memcached", pool, BACKEND_MEMCACHED);
    if (pool->backend != BACKEND_REDIS)
        failed |= json_object_set_new(out, "backend", json_string(config_backend_name(pool)));
    failed |= set_sentinels(out, pool);

    for (size_t i = 0; pool->backend != BACKEND_CLUSTER && placing_settings[i]; i++) {
        const char *name = placing_settings[i];
        if (i < COMMON_PLACING_SETTINGS || placement_takes(&pool->spec, name))
            failed |= json_object_set_new(out, name, export_setting(pool, name));
    }

    json_t *nodes = json_array();
    bool in_place = true;
    for (size_t i = 0; i < pool->node_count; i++) {
        failed |= json_array_append_new(nodes, export_node(pool, i, in_place));
        in_place &= !stands_for_many(&pool->nodes[i]);
    }
    return json_object_set_new(out, "nodes", nodes) == 0 && !failed;
}

json_t *export_pools(const pool_config *pools, size_t count, error *err)
{
    json_t *list = json_array();
    for (const pool_config *pool = pools; pool < pools + count; pool++) {
        json_t *out = json_object();
        json_array_append_new(list, out);
        if (!fill_pool(out, pool)) {
            error_set(err, "pool '%s' has a path or label that is not UTF-8, as JSON must be",
                      pool->name);
            json_decref(list);
            return NULL;
        }
    }
    return json_pack("{s:s, s:i, s:o}", "format", EXPORT_FORMAT, "version", EXPORT_VERSION, "pools",
                     list);
}
