#include "proxy/measure/tally.h"

const uint32_t LATENCY_BOUNDS[LATENCY_BOUND_COUNT] = {
    100,   250,    500,    1000,   2500,    5000,    10000,   25000,
    50000, 100000, 250000, 500000, 1000000, 2500000, 5000000,
};

static void add_run(tally *self, const tally *source)
{
    size_t bucket = 0;
    while (bucket < LATENCY_BOUND_COUNT && source->run_latency > LATENCY_BOUNDS[bucket])
        bucket++;
    self->latencies[bucket] += source->run_length;
    self->latency_sum += source->run_length * source->run_latency;
}

void tally_begin_run(tally *self, uint64_t microseconds)
{
    add_run(self, self);
    self->run_latency = microseconds;
    self->run_length = 0;
}

void tally_add(tally *self, const tally *other)
{
    self->requests += other->requests;
    self->hits += other->hits;
    self->misses += other->misses;
    self->error_replies += other->error_replies;
    self->failures += other->failures;
    self->refusals += other->refusals;
    self->latency_sum += other->latency_sum;
    for (size_t i = 0; i <= LATENCY_BOUND_COUNT; i++)
        self->latencies[i] += other->latencies[i];
    add_run(self, other);
}
