/* Memcached sends a value as often as it is asked to, at no cost to itself, and a reply that does
 * not fit closes a link that all clients share. So a key that a command names again and again is
 * fetched once, and the cost of repeating it falls on the client that asked. */
#pragma once

#include "base/table.h"
#include "proxy/gather.h"

/* False if no key is named more than a few times. It allocates nothing, and may err toward true. */
bool repeats_are_likely(const bytes *keys, size_t count);

/* For a gather with a part for each distinct key. If `key` is in `seen`, adds it to the part that
 * it has and returns true. Otherwise the caller adds it, with the next part. */
bool repeats_share_part(gather *whole, table *seen, bytes key);

/* Before such a gather is merged. If the reply is more than its client may hold, closes that. */
bool repeats_fit(const gather *whole);
