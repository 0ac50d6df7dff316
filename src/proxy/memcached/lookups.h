/* Redis commands that only read, each key with one `mg`. */
#pragma once

#include "proxy/memcached/translate.h"

errand_handler lookup_get;
errand_handler lookup_mget;
errand_handler lookup_exists;
errand_handler lookup_type;
errand_handler lookup_length;
errand_handler lookup_ttl;

/* The item's value, or null. */
void lookup_write_value(buffer *out, const meta_reply *item, bool resp3);

/* Sends a meta command with these flags for each key. A read has one part for all mentions of a key
 * that is much repeated. */
gather *lookup_each(const errand *self, item_access access, bytes verb, bytes flags,
                    gather_merge *merge);

/* Writes the first failure among the parts, and returns whether there was one. */
bool lookup_merge_failure(gather *self, buffer *out);

/* The number of parts that found their key. */
gather_merge lookup_merge_count;
