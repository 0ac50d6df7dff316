/* The arithmetic of rendezvous hashing. A node's score for a key is the product of their hashes,
 * modulo 2^32. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* An array of node hashes is padded with zeros to a multiple of this. */
#define SCORE_LANES 8

/* Returns the index of the first node with the highest score. */
typedef size_t score_search(const uint32_t *nodes, size_t count, uint32_t key);

score_search score_search_scalar;

/* The fastest search that this processor can run. */
score_search *score_search_fastest(void);

/* -ln((score + 0.5) / 2^32), which falls strictly as the score rises. Unlike libm's logarithm, it
 * gives the same bits on every machine. */
double score_cost(uint32_t score);
