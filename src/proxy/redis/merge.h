/* Ways to make one reply of several. In each, a part's error becomes the whole reply. */
#pragma once

#include "proxy/gather.h"

/* Writes the first error among the parts, and returns whether there was one. */
bool merge_error(gather *self, buffer *out);

/* The first part's reply. */
gather_merge merge_first;

/* The sum of integers. */
gather_merge merge_sum;

/* An array with one element for each key, in the order of the keys. */
gather_merge merge_by_key;
