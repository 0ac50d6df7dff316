#include "proxy/measure/hot_keys.h"

#include "base/memory.h"

#include <xxhash.h>

enum {
    /* The mean gap grows by one for every so many keys sampled in a second. */
    SAMPLES_A_STEP = 8,
    SHORTEST_SPAN_MS = 1000,
};

static hot_key *claim_slot(struct hot_period *period, uint64_t hash)
{
    hot_key *least = period->slots;
    for (hot_key *each = period->slots; each < period->slots + period->count; each++) {
        if (each->hash == hash)
            return each;
        least = each->requests < least->requests ? each : least;
    }
    if (period->count < HOT_KEY_SLOTS)
        least = &period->slots[period->count++];
    least->hash = hash;
    least->inherited = least->requests;
    return least;
}

static void count_key(struct hot_period *period, bytes key, uint64_t weight)
{
    hot_key *slot = claim_slot(period, XXH3_64bits(key.data, key.size));
    if (slot->requests == slot->inherited) {
        slot->first_weight = weight;
        slot->size = key.size < HOT_KEY_SIZE ? key.size : HOT_KEY_SIZE;
        memcpy(slot->text, key.data, slot->size);
    }
    slot->requests += weight;
}

/* The gaps are random, so that they cannot fall into step with a client's pattern. */
static void choose_gap(hot_keys *self, size_t sampled, uint64_t now)
{
    if (self->second != now / 1000)
        self->samples_this_second = 0;
    self->second = now / 1000;
    self->samples_this_second += sampled;
    self->random = XXH3_64bits(&self->random, sizeof self->random);
    self->gap = self->random % (1 + 2 * (self->samples_this_second / SAMPLES_A_STEP));
    self->countdown = (int64_t)self->gap;
}

void hot_keys_sample(hot_keys *self, const bytes *keys, size_t count, uint64_t now)
{
    if (self->current.count == 0 || now - self->current.began_at >= HOT_KEYS_PERIOD_MS) {
        self->previous = self->current;
        self->current = (struct hot_period){.began_at = now};
    }
    /* More keys than slots would only push each other out. */
    size_t taken = count < HOT_KEY_SLOTS ? count : HOT_KEY_SLOTS;
    size_t start = taken < count ? self->random % (count - taken + 1) : 0;
    for (size_t i = start; i < start + taken; i++)
        count_key(&self->current, keys[i], (self->gap + 1) * count / taken);
    choose_gap(self, taken + (taken == 0), now);
}

/* Reports */

const char *hot_key_owner(const hot_key *self, const pool_config *settings)
{
    if (self->size == HOT_KEY_SIZE)
        return "";
    return settings->nodes[placement_owner(settings->placement, (bytes){self->text, self->size})]
        .name;
}

static hot_key *find_or_add(hot_report *self, const hot_key *model)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->keys[i].hash == model->hash)
            return &self->keys[i];
    self->keys = memory_resize(self->keys, self->count + 1, sizeof *self->keys);
    hot_key *added = &self->keys[self->count++];
    *added = *model;
    added->requests = 0;
    return added;
}

static void add_period(hot_report *self, const struct hot_period *period, uint64_t span)
{
    for (const hot_key *each = period->slots; each < period->slots + period->count; each++) {
        /* That a sample fell on a key says only that it was asked for once. */
        uint64_t requests = each->requests - each->inherited - each->first_weight + 1;
        if (requests == 1 && each->inherited > 0)
            continue;
        hot_key *sum = find_or_add(self, each);
        sum->requests += requests;
        sum->rate += 1000.0 * (double)requests / (double)span;
    }
}

static int compare_heat(const void *a, const void *b)
{
    uint64_t first = ((const hot_key *)a)->requests;
    uint64_t second = ((const hot_key *)b)->requests;
    return (first < second) - (first > second);
}

static bool is_recent(const struct hot_period *period, uint64_t now)
{
    return period->count > 0 && now - period->began_at < 2 * (uint64_t)HOT_KEYS_PERIOD_MS;
}

void hot_report_add(hot_report *self, const hot_keys *source, uint64_t now)
{
    bool both = is_recent(&source->previous, now);
    uint64_t span = now - (both ? &source->previous : &source->current)->began_at;
    span = span < SHORTEST_SPAN_MS ? SHORTEST_SPAN_MS : span;
    if (both)
        add_period(self, &source->previous, span);
    if (is_recent(&source->current, now))
        add_period(self, &source->current, span);
    if (self->count > 0)
        qsort(self->keys, self->count, sizeof *self->keys, compare_heat);
}
