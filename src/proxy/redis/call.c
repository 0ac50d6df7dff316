#include "proxy/redis/call.h"

#include "proxy/redis/backend.h"
#include "proxy/redis/state.h"

void call_fail(call *self, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    resp_vwrite_error(call_answer(self), format, args);
    va_end(args);
    self->pool->meter.whole.refusals++;
}

void call_fail_arity(call *self)
{
    call_fail(self, "ERR wrong number of arguments for '%s' command", self->command->name);
}

void call_fail_cross_node(call *self)
{
    if (self->recording)
        execution_note_crossing(self->recording);
    self->pool->meter.whole.refusals++;
    redis_write_cross_node(call_answer(self), self->pool);
}

bool call_await_replies(call *self)
{
    /* With nothing in flight, that would lift the gate's hold on the commands behind this one. */
    self->leave_input = self->client->in_flight > 0 && client_await_replies(self->client);
    return self->leave_input;
}

const key_list *call_keys(call *self)
{
    key_list *keys = &self->pool->redis->keys;
    command_keys(self->command, self->args, self->count, keys);
    return keys;
}

node *call_home(const call *self)
{
    node *anchor = self->recording ? execution_anchor(self->recording) : NULL;
    return anchor ? anchor : pool_home(self->pool);
}

node_link *call_carrier(call *self, node *target)
{
    return self->recording ? execution_carrier(self->recording, target) : call_link(self, target);
}

node *call_common_owner(const call *self, const key_list *keys)
{
    if (keys->count == 0)
        return call_home(self);
    node *owner = pool_route(self->pool, keys->keys[0]);
    for (size_t i = 1; i < keys->count; i++)
        if (pool_route(self->pool, keys->keys[i]) != owner)
            return NULL;
    return owner;
}

node *call_sole_owner(call *self)
{
    node *owner = call_common_owner(self, call_keys(self));
    if (!owner)
        call_fail_cross_node(self);
    return owner;
}

void call_forward(call *self, node *target)
{
    node_link *link = call_link(self, target);
    bytes encoded = self->parsed->encoded;
    if (encoded.size >= CLIENT_LARGE_MESSAGE && self->source) {
        client_narrow_window(self->client, encoded.size);
        link_transfer(link, self->source, encoded.size);
        self->leave_input = true;
    } else {
        buffer_append(link_output(link), encoded);
    }
    link_expect(link, request_relay, request_begin(self->client), 0);
    if (self->command->flags & COMMAND_LOOKUP)
        link_note_lookups(link, 1);
}

void call_forward_home(call *self)
{
    call_forward(self, call_home(self));
}

static gather *send_to_servers(call *self, size_t node_count, gather_merge *merge,
                               size_t extra_parts)
{
    gather *whole = gather_create(self->client, 0, node_count + extra_parts, merge);
    for (size_t i = 0; i < node_count; i++) {
        node *target = self->pool->servers[i];
        link_send(call_link(self, target), self->parsed->encoded, gather_receive, whole,
                  gather_add_part(whole, target));
    }
    return whole;
}

gather *call_broadcast(call *self, gather_merge *merge, size_t extra_parts)
{
    return send_to_servers(self, self->pool->serving_count, merge, extra_parts);
}

gather *call_sweep(call *self, gather_merge *merge)
{
    return send_to_servers(self, self->pool->server_count, merge, 0);
}
