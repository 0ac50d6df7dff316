/* Items travel with their flags and the seconds that they have left. */
#include "proxy/item.h"

#include "proxy/memcached/backend.h"

#include <time.h>

/* For an item that is not to be served as a value: the mark that says so cannot be stored. */
enum {
    EXPIRED = -2
};

static bool refused(bytes reply, error *err)
{
    return error_set(err, "%s", bytes_printable(memcached_error_text(reply)).text);
}

static void write_meta(buffer *out, const char *verb, bytes key, const char *flags)
{
    item_command next;
    item_begin_meta(&next, ITEM_READ, bytes_of(verb), key, NO_VALUE, false);
    item_add(&next, bytes_of(flags));
    item_write(&next, 0, out);
}

static void write_measure(buffer *out, bytes key)
{
    write_meta(out, "mg", key, " s u");
}

static bool read_measure(bytes reply, int64_t *size, error *err)
{
    meta_reply found = memcached_read_meta(reply);
    *size = found.status == META_DONE ? (int64_t)found.size : -1;
    return found.status != META_FAILED || refused(reply, err);
}

static void write_read(buffer *out, bytes key)
{
    write_meta(out, "mg", key, " f t u v");
}

/* X marks an item as invalidated; Z on an empty one, as a placeholder that a client will fill. */
static bool is_no_value(bytes reply, const meta_reply *found)
{
    for (bytes line = memcached_next_line(&reply); line.size > 0;) {
        bytes flag = memcached_next_word(&line);
        if (bytes_equal(flag, BYTES("X")) || (bytes_equal(flag, BYTES("Z")) && !found->value.size))
            return true;
    }
    return false;
}

static bool read_item(stored_item *self, size_t reply_index, node_reply *reply, error *err)
{
    (void)reply_index;
    meta_reply found = memcached_read_meta(reply->data);
    self->present = found.status == META_DONE;
    self->flags = (uint32_t)found.flags;
    self->ttl_ms = is_no_value(reply->data, &found) ? EXPIRED
                   : found.ttl < 0                  ? -1
                                                    : found.ttl * 1000;
    buffer_append(&self->value, found.value);
    return found.status != META_FAILED || refused(reply->data, err);
}

static void write_store(buffer *out, bytes key, const stored_item *stored, bool replace)
{
    item_command next;
    item_begin_meta(&next, ITEM_WRITE, BYTES("ms"), key, buffer_bytes(&stored->value), false);
    item_add_unsigned(&next, BYTES(" F"), stored->flags);
    item_add_signed(&next, BYTES(" T"),
                    stored->ttl_ms == EXPIRED ? -1
                    : stored->ttl_ms < 0      ? 0
                                         : memcached_expiry(stored->ttl_ms / 1000, time(NULL)));
    if (!replace)
        item_add(&next, BYTES(" ME"));
    item_write(&next, 0, out);
}

static void write_delete(buffer *out, bytes key)
{
    write_meta(out, "md", key, "");
}

static bool read_done(bytes reply, error *err)
{
    return !memcached_is_error(reply) || refused(reply, err);
}

const item_protocol MEMCACHED_ITEMS = {
    write_measure, read_measure, 1, write_read, read_item, write_store, write_delete, read_done,
};
