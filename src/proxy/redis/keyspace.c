#include "proxy/redis/keyspace.h"

#include "proxy/redis/merge.h"

#include <inttypes.h>
#include <stdio.h>

/* A cursor is ((the node's own cursor) * node_count + node) << LAYOUT_TAG_BITS | layout_tag. It
 * fits 53 bits while nodes x buckets stays under 2^39. One with another tag starts over, since
 * the nodes that it has passed are no longer the same. */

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

/* The gather's `note` is the node and the tag, as in a cursor; its key_count is the node count. */
static void merge_scan(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    bytes rest = resp_elements(self->parts[0].unread, NULL);
    uint64_t position;
    bool readable = read_cursor(resp_text(resp_next(&rest)), &position);
    bytes keys = resp_next(&rest);
    uint64_t index = self->note >> LAYOUT_TAG_BITS;
    if (!readable || keys.size == 0 ||
        position >= (UINT64_MAX >> LAYOUT_TAG_BITS) / self->key_count) {
        resp_write_error(out, "ERR a node answered SCAN with a cursor that cannot be passed on");
        return;
    }
    index += position == 0;
    uint64_t cursor = (position * self->key_count + index) << LAYOUT_TAG_BITS;
    resp_write_array(out, 2);
    write_cursor(out, index == self->key_count ? 0 : cursor | (self->note & TAG_MASK));
    buffer_append(out, keys);
}

void keyspace_scan(call *self)
{
    uint64_t cursor;
    if (!read_cursor(self->args[1], &cursor)) {
        call_fail(self, "ERR invalid cursor");
        return;
    }
    size_t node_count = self->pool->config->node_count;
    uint64_t place = (cursor & TAG_MASK) == self->pool->layout_tag ? cursor >> LAYOUT_TAG_BITS : 0;
    node *target = self->pool->nodes[place % node_count];

    gather *whole = gather_create(self->client, 0, 1, merge_scan);
    whole->key_count = node_count;
    whole->note = (place % node_count) << LAYOUT_TAG_BITS | self->pool->layout_tag;
    node_link *link = call_link(self, target);
    buffer *out = link_output(link);
    resp_write_array(out, self->count);
    resp_write_bulk(out, self->args[0]);
    write_cursor(out, place / node_count);
    if (self->count > 2)
        buffer_append(out, resp_request_slice(self->parsed, 2, self->count - 2));
    gather_expect(whole, gather_add_part(whole, target), link);
}

void keyspace_size(call *self)
{
    call_broadcast(self, merge_sum, 0);
}

/* A node that has a key is chosen at random. An error counts only if no node had one. */
static void merge_random_key(gather *self, buffer *out)
{
    size_t candidates = 0;
    bytes chosen = {0};
    for (size_t i = 0; i < self->part_count; i++) {
        bytes reply = self->parts[i].unread;
        if (!resp_is_error(reply) && !resp_is_null(reply) && (size_t)random() % ++candidates == 0)
            chosen = reply;
    }
    if (candidates > 0)
        buffer_append(out, chosen);
    else
        merge_first(self, out);
}

void keyspace_random_key(call *self)
{
    call_broadcast(self, merge_random_key, 0);
}

void keyspace_keys(call *self)
{
    call_broadcast(self, merge_concatenate, 0);
}

void keyspace_everywhere(call *self)
{
    call_broadcast(self, merge_first, 0);
}

/* The other databases of a confined pool's nodes belong to someone else. */
void keyspace_flush_all(call *self)
{
    if (!self->pool->config->backend_db) {
        keyspace_everywhere(self);
        return;
    }
    buffer encoded = {0};
    resp_write_array(&encoded, self->count);
    resp_write_string(&encoded, "FLUSHDB");
    if (self->count > 1)
        buffer_append(&encoded, resp_request_slice(self->parsed, 1, self->count - 1));
    call instead = *self;
    instead.parsed = &(resp_request){.encoded = buffer_bytes(&encoded)};
    keyspace_everywhere(&instead);
    buffer_deinit(&encoded);
}

void keyspace_swap(call *self)
{
    if (self->pool->config->backend_db)
        call_fail(self, "ERR DB index is out of range: backend_db confines this pool to one");
    else
        keyspace_everywhere(self);
}

void keyspace_debug(call *self)
{
    if (self->count >= 3 && bytes_is_word(self->args[1], "object"))
        call_forward(self, pool_owner(self->pool, self->args[2]));
    else
        keyspace_everywhere(self);
}
