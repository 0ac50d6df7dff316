#include "placement/hash.h"

#include "base/memory.h"

#include <criterion/criterion.h>

/* Folds the hashes of the first 1 to 40 bytes of a key in which half the bytes are above 127. Each
 * prefix gets a block of its own, so that a read past its end is caught. */
static uint32_t fold_prefixes(const hash_function *hash)
{
    uint32_t folded = 0;
    for (size_t size = 1; size <= 40; size++) {
        unsigned char *key = memory_alloc(size, 1);
        for (size_t i = 0; i < size; i++)
            key[i] = (unsigned char)(i * 151 + 200);
        folded = folded * 31 + (uint32_t)hash->apply((bytes){(char *)key, size}, 0);
        free(key);
    }
    return folded;
}

Test(hash, twemproxys_hashes_give_what_its_x86_build_gives)
{
    static const struct {
        const char *name;
        uint32_t apple, folded;
    } expected[] = {
        {"twemproxy:one_at_a_time", 0x88f08ef3, 0x0d25a34c},
        {"twemproxy:md5", 0xbe70381f, 0xa0f79ba4},
        {"twemproxy:crc16", 0xda525bb4, 0x527273b7},
        {"twemproxy:crc32", 0x0000292e, 0x4ef6deab},
        {"twemproxy:crc32a", 0xa92ed050, 0xad844ce1},
        {"twemproxy:fnv1_64", 0x1c347217, 0x0cb136a0},
        {"twemproxy:fnv1a_64", 0x58befdbf, 0x86055878},
        {"twemproxy:fnv1_32", 0x04010657, 0xe7b57e60},
        {"twemproxy:fnv1a_32", 0x10bc2abf, 0x6d8ccab8},
        {"twemproxy:hsieh", 0xdeda533e, 0x231e9cf7},
        {"twemproxy:murmur", 0xf6e68f62, 0x265e84b3},
        {"twemproxy:jenkins", 0x55f9f550, 0x859cc0ae},
    };
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        const hash_function *hash = hash_find(expected[i].name);
        cr_assert_eq(hash->apply(BYTES("apple"), 0), expected[i].apple, "%s", hash->name);
        cr_assert_eq(fold_prefixes(hash), expected[i].folded, "%s", hash->name);
        cr_assert_eq(hash->apply(BYTES(""), 0), 0, "%s", hash->name);
    }
}

Test(hash, the_others_give_their_published_check_values)
{
    cr_assert_eq(hash_find("xxh3")->apply(BYTES(""), 0), 0x2d06800538d394c2);
    cr_assert_eq(hash_find("xxh64")->apply(BYTES(""), 0), 0xef46db3751d8e999);
    cr_assert_eq(hash_find("crc32")->apply(BYTES("123456789"), 0), 0xcbf43926);
    cr_assert_eq(hash_find("murmur3")->apply(BYTES(""), 1), 0x514e28b7);
    cr_assert_eq(hash_find("murmur3")->apply(BYTES("Hello, world!"), 1234), 0xfaf6cdb3);
    cr_assert_eq(hash_murmur3_word(0x87654321, 0), 0xf55b516b);
}

Test(hash, the_empty_key_has_one_hash_with_or_without_a_pointer)
{
    for (size_t i = 0; hash_at(i); i++)
        cr_expect_eq(hash_at(i)->apply((bytes){0}, 7), hash_at(i)->apply(BYTES(""), 7), "%s",
                     hash_at(i)->name);
}
