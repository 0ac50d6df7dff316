#include "placement/fixture.h"

static const placement_node weighted[] = {NODE("cache-1", 1), NODE("cache-2", 2),
                                          NODE("cache-3", 3), NODE("cache-4", 1),
                                          NODE("cache-5", 2)};
static const placement_node equal[] = {NODE("cache-1", 1), NODE("cache-2", 1), NODE("cache-3", 1),
                                       NODE("cache-4", 1), NODE("cache-5", 1)};

static FILE *open_vectors(const char *name)
{
    char path[512];
    snprintf(path, sizeof path, TESTS_DIR "/data/placement/%s", name);
    FILE *file = fopen(path, "r");
    cr_assert_not_null(file, "%s", path);
    return file;
}

static void expect_vectors(const char *name, placement_spec spec)
{
    placement *self = build(spec);
    FILE *file = open_vectors(name);
    size_t rows = 0;
    for (char line[256]; fgets(line, sizeof line, file); rows++) {
        char *rest = line;
        bytes key = bytes_of(strsep(&rest, "\t"));
        node_index ranked[3];
        cr_assert_eq(placement_rank(self, key, ranked, 3), 3);
        cr_assert_eq(placement_owner(self, key), ranked[0]);
        for (size_t i = 0; *rest; i++)
            cr_assert_str_eq(spec.nodes[ranked[i]].name, strsep(&rest, ",\n"), "%s: %s", name,
                             line);
    }
    cr_assert_geq(rows, 50);
    fclose(file);
    placement_destroy(self);
}

Test(vectors, the_default_ring_follows_its_rule)
{
    expect_vectors("ring-default.tsv", SPEC("ring", "xxh3", weighted, DEFAULT_POINTS));
}

Test(vectors, ring_agrees_with_hash_orbit)
{
    expect_vectors("ring-hash-orbit.tsv",
                   SPEC("ring", "murmur3", equal, .vnodes = 150, .vnode_label = "{name}:{i}"));
}

Test(vectors, ring_agrees_with_the_common_go_ring)
{
    expect_vectors("ring-crc32.tsv",
                   SPEC("ring", "crc32", equal, .vnodes = 1000, .vnode_label = "{name}#{i}"));
}
