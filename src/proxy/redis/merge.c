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

/* Leaves each part's elements in `unread`, and returns how many there are in all. */
static size_t open_arrays(gather *self)
{
    size_t total = 0;
    for (gather_part *part = self->parts; part < self->parts + self->part_count; part++) {
        size_t count;
        part->unread = resp_elements(part->unread, &count);
        total += count;
    }
    return total;
}

void merge_concatenate(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    resp_write_array(out, open_arrays(self));
    for (size_t i = 0; i < self->part_count; i++)
        buffer_append(out, self->parts[i].unread);
}

static void merge_columns(gather *self, buffer *out, bool as_conjunction)
{
    if (merge_error(self, out))
        return;
    size_t columns;
    resp_elements(self->parts[0].unread, &columns);
    open_arrays(self);
    resp_write_array(out, columns);
    while (columns-- > 0) {
        bytes first = resp_next(&self->parts[0].unread);
        uint64_t sum = (uint64_t)resp_integer(first);
        for (size_t i = 1; i < self->part_count; i++)
            sum += (uint64_t)resp_integer(resp_next(&self->parts[i].unread));
        if (first.data[0] == ':')
            resp_write_integer(out, as_conjunction ? sum == self->part_count : (int64_t)sum);
        else
            buffer_append(out, first);
    }
}

void merge_column_sums(gather *self, buffer *out)
{
    merge_columns(self, out, false);
}

void merge_column_all(gather *self, buffer *out)
{
    merge_columns(self, out, true);
}

void merge_any_success(gather *self, buffer *out)
{
    /* Of errors, the one that says most: a node with nothing to kill answers NOTBUSY. */
    bytes best = self->parts[0].unread;
    for (size_t i = 1; i < self->part_count && resp_is_error(best); i++)
        if (!bytes_start_with(self->parts[i].unread, BYTES("-NOTBUSY")))
            best = self->parts[i].unread;
    buffer_append(out, best);
}
