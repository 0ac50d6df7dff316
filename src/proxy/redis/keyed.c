#include "proxy/redis/keyed.h"

#include "proxy/redis/merge.h"
#include "proxy/redis/state.h"

void keyed_forward_one(call *self)
{
    call_forward(self, pool_route(self->pool, self->args[1]));
}

void keyed_publish(call *self)
{
    bool first_only = self->pool->config->copies > 1 && !self->recording;
    call_forward(self, first_only ? pool_owner(self->pool, self->args[1])
                                  : pool_route(self->pool, self->args[1]));
}

void keyed_forward(call *self)
{
    node *owner = call_sole_owner(self);
    if (owner)
        call_forward(self, owner);
}

bool keyed_pattern_has_tag(const placement *within, bytes pattern)
{
    bytes fixed = {pattern.data,
                   (size_t)((char *)memchr(pattern.data, '*', pattern.size) - pattern.data)};
    return placement_hashed_part(within, fixed).size < fixed.size;
}

static bool pattern_stays_on(const call *self, bytes pattern, const node *owner)
{
    return keyed_pattern_has_tag(self->pool->placement, pattern) &&
           pool_route(self->pool, pattern) == owner;
}

void keyed_sort(call *self)
{
    node *owner = call_common_owner(self, call_keys(self));
    key_list *patterns = &self->pool->redis->keys;
    command_sort_patterns(self->args, self->count, patterns);
    for (size_t i = 0; owner && i < patterns->count; i++)
        if (self->pool->config->node_count > 1 && !pattern_stays_on(self, patterns->keys[i], owner))
            owner = NULL;
    if (owner)
        call_forward(self, owner);
    else
        call_fail_cross_node(self);
}

static void forward_unless_confined(call *self, bool names_database)
{
    if (names_database && self->pool->config->backend_db)
        call_fail(self, "ERR DB index is out of range: backend_db confines this pool to one");
    else
        keyed_forward(self);
}

void keyed_copy(call *self)
{
    bool names_database = false;
    for (size_t i = 3; i < self->count; i++)
        names_database |= bytes_is_word(self->args[i], "db");
    forward_unless_confined(self, names_database);
}

void keyed_move(call *self)
{
    forward_unless_confined(self, true);
}

/* Each key comes with `stride` arguments, itself included. Their encodings are copied as they are
 * into the links' buffers. */
static void split(call *self, size_t stride, gather_merge *merge)
{
    size_t key_count = (self->count - 1) / stride;
    if (key_count == 1) {
        keyed_forward_one(self);
        return;
    }
    gather *whole =
        gather_create(self->client, key_count, pool_most_routes(self->pool, key_count), merge);
    for (size_t i = 1; i < self->count; i += stride)
        gather_add_key(whole, pool_route(self->pool, self->args[i]));

    for (size_t i = 0; i < whole->part_count; i++) {
        gather_part *part = &whole->parts[i];
        node_link *link = call_link(self, part->node);
        part->output = link_output(link);
        resp_write_array(part->output, 1 + part->key_count * stride);
        resp_write_bulk(part->output, self->args[0]);
        gather_expect(whole, i, link);
        if (self->command->flags & COMMAND_LOOKUP)
            link_note_lookups(link, part->key_count);
    }
    for (size_t i = 0; i < key_count; i++)
        buffer_append(whole->parts[whole->key_parts[i]].output,
                      resp_request_slice(self->parsed, 1 + i * stride, stride));
    if (self->parsed->encoded.size >= CLIENT_LARGE_MESSAGE)
        client_narrow_window(self->client, self->parsed->encoded.size);
}

void keyed_mget(call *self)
{
    split(self, 1, merge_by_key);
}

void keyed_mset(call *self)
{
    if (self->count % 2 == 0)
        call_fail_arity(self);
    else
        split(self, 2, merge_first);
}

void keyed_count(call *self)
{
    split(self, 1, merge_sum);
}
