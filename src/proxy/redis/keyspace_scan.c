/* SCAN walks the nodes in turn. While keys move it walks them twice: first for the keys that are
 * not yet on their first holder, then for those that are. A key moves once in an epoch, so one that
 * the first round misses is in place for the second.
 *
 * A cursor is (the node's own cursor * stops + stop) << LAYOUT_TAG_BITS | layout_tag. It fits 53
 * bits while stops x buckets stays under 2^39. One with another tag starts over, since the nodes
 * that it has passed are no longer the same. */
#include "proxy/redis/keyspace.h"

#include "proxy/redis/merge.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    TAG_MASK = (1 << LAYOUT_TAG_BITS) - 1
};

static bool read_cursor(bytes text, uint64_t *cursor)
{
    *cursor = 0;
    for (size_t i = 0; i < text.size; i++)
        if ((unsigned)(text.data[i] - '0') > 9 || __builtin_mul_overflow(*cursor, 10, cursor) ||
            __builtin_add_overflow(*cursor, text.data[i] - '0', cursor))
            return false;
    return true;
}

static void write_cursor(buffer *out, uint64_t cursor)
{
    char digits[sizeof "18446744073709551615"];
    snprintf(digits, sizeof digits, "%" PRIu64, cursor);
    resp_write_string(out, digits);
}

static size_t first_round_of(const pool *owner)
{
    return history_is_moving(owner->history) ? owner->server_count : 0;
}

static node *node_at(const pool *owner, size_t stop)
{
    size_t first_round = first_round_of(owner);
    return owner->servers[stop < first_round ? stop : stop - first_round];
}

static bool is_reported_at(const pool *owner, size_t stop, bytes key)
{
    const node *first = pool_owner(owner, key);
    bool in_place = first == node_at(owner, stop);
    if (stop < first_round_of(owner))
        return !in_place && (owner->config->copies == 1 || history_moves(owner->history, key));
    /* Another name for the same server has no stop of its own. */
    return in_place || first->alias;
}

static void write_keys(buffer *out, const pool *owner, size_t stop, bytes keys)
{
    if (!history_is_moving(owner->history) && owner->config->copies == 1) {
        buffer_append(out, keys);
        return;
    }
    buffer kept = {0};
    size_t count = 0;
    for (bytes rest = resp_elements(keys, NULL); rest.size > 0;) {
        bytes key = resp_next(&rest);
        if (is_reported_at(owner, stop, resp_text(key))) {
            buffer_append(&kept, key);
            count++;
        }
    }
    resp_write_array(out, count);
    buffer_append(out, buffer_bytes(&kept));
    buffer_deinit(&kept);
}

/* The gather's `note` is the stop and the tag, as in a cursor; its key_count is the stops. */
static void merge_scan(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    bytes rest = resp_elements(self->parts[0].unread, NULL);
    uint64_t position;
    bool readable = read_cursor(resp_text(resp_next(&rest)), &position);
    bytes keys = resp_next(&rest);
    if (!readable || keys.size == 0 ||
        position >= (UINT64_MAX >> LAYOUT_TAG_BITS) / self->key_count) {
        resp_write_error(out, "ERR a node answered SCAN with a cursor that cannot be passed on");
        return;
    }
    uint64_t tag = self->note & TAG_MASK;
    uint64_t stop = self->note >> LAYOUT_TAG_BITS;
    uint64_t next = stop + (position == 0);
    resp_write_array(out, 2);
    write_cursor(out, next == self->key_count
                          ? 0
                          : (position * self->key_count + next) << LAYOUT_TAG_BITS | tag);
    /* If the layout has changed meanwhile, the stop means nothing any more. */
    if (tag == self->request->pool->layout_tag)
        write_keys(out, self->request->pool, stop, keys);
    else
        buffer_append(out, keys);
}

void keyspace_scan(call *self)
{
    uint64_t cursor;
    if (!read_cursor(self->args[1], &cursor)) {
        call_fail(self, "ERR invalid cursor");
        return;
    }
    size_t stops = first_round_of(self->pool) + self->pool->serving_count;
    uint64_t place = (cursor & TAG_MASK) == self->pool->layout_tag ? cursor >> LAYOUT_TAG_BITS : 0;
    node *target = node_at(self->pool, place % stops);

    gather *whole = gather_create(self->client, 0, 1, merge_scan);
    whole->key_count = stops;
    whole->note = (place % stops) << LAYOUT_TAG_BITS | self->pool->layout_tag;
    node_link *link = call_link(self, target);
    buffer *out = link_output(link);
    resp_write_array(out, self->count);
    resp_write_bulk(out, self->args[0]);
    write_cursor(out, place / stops);
    if (self->count > 2)
        buffer_append(out, resp_request_slice(self->parsed, 2, self->count - 2));
    gather_expect(whole, gather_add_part(whole, target), link);
}
