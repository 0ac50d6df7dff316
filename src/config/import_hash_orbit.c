/* hash-orbit's toJSON(): {"nodes": ["name", ...], "replicas": 150}. */
#include "config/importer.h"

#define DEFAULT_REPLICAS "150"

static bool is_known(const char *key)
{
    return strcmp(key, "nodes") == 0 || strcmp(key, "replicas") == 0;
}

/* The library knows nodes by name alone. NULL unless the name plainly is an address. */
static const char *address_in(const char *name)
{
    if (bytes_start_with(bytes_of(name), BYTES("redis://")))
        name += strlen("redis://");
    address parsed;
    error ignored;
    bool is_address =
        address_parse(&parsed, name, &ignored) && (parsed.kind != ADDRESS_PATH || name[0] == '/');
    return is_address ? name : NULL;
}

static bool add_node(importer *self, const element *item, size_t number)
{
    if (!importer_expect(self, item, ELEMENT_TEXT, "a node"))
        return false;
    imported_node node = {item, item->text, address_in(item->text), .options = ""};
    if (!node.address) {
        /* No name under .invalid ever resolves, so a forgotten one cannot reach a wrong server. */
        node.address = importer_format(self, "node-%zu.invalid:6379", number);
        importer_warn(self, item, "node '%s' has no address; replace %s with it, and keep the name",
                      bytes_printable(bytes_of(node.name)).text, node.address);
    }
    return importer_add_node(self, &node);
}

bool import_hash_orbit(importer *self, const element *root)
{
    const element *nodes = importer_require_list(self, root, "nodes");
    const element *replicas = element_find(root, "replicas");
    bool sound = nodes && importer_check_keys(self, root, is_known) &&
                 importer_begin_pool(self, root, "main") &&
                 importer_set(self, root, "distribution", "ring") &&
                 importer_set(self, root, "hash", "murmur3") &&
                 (replicas ? importer_copy(self, replicas, "vnodes")
                           : importer_set(self, root, "vnodes", DEFAULT_REPLICAS)) &&
                 importer_set(self, root, "vnode_label", "{name}:{i}") &&
                 importer_set(self, root, "hash_tag", "none");
    for (size_t i = 0; sound && i < nodes->count; i++)
        sound = add_node(self, &nodes->items[i], i + 1);
    return sound;
}
