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

/* The elements of all arrays. */
gather_merge merge_concatenate;

/* For arrays of one shape: the sums of their integers, and the first array's other elements. */
gather_merge merge_column_sums;

/* For arrays of 0 and 1: 1 where every array has it. */
gather_merge merge_column_all;

/* Unlike the others: the first reply that is no error, if there is one. */
gather_merge merge_any_success;
