#include "placement/fixture.h"
#include "placement/hash.h"

#include <math.h>

static const placement_node equal[] = {NODE("a", 1), NODE("b", 1), NODE("c", 1)};
static const placement_node weighted[] = {NODE("a", 1), NODE("b", 2), NODE("c", 3), NODE("d", 2)};

static void expect_hashed(const char *tag, bytes key, bytes part)
{
    placement_spec spec = SPEC("modulo", "xxh3", equal);
    spec.hash_tag = tag;
    placement *self = build(spec);
    cr_assert(bytes_equal(placement_hashed_part(self, key), part), "%s", bytes_printable(key).text);
    placement_destroy(self);
}

Test(placement, only_a_tag_that_holds_something_is_hashed)
{
    expect_hashed("{}", BYTES("x{a}y{b}"), BYTES("a"));
    expect_hashed("{}", BYTES("{{a}}"), BYTES("{a"));
    expect_hashed("{}", BYTES("\0{a\0}"), BYTES("a\0"));
    expect_hashed("{}", BYTES("{}{a}"), BYTES("{}{a}"));
    expect_hashed("{}", BYTES("}a{"), BYTES("}a{"));
    expect_hashed("{}", BYTES(""), BYTES(""));
    expect_hashed("::", BYTES("user:7:name"), BYTES("7"));
    expect_hashed("", BYTES("{a}\0b\0"), BYTES("{a}\0b\0"));
}

static void expect_refusal(placement_spec spec, node_index node, const char *cause)
{
    error err;
    placement_culprit culprit;
    cr_assert_null(placement_create_or_blame(&spec, &culprit, &err), "%s", cause);
    cr_assert_not_null(strstr(err.message, cause), "%s", err.message);
    cr_assert_eq(culprit.node, node, "%s", err.message);
}

Test(placement, a_parameter_that_cannot_apply_is_refused)
{
    const placement_node with_id[] = {NODE("a", 1), {"b", 1, true, 7}};
    expect_refusal(SPEC("jump", "xxh3", weighted), 1, "weight does not apply");
    expect_refusal(SPEC("permutation", "xxh3", weighted), 1, "weight does not apply");
    expect_refusal(SPEC("ketama", "xxh3", with_id), 1, "id does not apply");
    expect_refusal(SPEC("ketama", "xxh3", equal, .vnodes = 5), NO_NODE, "vnodes does not apply");
    expect_refusal(SPEC("modulo", "xxh3", equal, .shards = 5), NO_NODE, "shards does not apply");
    expect_refusal(SPEC("jump", "xxh3", equal, .key_seed = 5), NO_NODE, "key_seed does not apply");
    expect_refusal(SPEC("rendezvous", "twemproxy:md5", equal, .node_seed = 5), NO_NODE, "no seed");
    expect_refusal(SPEC("rendezvous", "murmur3", equal, .key_seed = 1ULL << 32), NO_NODE,
                   "at most 4294967295");
}

Test(placement, an_unknown_name_is_answered_with_the_known_ones)
{
    expect_refusal(SPEC("modula", "xxh3", equal), NO_NODE, "permutation, modulo");
    expect_refusal(SPEC("ring", "md5", equal), NO_NODE, "twemproxy:murmur, twemproxy:jenkins");
}

Test(placement, nodes_that_cannot_be_told_apart_are_refused)
{
    const placement_node same_name[] = {NODE("a", 1), NODE("b", 1), NODE("a", 1)};
    const placement_node same_id[] = {{"a", 1, true, 1}, NODE("b", 1)};
    const placement_node same_crc[] = {NODE("plumless", 1), NODE("x", 1), NODE("buckeroo", 2)};
    expect_refusal(SPEC("modulo", "xxh3", same_name), 2, "another node has this name");
    expect_refusal(SPEC("permutation", "xxh3", same_id), 1, "id 1 already belongs to node 'a'");
    expect_refusal(SPEC("rendezvous", "crc32", same_crc), 2, "the same hash as 'plumless'");
    expect_refusal(SPEC("ring", "xxh3", equal, .vnodes = 9, .vnode_label = "{name}"), NO_NODE,
                   "both {name} and {i}");
}

Test(placement, sizes_are_bounded_before_anything_is_allocated)
{
    const placement_node heavy[] = {NODE("a", INT32_MAX), NODE("b", INT32_MAX), NODE("c", 2)};
    const placement_node high_id[] = {{"a", 1, true, 65535}};
    expect_refusal(SPEC("ring", "xxh3", heavy, DEFAULT_POINTS), NO_NODE, "16777216 points");
    expect_refusal(SPEC("jump", "xxh3", equal, .shards = 65537), NO_NODE, "at most 65536");
    expect_refusal(SPEC("permutation", "xxh3", high_id), 0, "at most 65534");
}

Test(placement, extreme_weights_and_ids_still_give_whole_lists)
{
    const placement_node heavy[] = {NODE("a", INT32_MAX), NODE("b", 1), NODE("c", INT32_MAX)};
    const placement_node ids[] = {{"a", 1, true, 0}, {"b", 1, true, 65534}, {"c", 1, true, 9}};
    const placement_spec specs[] = {SPEC("ketama", "xxh3", heavy), SPEC("modulo", "xxh3", heavy),
                                    SPEC("rendezvous", "xxh3", heavy),
                                    SPEC("permutation", "xxh3", ids)};
    for (size_t i = 0; i < COUNT_OF(specs); i++) {
        placement *self = build(specs[i]);
        node_index list[3];
        cr_assert_eq(placement_rank(self, BYTES("k"), list, 3), 3);
        cr_assert_eq(1 << list[0] | 1 << list[1] | 1 << list[2], 7);
        placement_destroy(self);
    }
}

Test(placement, equal_ring_points_go_to_the_smaller_name)
{
    /* These names have one CRC-32, and so has every pair of labels made from them. */
    const placement_node twins[] = {NODE("plumless", 1), NODE("buckeroo", 1)};
    placement *self = build(SPEC("ring", "crc32", twins, DEFAULT_POINTS));
    for (size_t key = 0; key < 100; key++)
        cr_assert_eq(placement_owner(self, user_key(key)), 1);
    placement_destroy(self);
}

Test(placement, weighted_rendezvous_is_the_logarithmic_method)
{
    placement *self = build(SPEC("rendezvous", "xxh3", weighted));
    for (size_t key = 0; key < 5000; key++) {
        node_index list[4];
        placement_rank(self, user_key(key), list, 4);
        double previous = INFINITY;
        for (size_t i = 0; i < 4; i++) {
            const placement_node *node = &weighted[list[i]];
            uint32_t product = hash_xxh3(bytes_of(node->name), 0) * hash_xxh3(user_key(key), 0);
            double score = node->weight / -log((product + 0.5) / 0x1p32);
            cr_assert_leq(score, previous);
            previous = score;
        }
    }
    placement_destroy(self);
}

Test(placement, a_shard_lies_where_rendezvous_puts_its_number)
{
    placement *sharded = build(SPEC("jump", "murmur3", weighted, .shards = 64));
    placement *plain = build(SPEC("rendezvous", "xxh3", weighted));
    for (size_t key = 0; key < 500; key++) {
        uint32_t shard;
        char number[16];
        cr_assert(placement_shard(sharded, user_key(key), &shard));
        snprintf(number, sizeof number, "%u", shard);
        cr_assert_eq(placement_owner(sharded, user_key(key)),
                     placement_owner(plain, bytes_of(number)));
    }
    placement_destroy(sharded);
    placement_destroy(plain);
}

static uint64_t fingerprint(placement_spec spec)
{
    placement *self = build(spec);
    uint64_t result = placement_fingerprint(self);
    placement_destroy(self);
    return result;
}

Test(placement, two_ways_to_say_one_placement_have_one_fingerprint)
{
    const placement_node doubled[] = {NODE("c", 2), NODE("a", 2), NODE("b", 2)};
    const placement_node lone[] = {NODE("a", 1)};
    cr_assert_eq(
        fingerprint(SPEC("ring", "xxh3", equal, DEFAULT_POINTS)),
        fingerprint(SPEC("ring", "xxh3", doubled, .vnodes = 500, .vnode_label = "{name}:{i}")));
    cr_assert_eq(fingerprint(SPEC("ketama", "xxh3", equal)),
                 fingerprint(SPEC("ketama", "xxh3", doubled, DEFAULT_POINTS)));
    cr_assert_eq(fingerprint(SPEC("rendezvous", "xxh3", equal)),
                 fingerprint(SPEC("rendezvous", "xxh3", doubled)));
    cr_assert_eq(fingerprint(SPEC("jump", "xxh3", lone)),
                 fingerprint(SPEC("modulo", "crc32", lone)));
}

Test(placement, whatever_moves_a_key_changes_the_fingerprint)
{
    const placement_node swapped[] = {NODE("b", 1), NODE("a", 1), NODE("c", 1)};
    placement_spec specs[] = {
        SPEC("ring", "xxh3", equal, DEFAULT_POINTS),
        SPEC("ring", "xxh3", equal, DEFAULT_POINTS),
        SPEC("ring", "xxh64", equal, DEFAULT_POINTS),
        SPEC("ring", "xxh3", equal, .vnodes = 999, .vnode_label = "{name}:{i}"),
        SPEC("ring", "xxh3", equal, .vnodes = 1000, .vnode_label = "{name}#{i}"),
        SPEC("ketama", "xxh3", equal),
        SPEC("jump", "xxh3", equal),
        SPEC("jump", "xxh3", swapped),
        SPEC("jump", "xxh3", equal, .shards = 8),
        SPEC("jump", "xxh3", equal, .shards = 9),
        SPEC("rendezvous", "xxh3", equal),
        SPEC("rendezvous", "xxh3", equal, .key_seed = 1),
        SPEC("rendezvous", "xxh3", equal, .node_seed = 1),
        SPEC("permutation", "xxh3", equal),
        SPEC("permutation", "xxh3", swapped),
        SPEC("modulo", "xxh3", equal),
        SPEC("modulo", "xxh3", swapped),
    };
    specs[0].hash_tag = "";
    uint64_t seen[COUNT_OF(specs)];
    for (size_t i = 0; i < COUNT_OF(specs); i++) {
        seen[i] = fingerprint(specs[i]);
        for (size_t earlier = 0; earlier < i; earlier++)
            cr_assert_neq(seen[i], seen[earlier], "%zu and %zu", earlier, i);
    }
}

static uint64_t digest_of_lists(placement_spec spec)
{
    placement *self = build(spec);
    uint64_t digest = placement_fingerprint(self);
    for (size_t key = 0; key < 2000; key++) {
        node_index list[3];
        placement_rank(self, user_key(key), list, 3);
        digest = hash_scatter(digest ^ (list[0] << 16 | list[1] << 8 | list[2]));
    }
    placement_destroy(self);
    return digest;
}

/* No other program defines these lists or the fingerprint, so the digests are our own. A change
 * that breaks this test would move users' keys. */
Test(placement, the_rules_that_are_ours_alone_never_change)
{
    const struct {
        placement_spec spec;
        uint64_t digest;
    } pinned[] = {
        {SPEC("ring", "xxh3", weighted, DEFAULT_POINTS), 0x375193cd168b6bbc},
        {SPEC("ketama", "xxh3", weighted), 0xc1398f8cfdbdd146},
        {SPEC("jump", "xxh3", equal), 0xe6d1f313aa5f7001},
        {SPEC("jump", "xxh3", weighted, .shards = 1024), 0x919046699e61338d},
        {SPEC("rendezvous", "xxh3", weighted), 0xd99f37ed28a951c7},
        {SPEC("permutation", "xxh3", equal), 0x7e2567e015147e98},
        {SPEC("modulo", "xxh3", weighted), 0x38b52f742394545f},
    };
    for (size_t i = 0; i < COUNT_OF(pinned); i++) {
        unsigned long long digest = digest_of_lists(pinned[i].spec);
        cr_expect_eq(digest, pinned[i].digest, "row %zu gives 0x%016llx", i, digest);
    }
}
