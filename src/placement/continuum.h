/* Points on a circle, each belonging to a node: the structure behind `ring` and `ketama`. A hash
 * goes to the first point at or after it. An index by top bits finds that point in constant time.
 */
#pragma once

#include "placement/placement.h"

typedef struct continuum continuum;

/* Positions and hashes count by their low `bits` bits. Room is made for `capacity` points; NULL if
 * there is no memory for so many. */
continuum *continuum_create(size_t capacity, unsigned bits);

/* `seat` is an index into the `order` of continuum_seal. */
void continuum_add(continuum *self, uint64_t position, size_t seat);

/* Ends the adding. `order` lists every node; of equal points, the earlier node's wins. */
void continuum_seal(continuum *self, const node_index *order, size_t node_count);

/* These fit a distribution's row. Nodes without a point come last in every list. */
void continuum_destroy(void *state);
node_index continuum_owner(const void *state, uint64_t hash);
void continuum_rank(const void *state, uint64_t hash, node_index *out, size_t want);
