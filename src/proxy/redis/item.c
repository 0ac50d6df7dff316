/* Keys of any type travel as DUMP payloads. */
#include "proxy/item.h"

#include "protocol/resp.h"
#include "proxy/redis/backend.h"

/* Taken for the size of a key on a server that withholds MEMORY USAGE. */
enum {
    ASSUMED_SIZE = 256 << 10
};

static bool refused(bytes reply, error *err)
{
    return error_set(err, "%s", bytes_printable(resp_text(reply)).text);
}

static void write_measure(buffer *out, bytes key)
{
    RESP_COMMAND(out, BYTES("MEMORY"), BYTES("USAGE"), key);
}

static bool read_measure(bytes reply, int64_t *size, error *err)
{
    bool withheld =
        bytes_start_with(reply, BYTES("-NOPERM")) || bytes_start_with(reply, BYTES("-ERR unknown"));
    *size = withheld ? ASSUMED_SIZE : resp_is_null(reply) ? -1 : resp_integer(reply);
    return withheld || !resp_is_error(reply) || refused(reply, err);
}

static void write_read(buffer *out, bytes key)
{
    RESP_COMMAND(out, BYTES("DUMP"), key);
    RESP_COMMAND(out, BYTES("PTTL"), key);
}

/* The value is kept as the bulk string that it came as, which is also how RESTORE takes it. */
static bool read_item(stored_item *self, size_t reply_index, node_reply *reply, error *err)
{
    if (reply->data.data[0] != (reply_index == 0 ? '$' : ':'))
        return refused(reply->data, err);
    if (reply_index == 0) {
        self->present = !resp_is_null(reply->data);
        node_reply_move(reply, &self->value);
    } else {
        self->ttl_ms = resp_integer(reply->data);
        self->present &= self->ttl_ms != -2;
    }
    return true;
}

static void write_store(buffer *out, bytes key, const stored_item *stored, bool replace)
{
    resp_write_array(out, replace ? 5 : 4);
    resp_write_string(out, "RESTORE");
    resp_write_bulk(out, key);
    /* To RESTORE, 0 means "never". */
    resp_write_decimal(out, stored->ttl_ms < 0 ? 0 : stored->ttl_ms == 0 ? 1 : stored->ttl_ms);
    buffer_append(out, buffer_bytes(&stored->value));
    if (replace)
        resp_write_string(out, "REPLACE");
}

static void write_delete(buffer *out, bytes key)
{
    RESP_COMMAND(out, BYTES("UNLINK"), key);
}

static bool read_done(bytes reply, error *err)
{
    return !resp_is_error(reply) || bytes_start_with(reply, BYTES("-BUSYKEY")) ||
           refused(reply, err);
}

const item_protocol REDIS_ITEMS = {
    write_measure, read_measure, 2, write_read, read_item, write_store, write_delete, read_done,
};
