#include "placement/twemproxy_hash.h"

#include <zlib.h>

/* twemproxy widens plain chars, which on x86 are signed. */
static uint32_t signed_byte(char byte)
{
    return ((uint32_t)(uint8_t)byte ^ 0x80) - 0x80;
}

static uint32_t one_at_a_time(bytes key)
{
    uint32_t state = 0;
    for (size_t i = 0; i < key.size; i++) {
        state = (state + signed_byte(key.data[i])) * 1025;
        state ^= state >> 6;
    }
    state *= 9;
    return (state ^ state >> 11) * 32769;
}

static uint32_t md5(bytes key)
{
    uint32_t words[4];
    hash_md5_words(key, words);
    return words[0];
}

/* CRC-16/XMODEM in a 32-bit register that is never masked, so old bytes linger above bit 15. */
static uint32_t crc16(bytes key)
{
    uint32_t state = 0;
    for (size_t i = 0; i < key.size; i++) {
        uint32_t byte = (state >> 8 ^ (uint8_t)key.data[i]) & 0xff;
        byte ^= byte >> 4;
        state = state << 8 ^ ((byte << 12 ^ byte << 5 ^ byte) & 0xffff);
    }
    return state;
}

static uint32_t crc32_whole(bytes key)
{
    return (uint32_t)crc32_z(0, (const Bytef *)key.data, key.size);
}

static uint32_t crc32_15_bits(bytes key)
{
    return crc32_whole(key) >> 16 & 0x7fff;
}

/* Only the low half of the 64-bit FNV hashes is used, and it follows from these low halves. */
typedef struct fnv_constants {
    uint32_t basis, prime;
} fnv_constants;

static const fnv_constants FNV_32 = {0x811c9dc5, 0x01000193};
static const fnv_constants FNV_64 = {0x84222325, 0x000001b3};

static uint32_t fnv1(bytes key, fnv_constants constants)
{
    uint32_t state = constants.basis;
    for (size_t i = 0; i < key.size; i++)
        state = state * constants.prime ^ signed_byte(key.data[i]);
    return state;
}

static uint32_t fnv1a(bytes key, fnv_constants constants)
{
    uint32_t state = constants.basis;
    for (size_t i = 0; i < key.size; i++)
        state = (state ^ signed_byte(key.data[i])) * constants.prime;
    return state;
}

static uint32_t hsieh_tail(uint32_t state, bytes tail)
{
    if (tail.size == 0)
        return state;
    state += little_endian(tail.data, tail.size == 1 ? 1 : 2);
    if (tail.size == 1) {
        state ^= state << 10;
        return state + (state >> 1);
    }
    if (tail.size == 2) {
        state ^= state << 11;
        return state + (state >> 17);
    }
    state ^= state << 16 ^ signed_byte(tail.data[2]) << 18;
    return state + (state >> 11);
}

/* SuperFastHash, starting from 0 instead of the length. */
static uint32_t hsieh(bytes key)
{
    static const unsigned avalanche[][2] = {{3, 5}, {4, 17}, {25, 6}};
    uint32_t state = 0;
    for (; key.size >= 4; key = bytes_after(key, 4)) {
        state += little_endian(key.data, 2);
        state ^= state << 16 ^ little_endian(key.data + 2, 2) << 11;
        state += state >> 11;
    }
    state = hsieh_tail(state, key);
    for (size_t i = 0; i < COUNT_OF(avalanche); i++) {
        state ^= state << avalanche[i][0];
        state += state >> avalanche[i][1];
    }
    return state;
}

/* MurmurHash2, with a seed made from the length. */
static uint32_t murmur(bytes key)
{
    const uint32_t multiplier = 0x5bd1e995;
    uint32_t state = 0xdeadbeef * (uint32_t)key.size ^ (uint32_t)key.size;
    for (; key.size >= 4; key = bytes_after(key, 4)) {
        uint32_t word = little_endian(key.data, 4) * multiplier;
        state = state * multiplier ^ (word ^ word >> 24) * multiplier;
    }
    if (key.size > 0)
        state = (state ^ little_endian(key.data, key.size)) * multiplier;
    state = (state ^ state >> 13) * multiplier;
    return state ^ state >> 15;
}

static void jenkins_absorb(uint32_t state[3], const char block[12])
{
    for (size_t i = 0; i < 3; i++)
        state[i] += little_endian(block + 4 * i, 4);
}

static void jenkins_mix(uint32_t state[3])
{
    static const unsigned rotations[] = {4, 6, 8, 16, 19, 4};
    for (size_t i = 0; i < COUNT_OF(rotations); i++) {
        uint32_t *target = &state[i % 3];
        uint32_t *source = &state[(i + 2) % 3];
        *target = (*target - *source) ^ rotate_left(*source, rotations[i]);
        *source += state[(i + 1) % 3];
    }
}

static uint32_t jenkins_finish(uint32_t state[3])
{
    static const unsigned rotations[] = {14, 11, 25, 16, 4, 14, 24};
    for (size_t i = 0; i < COUNT_OF(rotations); i++) {
        uint32_t *target = &state[(i + 2) % 3];
        uint32_t source = state[(i + 1) % 3];
        *target = (*target ^ source) - rotate_left(source, rotations[i]);
    }
    return state[2];
}

/* lookup3's hashlittle, with the seed 13. */
static uint32_t jenkins(bytes key)
{
    uint32_t start = 0xdeadbeef + (uint32_t)key.size + 13;
    uint32_t state[3] = {start, start, start};
    for (; key.size > 12; key = bytes_after(key, 12)) {
        jenkins_absorb(state, key.data);
        jenkins_mix(state);
    }
    char last[12] = {0};
    memcpy(last, key.data, key.size);
    jenkins_absorb(state, last);
    return jenkins_finish(state);
}

/* None takes a seed, and twemproxy gives the empty key 0 without asking any of them. */
#define ADAPT(name, value)                                                                         \
    static uint64_t apply_##name(bytes key, uint64_t seed)                                         \
    {                                                                                              \
        (void)seed;                                                                                \
        return key.size ? (value) : 0;                                                             \
    }

ADAPT(one_at_a_time, one_at_a_time(key))
ADAPT(md5, md5(key))
ADAPT(crc16, crc16(key))
ADAPT(crc32, crc32_15_bits(key))
ADAPT(crc32a, crc32_whole(key))
ADAPT(fnv1_64, fnv1(key, FNV_64))
ADAPT(fnv1a_64, fnv1a(key, FNV_64))
ADAPT(fnv1_32, fnv1(key, FNV_32))
ADAPT(fnv1a_32, fnv1a(key, FNV_32))
ADAPT(hsieh, hsieh(key))
ADAPT(murmur, murmur(key))
ADAPT(jenkins, jenkins(key))

static const hash_function hashes[] = {
    {"twemproxy:one_at_a_time", apply_one_at_a_time, 32, 0},
    {"twemproxy:md5", apply_md5, 32, 0},
    {"twemproxy:crc16", apply_crc16, 32, 0},
    {"twemproxy:crc32", apply_crc32, 15, 0},
    {"twemproxy:crc32a", apply_crc32a, 32, 0},
    {"twemproxy:fnv1_64", apply_fnv1_64, 32, 0},
    {"twemproxy:fnv1a_64", apply_fnv1a_64, 32, 0},
    {"twemproxy:fnv1_32", apply_fnv1_32, 32, 0},
    {"twemproxy:fnv1a_32", apply_fnv1a_32, 32, 0},
    {"twemproxy:hsieh", apply_hsieh, 32, 0},
    {"twemproxy:murmur", apply_murmur, 32, 0},
    {"twemproxy:jenkins", apply_jenkins, 32, 0},
};

const hash_function *twemproxy_hash_at(size_t index)
{
    return index < COUNT_OF(hashes) ? &hashes[index] : NULL;
}
