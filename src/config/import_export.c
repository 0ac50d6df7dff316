/* What export.c writes. */
#include "config/export.h"
#include "config/importer.h"
#include "config/tables.h"

static bool is_among(const char *key, const char *const *names)
{
    while (*names && strcmp(*names, key) != 0)
        names++;
    return *names != NULL;
}

static bool is_root_key(const char *key)
{
    return is_among(key, (const char *const[]){"format", "version", "pools", NULL});
}

static bool is_pool_key(const char *key)
{
    return is_among(key, placing_settings) ||
           is_among(key, (const char *const[]){"name", "fingerprint", "listen", "listen_memcached",
                                               "backend", "sentinel", "nodes", NULL});
}

static bool is_node_key(const char *key)
{
    return is_among(
        key, (const char *const[]){"name", "address", "weight", "id", "expand", "named", NULL});
}

static bool add_option(importer *self, imported_node *node, const char *key, const char *usual)
{
    const element *value = element_find(node->source, key);
    if (value && !importer_expect(self, value, ELEMENT_LITERAL, key))
        return false;
    if (value && strcmp(value->text, usual) != 0)
        node->options = importer_format(self, "%s %s=%s", node->options, key, value->text);
    return true;
}

static bool read_naming(importer *self, imported_node *node)
{
    const element *named = element_find(node->source, "named");
    if (!named)
        return true;
    bool is_true = strcmp(named->text, "true") == 0;
    if (named->kind != ELEMENT_LITERAL || (!is_true && strcmp(named->text, "false") != 0))
        return importer_fail(self, named, "named must be true or false");
    node->naming = is_true ? NAME_WRITTEN : NAME_LEFT_OUT;
    return true;
}

static bool add_node(importer *self, const element *item)
{
    if (!importer_expect(self, item, ELEMENT_MAP, "a node") ||
        !importer_check_keys(self, item, is_node_key))
        return false;
    const element *name = importer_require(self, item, "name", ELEMENT_TEXT);
    const element *place = name ? importer_require(self, item, "address", ELEMENT_TEXT) : NULL;
    if (!place)
        return false;
    imported_node node = {item, name->text, place->text, .options = ""};
    return add_option(self, &node, "weight", "1") && add_option(self, &node, "id", "") &&
           add_option(self, &node, "expand", "false") && read_naming(self, &node) &&
           importer_add_node(self, &node);
}

static bool add_addresses(importer *self, const element *list)
{
    bool sound = !list || importer_expect(self, list, ELEMENT_LIST, list->key);
    for (size_t i = 0; sound && list && i < list->count; i++)
        sound = importer_expect(self, &list->items[i], ELEMENT_TEXT, "an address") &&
                importer_set(self, &list->items[i], list->key, list->items[i].text);
    return sound;
}

static bool add_pool(importer *self, const element *pool)
{
    if (!importer_expect(self, pool, ELEMENT_MAP, "a pool") ||
        !importer_check_keys(self, pool, is_pool_key))
        return false;
    const element *name = importer_require(self, pool, "name", ELEMENT_TEXT);
    const element *nodes = name ? importer_require_list(self, pool, "nodes") : NULL;
    const element *backend = element_find(pool, "backend");
    bool sound = nodes && importer_begin_pool(self, name, name->text) &&
                 add_addresses(self, element_find(pool, "listen")) &&
                 add_addresses(self, element_find(pool, "listen_memcached")) &&
                 add_addresses(self, element_find(pool, "sentinel")) &&
                 (!backend || importer_copy(self, backend, "backend"));
    for (size_t i = 0; sound && placing_settings[i]; i++) {
        const element *value = element_find(pool, placing_settings[i]);
        sound = !value || importer_copy(self, value, value->key);
    }
    for (size_t i = 0; sound && i < nodes->count; i++)
        sound = add_node(self, &nodes->items[i]);
    return sound;
}

bool import_export(importer *self, const element *root)
{
    const element *format = element_find(root, "format");
    if (strcmp(format->text, EXPORT_FORMAT) != 0)
        return importer_fail(self, format, "the format is not \"" EXPORT_FORMAT "\"");
    const element *version = importer_require(self, root, "version", ELEMENT_LITERAL);
    if (!version)
        return false;
    int64_t number;
    if (!bytes_to_int(bytes_of(version->text), &number) || number < 1 || number > EXPORT_VERSION)
        return importer_fail(self, version,
                             "this ringproxy reads exports up to version %d, not version %s",
                             EXPORT_VERSION, version->text);

    const element *pools = importer_require_list(self, root, "pools");
    bool sound = pools && importer_check_keys(self, root, is_root_key);
    importer_comment(self, root,
                     "An export holds only placement. Add backend_db, copies, passwords and the "
                     "other settings.");
    for (size_t i = 0; sound && i < pools->count; i++)
        sound = add_pool(self, &pools->items[i]);
    return sound;
}

void import_compare_fingerprints(importer *self, const element *root, const config *settings)
{
    const element *pools = element_find(root, "pools");
    for (size_t i = 0; i < settings->pool_count; i++) {
        const pool_config *pool = &settings->pools[i];
        const element *recorded = element_find(&pools->items[i], "fingerprint");
        if (recorded && strcmp(recorded->text, export_fingerprint(pool).text) != 0)
            importer_warn(self, recorded,
                          "pool '%s' does not match its fingerprint, so it was edited after the "
                          "export and places keys differently",
                          pool->name);
    }
}
