/* Each node's share of the keys. It takes a sample to find out, so the result is kept. */
#pragma once

#include "placement/placement.h"

/* All zeros is empty. */
typedef struct shares {
    double *by_node;
    node_index ring[240]; /* the owners of that many keys, in the order of their hashes or slots */
} shares;

/* Fills `self` if it is empty, and returns it. */
const shares *shares_of(shares *self, layout placed);

/* Empties it. */
void shares_deinit(shares *self);
