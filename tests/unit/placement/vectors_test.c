#include "placement/fixture.h"
#include "placement/survey.h"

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

Test(vectors, ketama_agrees_with_twemproxy)
{
    expect_vectors("ketama-crc32a.tsv", SPEC("ketama", "twemproxy:crc32a", weighted));
    expect_vectors("ketama-fnv1a_64.tsv", SPEC("ketama", "twemproxy:fnv1a_64", weighted));
    expect_vectors("ketama-md5.tsv", SPEC("ketama", "twemproxy:md5", weighted));
    expect_vectors("ketama-murmur.tsv", SPEC("ketama", "twemproxy:murmur", weighted));
}

Test(vectors, modulo_agrees_with_twemproxy)
{
    expect_vectors("modulo.tsv", SPEC("modulo", "twemproxy:fnv1a_64", weighted));
}

Test(vectors, jump_agrees_with_lamping_and_veach)
{
    expect_vectors("jump.tsv", SPEC("jump", "xxh64", equal));
}

Test(vectors, permutation_agrees_with_godropbox)
{
    expect_vectors("permutation.tsv", SPEC("permutation", "xxh64", equal));
}

Test(vectors, rendezvous_follows_its_rule)
{
    expect_vectors("rendezvous.tsv",
                   SPEC("rendezvous", "murmur3", equal, .key_seed = 845219, .node_seed = 165233));
}

Test(vectors, shards_follow_the_algorithm_of_norikv)
{
    placement *self = build(SPEC("jump", "xxh64", equal, .shards = 1024));
    FILE *file = open_vectors("jump-1024-shards.txt");
    size_t rows = 0;
    for (char line[256]; fgets(line, sizeof line, file);) {
        if (line[0] == '#')
            continue;
        char *rest = line;
        bytes key = bytes_of(strsep(&rest, "\t"));
        uint32_t shard;
        cr_assert_eq(placement_hash(self, key), strtoull(rest, &rest, 10), "%s", line);
        cr_assert(placement_shard(self, key, &shard));
        cr_assert_eq(shard, strtoull(rest, NULL, 10), "%s", line);
        rows++;
    }
    cr_assert_eq(rows, 9);
    fclose(file);
    placement_destroy(self);
}

/* Takes the first three of four nodes, adds the fourth, and surveys user:0 to user:999. */
static uint64_t grow_go_demonstration(placement_spec four, uint64_t counts[2][4])
{
    placement_spec three = four;
    three.node_count = 3;
    placement *before = build(three);
    placement *after = build(four);
    survey *result = survey_create((layout){&three, before}, (layout){&four, after});
    for (size_t i = 0; i < 1000; i++)
        survey_add(result, user_key(i));
    for (size_t i = 0; i < 4; i++) {
        counts[BEFORE][i] = result->nodes[i].keys[BEFORE];
        counts[AFTER][i] = result->nodes[i].keys[AFTER];
    }
    uint64_t moved = result->moved;
    survey_destroy(result);
    placement_destroy(before);
    placement_destroy(after);
    return moved;
}

Test(vectors, the_go_rings_demonstration_comes_out_the_same)
{
    const placement_node nodes[] = {NODE("node1", 1), NODE("node2", 1), NODE("node3", 1),
                                    NODE("node4", 1)};
    const uint64_t published[2][4] = {{360, 326, 314, 0}, {312, 276, 232, 180}};
    placement_spec ring = SPEC("ring", "crc32", nodes, .vnodes = 1000, .vnode_label = "{name}#{i}");
    uint64_t counts[2][4];
    cr_assert_eq(grow_go_demonstration(ring, counts), 180);
    cr_assert_arr_eq(counts, published, sizeof counts);
    cr_assert_eq(grow_go_demonstration(SPEC("modulo", "crc32", nodes), counts), 752);
}
