#include "proxy/redis/keyspace.h"

#include "proxy/redis/merge.h"

#include <math.h>

/* The most keys of one node that DBSIZE looks at. Redis serves nobody else while it lists them. */
#define SAMPLE_SIZE "50000"

static void add_elements(table *keys, bytes array)
{
    for (bytes rest = resp_elements(array, NULL); rest.size > 0;)
        table_put(keys, resp_next(&rest));
}

static void merge_distinct(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    table keys = {0};
    for (size_t i = 0; i < self->part_count; i++)
        add_elements(&keys, self->parts[i].unread);
    resp_write_array(out, keys.count);
    TABLE_EACH (entry, &keys)
        buffer_append(out, entry->key);
    table_deinit(&keys, NULL);
}

/* How much a node's key counts on average, if each of its copies counts for an equal part. */
static double mean_worth(const view *current, bytes sample)
{
    size_t count;
    double sum = 0;
    for (bytes rest = resp_elements(sample, &count); rest.size > 0;) {
        span nodes;
        view_span(current, resp_text(resp_next(&rest)), &nodes);
        sum += nodes.holder_count ? 1 / (double)nodes.holder_count : 1;
    }
    return count ? sum / (double)count : 1 / (double)current->copies;
}

/* Each node has two parts: its size, and the start of a SCAN. */
static void merge_samples(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    const view *current = history_current(self->request->pool->history);
    table keys = {0};
    double estimate = 0;
    bool complete = true;
    for (const gather_part *part = self->parts; part < self->parts + self->part_count; part += 2) {
        bytes rest = resp_elements(part[1].unread, NULL);
        complete &= bytes_equal(resp_text(resp_next(&rest)), BYTES("0"));
        bytes sample = resp_next(&rest);
        estimate += (double)resp_integer(part[0].unread) * mean_worth(current, sample);
        if (complete)
            add_elements(&keys, sample);
    }
    resp_write_integer(out, complete ? (int64_t)keys.count : llround(estimate));
    table_deinit(&keys, NULL);
}

static void count_by_samples(call *self)
{
    size_t node_count = self->pool->server_count;
    gather *whole = gather_create(self->client, 0, 2 * node_count, merge_samples);
    for (size_t i = 0; i < node_count; i++) {
        node *target = self->pool->servers[i];
        node_link *link = call_link(self, target);
        link_send(link, self->parsed->encoded, gather_receive, whole,
                  gather_add_part(whole, target));
        RESP_COMMAND(link_output(link), BYTES("SCAN"), BYTES("0"), BYTES("COUNT"),
                     BYTES(SAMPLE_SIZE));
        gather_expect(whole, gather_add_part(whole, target), link);
    }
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
        count_by_samples(self);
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
