#include "placement/hash.h"

#include "placement/twemproxy_hash.h"

/* OpenSSL's newer interface allocates for every digest, and refuses MD5 in FIPS mode. */
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/md5.h>
#define XXH_INLINE_ALL
#include <xxhash.h>
#include <zlib.h>

_Static_assert(XXH_VERSION_NUMBER >= 800, "before xxHash 0.8.0, XXH3 gave other values");

uint64_t hash_xxh3(bytes data, uint64_t seed)
{
    return seed ? XXH3_64bits_withSeed(data.data, data.size, seed)
                : XXH3_64bits(data.data, data.size);
}

static uint64_t hash_xxh64(bytes data, uint64_t seed)
{
    return XXH64(data.data ? data.data : "", data.size, seed);
}

static uint64_t hash_crc32(bytes data, uint64_t seed)
{
    /* Given NULL, zlib would forget the seed. */
    return data.size ? crc32_z(seed, (const Bytef *)data.data, data.size) : seed;
}

static uint32_t murmur3_scramble(uint32_t word)
{
    return rotate_left(word * 0xcc9e2d51, 15) * 0x1b873593;
}

static uint32_t murmur3_absorb(uint32_t state, uint32_t word)
{
    return rotate_left(state ^ murmur3_scramble(word), 13) * 5 + 0xe6546b64;
}

static uint32_t murmur3_finish(uint32_t state, size_t size)
{
    state ^= (uint32_t)size;
    state = (state ^ state >> 16) * 0x85ebca6b;
    state = (state ^ state >> 13) * 0xc2b2ae35;
    return state ^ state >> 16;
}

/* MurmurHash3, x86, 32 bits. */
static uint64_t hash_murmur3(bytes data, uint64_t seed)
{
    uint32_t state = (uint32_t)seed;
    bytes rest = data;
    for (; rest.size >= 4; rest = bytes_after(rest, 4))
        state = murmur3_absorb(state, little_endian(rest.data, 4));
    state ^= murmur3_scramble(little_endian(rest.data, rest.size));
    return murmur3_finish(state, data.size);
}

uint32_t hash_murmur3_word(uint32_t word, uint32_t seed)
{
    return murmur3_finish(murmur3_absorb(seed, word), 4);
}

void hash_md5_words(bytes data, uint32_t words[4])
{
    MD5_CTX context;
    unsigned char digest[MD5_DIGEST_LENGTH];
    MD5_Init(&context);
    MD5_Update(&context, data.data, data.size);
    MD5_Final(digest, &context);
    for (size_t i = 0; i < 4; i++)
        words[i] = little_endian((const char *)digest + 4 * i, 4);
}

static const hash_function hashes[] = {
    {"xxh3", hash_xxh3, 64, UINT64_MAX},
    {"xxh64", hash_xxh64, 64, UINT64_MAX},
    {"murmur3", hash_murmur3, 32, UINT32_MAX},
    {"crc32", hash_crc32, 32, UINT32_MAX},
};

const hash_function *hash_at(size_t index)
{
    return index < COUNT_OF(hashes) ? &hashes[index] : twemproxy_hash_at(index - COUNT_OF(hashes));
}

const hash_function *hash_find(const char *name)
{
    const hash_function *hash;
    for (size_t i = 0; (hash = hash_at(i)); i++)
        if (strcmp(hash->name, name) == 0)
            break;
    return hash;
}
