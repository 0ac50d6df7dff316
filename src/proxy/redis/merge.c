#include "proxy/redis/merge.h"

#include "protocol/resp.h"

bool merge_error(gather *self, buffer *out)
{
    for (size_t i = 0; i < self->part_count; i++) {
        if (resp_is_error(self->parts[i].unread)) {
            buffer_append(out, self->parts[i].unread);
            return true;
        }
    }
    return false;
}

void merge_first(gather *self, buffer *out)
{
    if (!merge_error(self, out))
        buffer_append(out, self->parts[0].unread);
}

void merge_sum(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    uint64_t sum = 0;
    for (size_t i = 0; i < self->part_count; i++) {
        bytes part = self->parts[i].unread;
        if (part.data[0] != ':') {
            resp_write_error(out, "ERR a node answered with something other than a count");
            return;
        }
        sum += (uint64_t)resp_integer(part);
    }
    resp_write_integer(out, (int64_t)sum);
}

void merge_by_key(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    for (gather_part *part = self->parts; part < self->parts + self->part_count; part++) {
        size_t count;
        part->unread = resp_elements(part->unread, &count);
        if (count != part->key_count) {
            resp_write_error(out, "ERR a node answered %zu keys with %zu values", part->key_count,
                             count);
            return;
        }
    }
    resp_write_array(out, self->key_count);
    for (size_t i = 0; i < self->key_count; i++)
        buffer_append(out, resp_next(&self->parts[self->key_parts[i]].unread));
}
