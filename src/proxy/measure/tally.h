/* The counters of one pool or one node, on one worker. Only that worker touches them. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    LATENCY_BOUND_COUNT = 15
};

/* Microseconds. */
extern const uint32_t LATENCY_BOUNDS[LATENCY_BOUND_COUNT];

typedef struct tally {
    uint64_t requests;
    uint64_t hits, misses;
    uint64_t error_replies; /* from a node */
    uint64_t failures;      /* a node did not answer */
    uint64_t refusals;      /* by the proxy */
    uint64_t latency_sum;
    /* Each above the bound before it, and up to its own. The last has none. */
    uint64_t latencies[LATENCY_BOUND_COUNT + 1];
    /* What is sent in one turn and answered in one turn has one latency. Such a run is only counted
     * until it ends, so read latencies from the result of tally_add. */
    uint64_t run_latency, run_length;
} tally;

/* The slow half of tally_note_latency. */
void tally_begin_run(tally *self, uint64_t microseconds);

static inline void tally_note_latency(tally *self, uint64_t microseconds)
{
    if (microseconds != self->run_latency)
        tally_begin_run(self, microseconds);
    self->run_length++;
}

void tally_add(tally *self, const tally *other);
