/* Finds the keys that are asked for most, in fixed memory: a sample of the commands goes through
 * the Space-Saving algorithm (Metwally, Agrawal and El Abbadi). The busier the pool, the thinner
 * the sample. It looks back one period or two. All zeros is empty. */
#pragma once

#include "config/config.h"

enum {
    HOT_KEY_SLOTS = 64,
    HOT_KEY_SIZE = 128, /* a longer key is told apart by all of it, but shown cut */
    HOT_KEYS_PERIOD_MS = 30000,
};

typedef struct hot_key {
    uint64_t hash;
    uint64_t requests;
    uint64_t inherited; /* from the key that had the slot before */
    uint64_t first_weight;
    double rate; /* a second; only in a report */
    size_t size;
    char text[HOT_KEY_SIZE];
} hot_key;

/* The name of the key's node; empty if the key was cut. */
const char *hot_key_owner(const hot_key *self, const pool_config *settings);

typedef struct hot_keys {
    int64_t countdown; /* commands to pass over */
    uint64_t gap;      /* those passed over before this sample */
    uint64_t random;
    uint64_t second, samples_this_second;
    struct hot_period {
        uint64_t began_at;
        size_t count;
        hot_key slots[HOT_KEY_SLOTS];
    } current, previous;
} hot_keys;

/* Call it once for each command. If it returns true, hot_keys_sample must follow. */
static inline bool hot_keys_is_due(hot_keys *self)
{
    return --self->countdown < 0;
}

/* `now` is in milliseconds. */
void hot_keys_sample(hot_keys *self, const bytes *keys, size_t count, uint64_t now);

/* The findings of several workers. All zeros is empty; free `keys` afterwards. */
typedef struct hot_report {
    hot_key *keys; /* the most asked for first */
    size_t count;
} hot_report;

void hot_report_add(hot_report *self, const hot_keys *source, uint64_t now);
