#include "proxy/memcached/repeats.h"

#include "base/log.h"
#include "proxy/client.h"
#include "proxy/pool.h"
#include "proxy/worker.h"

#include <inttypes.h>
#include <xxhash.h>

enum {
    FEW = 16,
    BUCKET_COUNT = 1024,
};

bool repeats_are_likely(const bytes *keys, size_t count)
{
    if (count <= FEW)
        return false;
    uint8_t mentions[BUCKET_COUNT] = {0};
    for (size_t i = 0; i < count; i++)
        if (++mentions[XXH3_64bits(keys[i].data, keys[i].size) % BUCKET_COUNT] > FEW)
            return true;
    return false;
}

bool repeats_share_part(gather *whole, table *seen, bytes key)
{
    table_entry *entry = table_put(seen, key);
    const gather_part *earlier = entry->value;
    if (earlier)
        whole->key_parts[whole->key_count++] = (uint32_t)(earlier - whole->parts);
    else
        entry->value = &whole->parts[whole->part_count];
    return earlier != NULL;
}

bool repeats_fit(const gather *whole)
{
    if (whole->part_count == whole->key_count)
        return true;
    size_t size = 0;
    for (size_t i = 0; i < whole->key_count; i++)
        size += whole->parts[whole->key_parts[i]].unread.size;
    client *asker = whole->request->client;
    const char *limit = size > asker->pool->config->max_output_buffer ? "max_output_buffer"
                        : size > asker->pool->worker->buffer_limit    ? "max_buffer_memory"
                                                                      : NULL;
    if (!limit)
        return true;
    log_warning("closing client %" PRIu64 ": a reply exceeds %s", asker->id, limit);
    client_close(asker, limit);
    return false;
}
