/* The hash functions that a pool can name. Each gives the same value on every machine, whatever
 * its byte order and the sign of its char. */
#pragma once

#include "base/bytes.h"

typedef struct hash_function {
    const char *name;
    uint64_t (*apply)(bytes data, uint64_t seed);
    unsigned bits;     /* every value is below 2^bits */
    uint64_t max_seed; /* 0 if it takes no seed */
} hash_function;

/* Both return NULL if there is no such function. */
const hash_function *hash_at(size_t index);
const hash_function *hash_find(const char *name);

uint64_t hash_xxh3(bytes data, uint64_t seed);

/* The same for the four little-endian bytes of `word`. */
uint32_t hash_murmur3_word(uint32_t word, uint32_t seed);

/* An MD5 digest, as four little-endian words. */
void hash_md5_words(bytes data, uint32_t words[4]);

/* Scatters numbers that follow one another: SplitMix64's output at step `number`. */
static inline uint64_t hash_scatter(uint64_t number)
{
    number = (number + 1) * 0x9e3779b97f4a7c15;
    number = (number ^ number >> 30) * 0xbf58476d1ce4e5b9;
    number = (number ^ number >> 27) * 0x94d049bb133111eb;
    return number ^ number >> 31;
}

/* Reads up to four bytes as a little-endian number. */
static inline uint32_t little_endian(const char *data, size_t count)
{
    uint32_t word = 0;
    for (size_t i = 0; i < count; i++)
        word |= (uint32_t)(uint8_t)data[i] << (8 * i);
    return word;
}

static inline uint32_t rotate_left(uint32_t word, unsigned count)
{
    return word << count | word >> (32 - count);
}
