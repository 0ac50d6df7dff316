#include "proxy/memcached/lookups.h"

#include "proxy/memcached/repeats.h"

#include <time.h>

/* What a client wants to know of an item. With a variant, it makes a reply's tag. */
enum {
    VALUE = 0 << 8,
    VALUE_IN_RESP3 = 1 << 8,
    TYPE = 2 << 8,
    LENGTH = 3 << 8,
    TTL = 4 << 8,
    VARIANT_MASK = 0xff,
};

void lookup_write_value(buffer *out, const meta_reply *item, bool resp3)
{
    if (item->status == META_DONE)
        resp_write_bulk(out, item->value);
    else
        resp_write_null(out, resp3);
}

static int64_t ttl_of(const meta_reply *item, size_t form)
{
    if (item->status != META_DONE)
        return -2;
    if (item->ttl < 0)
        return -1;
    return (item->ttl + (form & AS_DATE ? time(NULL) : 0)) * (form & IN_MILLISECONDS ? 1000 : 1);
}

static void on_item(void *context, size_t tag, node_reply *reply)
{
    buffer *out = request_output(context);
    meta_reply item = memcached_read_meta(reply->data);
    size_t wanted = tag & ~(size_t)VARIANT_MASK;
    if (item.status == META_FAILED)
        translate_failure(out, reply->data);
    else if (wanted == TYPE)
        buffer_append(out, item.status == META_DONE ? BYTES("+string\r\n") : BYTES("+none\r\n"));
    else if (wanted == LENGTH)
        resp_write_integer(out, (int64_t)item.size);
    else if (wanted == TTL)
        resp_write_integer(out, ttl_of(&item, tag & VARIANT_MASK));
    else
        lookup_write_value(out, &item, wanted == VALUE_IN_RESP3);
    request_finish(context);
}

static void ask(const errand *self, bytes flags, size_t wanted)
{
    client *sender = self->call->client;
    item_command item;
    item_begin_meta(&item, ITEM_READ, BYTES("mg"), self->keys[0], NO_VALUE, false);
    item_add(&item, flags);
    memcached_send(sender, &item, on_item, request_begin(sender), wanted | self->variant);
}

void lookup_get(const errand *self)
{
    ask(self, BYTES(" v"), self->call->session->mode.resp3 ? VALUE_IN_RESP3 : VALUE);
}

/* As in Redis, asking about a key does not count as using it: hence `u`. */

void lookup_type(const errand *self)
{
    ask(self, BYTES(" u"), TYPE);
}

void lookup_ttl(const errand *self)
{
    ask(self, BYTES(" t u"), TTL);
}

void lookup_length(const errand *self)
{
    ask(self, BYTES(" s"), LENGTH);
}

gather *lookup_each(const errand *self, item_access access, bytes verb, bytes flags,
                    gather_merge *merge)
{
    client *sender = self->call->client;
    gather *whole = gather_create(sender, self->key_count, self->key_count, merge);
    bool repeats = access == ITEM_READ && repeats_are_likely(self->keys, self->key_count);
    table seen = {0};
    for (size_t i = 0; i < self->key_count; i++) {
        if (repeats && repeats_share_part(whole, &seen, self->keys[i]))
            continue;
        whole->key_parts[whole->key_count++] = (uint32_t)whole->part_count;
        item_command item;
        item_begin_meta(&item, access, verb, self->keys[i], NO_VALUE, false);
        item_add(&item, flags);
        memcached_send(sender, &item, gather_receive, whole, gather_add_part(whole, NULL));
    }
    table_deinit(&seen, NULL);
    if (self->call->parsed->encoded.size >= CLIENT_LARGE_MESSAGE)
        client_narrow_window(sender, self->call->parsed->encoded.size);
    return whole;
}

bool lookup_merge_failure(gather *self, buffer *out)
{
    for (size_t i = 0; i < self->part_count; i++) {
        if (memcached_read_meta(self->parts[i].unread).status == META_FAILED) {
            translate_failure(out, self->parts[i].unread);
            return true;
        }
    }
    return false;
}

/* The gather's `note` says whether the client speaks RESP3. */
static void merge_values(gather *self, buffer *out)
{
    if (lookup_merge_failure(self, out) || !repeats_fit(self))
        return;
    resp_write_array(out, self->key_count);
    for (size_t i = 0; i < self->key_count; i++) {
        meta_reply item = memcached_read_meta(self->parts[self->key_parts[i]].unread);
        lookup_write_value(out, &item, self->note);
    }
}

void lookup_mget(const errand *self)
{
    lookup_each(self, ITEM_READ, BYTES("mg"), BYTES(" v"), merge_values)->note =
        self->call->session->mode.resp3;
}

void lookup_merge_count(gather *self, buffer *out)
{
    int64_t count = 0;
    for (size_t i = 0; i < self->key_count; i++)
        count += memcached_read_meta(self->parts[self->key_parts[i]].unread).status == META_DONE;
    if (!lookup_merge_failure(self, out))
        resp_write_integer(out, count);
}

void lookup_exists(const errand *self)
{
    bool uses = bytes_is_word(self->call->args[0], "touch");
    lookup_each(self, ITEM_READ, BYTES("mg"), uses ? BYTES("") : BYTES(" u"), lookup_merge_count);
}
