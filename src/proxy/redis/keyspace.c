#include "proxy/redis/keyspace.h"

#include "proxy/redis/merge.h"

void keyspace_size(call *self)
{
    call_sweep(self, merge_sum);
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
    call_sweep(self, merge_random_key);
}

void keyspace_keys(call *self)
{
    call_sweep(self, merge_concatenate);
}

void keyspace_everywhere(call *self)
{
    call_broadcast(self, merge_first, 0);
}

void keyspace_change_all(call *self)
{
    call_sweep(self, merge_first);
}

/* The other databases of a confined pool's nodes belong to someone else. */
void keyspace_flush_all(call *self)
{
    if (!self->pool->config->backend_db) {
        keyspace_change_all(self);
        return;
    }
    buffer encoded = {0};
    resp_write_array(&encoded, self->count);
    resp_write_string(&encoded, "FLUSHDB");
    if (self->count > 1)
        buffer_append(&encoded, resp_request_slice(self->parsed, 1, self->count - 1));
    call instead = *self;
    instead.parsed = &(resp_request){.encoded = buffer_bytes(&encoded)};
    keyspace_change_all(&instead);
    buffer_deinit(&encoded);
}

void keyspace_swap(call *self)
{
    if (self->pool->config->backend_db)
        call_fail(self, "ERR DB index is out of range: backend_db confines this pool to one");
    else
        keyspace_change_all(self);
}

void keyspace_debug(call *self)
{
    if (self->count >= 3 && bytes_is_word(self->args[1], "object"))
        call_forward(self, pool_owner(self->pool, self->args[2]));
    else
        keyspace_everywhere(self);
}
