#include "proxy/memcached/retrieval.h"

#include "protocol/memcached_text.h"
#include "proxy/client.h"
#include "proxy/memcached/backend.h"
#include "proxy/memcached/repeats.h"
#include "proxy/pool.h"

/* Misses leave no trace in a reply, so the keys are kept to tell where each value belongs. The
 * gather's `note` says whether each distinct key has a part of its own. */
static void merge(gather *self, buffer *out)
{
    bytes worst = memcached_worst_part(self);
    if (memcached_is_error(worst)) {
        buffer_append(out, worst);
        return;
    }
    if (self->note && !repeats_fit(self))
        return;
    bytes keys = buffer_bytes(&self->kept);
    for (size_t i = 0; i < self->key_count; i++) {
        bytes key = memcached_next_word(&keys);
        gather_part *part = &self->parts[self->key_parts[i]];
        memcached_value next;
        if (memcached_first_value(part->unread, &next) && bytes_equal(next.key, key)) {
            text_write_value(out, &next, part->cas_offset);
            if (!self->note)
                part->unread = bytes_after(part->unread, next.whole.size);
        }
    }
    buffer_append(out, BYTES("END\r\n"));
}

static void write_key(gather *whole, size_t index, const item_command *verb, bytes key)
{
    gather_part *part = &whole->parts[index];
    if (!part->output) {
        node_link *link = memcached_link(part->node);
        part->output = link_output(link);
        buffer_append(part->output, (bytes){verb->line, verb->size});
        gather_expect(whole, index, link);
        link_note_lookups(link, part->key_count);
    }
    buffer_append(part->output, BYTES(" "));
    buffer_append(part->output, key);
    if (--part->key_count == 0)
        buffer_append(part->output, CRLF);
}

void retrieval_split(client *sender, const memcached_request *parsed)
{
    const key_list *keys = &parsed->keys;
    /* Memcached may hang up on a long line unless it is a get or gets, so gat goes key by key. */
    bool repeats = repeats_are_likely(keys->keys, keys->count);
    bool one_by_one = repeats || parsed->item.access != ITEM_READ;
    gather *whole = gather_create(
        sender, keys->count, one_by_one ? keys->count : pool_most_routes(sender->pool, keys->count),
        merge);
    whole->note = repeats;
    table seen = {0};
    for (size_t i = 0; i < keys->count; i++) {
        sender->pool->split_stamp += one_by_one;
        if (!repeats || !repeats_share_part(whole, &seen, keys->keys[i]))
            gather_add_key(whole, pool_route(sender->pool, keys->keys[i]));
    }
    table_deinit(&seen, NULL);
    for (size_t i = 0; i < keys->count; i++)
        if (whole->parts[whole->key_parts[i]].key_count > 0)
            write_key(whole, whole->key_parts[i], &parsed->item, keys->keys[i]);

    bytes first = keys->keys[0];
    bytes last = keys->keys[keys->count - 1];
    buffer_append(&whole->kept, (bytes){first.data, (size_t)(last.data - first.data) + last.size});
    if (parsed->consumed >= CLIENT_LARGE_MESSAGE)
        client_narrow_window(sender, parsed->consumed);
}
