#include "proxy/redis/keyspace.h"

#include "proxy/redis/merge.h"

static void collect_distinct(gather *self, table *keys)
{
    for (size_t i = 0; i < self->part_count; i++)
        for (bytes rest = resp_elements(self->parts[i].unread, NULL); rest.size > 0;)
            table_put(keys, resp_next(&rest));
}

/* The gather's `note` says whether only their number is wanted. */
static void merge_distinct(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    table keys = {0};
    collect_distinct(self, &keys);
    resp_write_header(out, self->note ? ':' : '*', (int64_t)keys.count);
    for (table_entry *entry = self->note ? NULL : table_next(&keys, NULL); entry;
         entry = table_next(&keys, entry))
        buffer_append(out, entry->key);
    table_deinit(&keys, NULL);
}

/* The gather's `note` is how many nodes have each key. */
static void merge_size_of_copies(gather *self, buffer *out)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < self->part_count; i++)
        sum += (uint64_t)resp_integer(self->parts[i].unread);
    if (!merge_error(self, out))
        resp_write_integer(out, (int64_t)((sum + self->note - 1) / self->note));
}

static bool may_have_copies(const pool *owner)
{
    for (size_t i = 0; i < owner->history->count; i++)
        if (owner->history->views[i]->copies > 1)
            return true;
    return false;
}

void keyspace_size(call *self)
{
    const pool *owner = self->pool;
    if (!may_have_copies(owner)) {
        call_sweep(self, merge_sum);
    } else if (!history_is_moving(owner->history) && !owner->has_excluded) {
        call_sweep(self, merge_size_of_copies)->note = owner->config->copies < owner->server_count
                                                           ? owner->config->copies
                                                           : owner->server_count;
    } else {
        /* Some keys have fewer copies than others, so they have to be told apart. */
        call instead = *self;
        instead.parsed = &(resp_request){.encoded = BYTES("*2\r\n$4\r\nKEYS\r\n$1\r\n*\r\n")};
        call_sweep(&instead, merge_distinct)->note = true;
    }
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
    call_sweep(self, may_have_copies(self->pool) ? merge_distinct : merge_concatenate);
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
