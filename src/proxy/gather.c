#include "proxy/gather.h"

#include "base/log.h"
#include "proxy/client.h"
#include "proxy/node.h"
#include "proxy/pool.h"

#include <inttypes.h>

gather *gather_create(client *owner, size_t most_keys, size_t most_parts, gather_merge *merge)
{
    size_t size = sizeof(gather) + most_parts * sizeof(gather_part) + most_keys * sizeof(uint32_t);
    gather *self = block_take(size);
    gather_part *parts = (gather_part *)(self + 1);
    *self = (gather){.request = request_begin(owner),
                     .merge = merge,
                     .parts = parts,
                     .key_parts = (uint32_t *)(parts + most_parts),
                     .block_size = size};
    owner->pool->split_stamp++;
    return self;
}

size_t gather_add_part(gather *self, node *target)
{
    self->parts[self->part_count] = (gather_part){.node = target};
    self->awaited++;
    return self->part_count++;
}

void gather_add_key(gather *self, node *owner)
{
    if (owner->split_stamp != owner->pool->split_stamp) {
        owner->split_stamp = owner->pool->split_stamp;
        owner->split_part = (uint32_t)gather_add_part(self, owner);
    }
    self->parts[owner->split_part].key_count++;
    self->key_parts[self->key_count++] = owner->split_part;
}

static bool is_awaited(const gather *self)
{
    return self->request->client && !self->request->client->stream.closing;
}

/* Memcached sends a value any number of times at no cost to itself, so only we can run out. */
static void account_for_part(gather *self, size_t size)
{
    client *owner = self->request->client;
    self->held_bytes += size;
    if (owner->pool->memcached &&
        self->held_bytes - size > owner->pool->config->max_output_buffer) {
        log_warning("closing client %" PRIu64 ": a reply exceeds max_output_buffer", owner->id);
        client_close(owner, "max_output_buffer");
    }
}

static void finish(gather *self)
{
    if (is_awaited(self))
        self->merge(self, request_output(self->request));
    request_finish(self->request);
    for (size_t i = 0; i < self->part_count; i++)
        buffer_deinit(&self->parts[i].reply);
    buffer_deinit(&self->kept);
    block_give_back(self, self->block_size);
}

void gather_receive(void *context, size_t index, node_reply *reply)
{
    gather *self = context;
    gather_part *part = &self->parts[index];
    part->failed = reply->failed;
    part->cas_offset = reply->link ? reply->link->node->cas_offset : 0;
    if (--self->awaited == 0) {
        /* The last part is merged from where it lies. */
        part->unread = reply->data;
        finish(self);
    } else if (is_awaited(self)) {
        account_for_part(self, reply->data.size);
        node_reply_move(reply, &part->reply);
        part->unread = buffer_bytes(&part->reply);
    }
}
