/* What a distribution implements: the way from a key's hash to an ordered list of nodes. */
#pragma once

#include "placement/hash.h"
#include "placement/placement.h"

#include <float.h>

_Static_assert(FLT_EVAL_METHOD == 0, "placement needs IEEE rounding; on 32-bit x86, build with "
                                     "-msse2 -mfpmath=sse");

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__)
#error "placement needs IEEE rounding; build without -Ofast, -ffast-math and their parts"
#endif

/* A placement under construction. The checks that all distributions share have passed. */
typedef struct blueprint {
    const placement_spec *spec;
    const hash_function *hash;
    node_index *by_name; /* every node, in the byte order of the names; free to reorder */
    uint64_t fingerprint;
    uint64_t effort; /* see placement_effort; for a distribution to raise */
    placement_culprit *culprit;
    error *err;
} blueprint;

/* A distribution notes whatever decides its results, in a form that is the same for all specs
 * with the same results. The notes make the fingerprint. */
void blueprint_note(blueprint *self, const char *text, uint64_t number);

/* Fills the error and its culprit. Returns NULL, for `create` to return. */
void *blueprint_refuse(blueprint *self, const char *parameter, node_index node, const char *format,
                       ...) PRINTF_LIKE(4);

/* blueprint_refuse, for a continuum that could not be created. */
void *blueprint_lacks_memory(blueprint *self, size_t points);

typedef struct distribution {
    const char *name;
    const char *parameters[4]; /* those that it takes; see placement_takes */

    /* Returns the state that the other functions are given, or NULL. */
    void *(*create)(blueprint *plan);
    void (*destroy)(void *state);

    node_index (*owner)(const void *state, uint64_t hash);

    /* Writes exactly `want` nodes, which is between 1 and the number of nodes. */
    void (*rank)(const void *state, uint64_t hash, node_index *out, size_t want);
} distribution;

extern const distribution ring_distribution;
extern const distribution ketama_distribution;
extern const distribution jump_distribution;
extern const distribution rendezvous_distribution;
extern const distribution permutation_distribution;
extern const distribution modulo_distribution;
extern const distribution slots_distribution;

/* Lamping and Veach's jump consistent hash: a number below `buckets`. */
uint32_t jump_bucket(uint64_t hash, uint32_t buckets);
