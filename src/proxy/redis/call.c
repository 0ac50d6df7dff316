#include "proxy/redis/call.h"

#include "proxy/redis/state.h"

void call_fail(call *self, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    resp_vwrite_error(call_answer(self), format, args);
    va_end(args);
}

void call_fail_arity(call *self)
{
    call_fail(self, "ERR wrong number of arguments for '%s' command", self->command->name);
}

void call_fail_cross_node(call *self)
{
    const char *tag = self->pool->config->spec.hash_tag;
    if (tag[0])
        call_fail(self,
                  "CROSSSLOT Keys in request don't hash to the same node; give them one hash tag, "
                  "as in %cuser:1%cname and %cuser:1%cmail",
                  tag[0], tag[1], tag[0], tag[1]);
    else
        call_fail(self, "CROSSSLOT Keys in request don't hash to the same node; a hash tag would "
                        "keep them together, but hash_tag is none in this pool");
}

const key_list *call_keys(call *self)
{
    key_list *keys = &self->pool->redis->keys;
    command_keys(self->command, self->args, self->count, keys);
    return keys;
}

node *call_common_owner(const call *self, const key_list *keys)
{
    if (keys->count == 0)
        return self->pool->nodes[0];
    node *owner = pool_owner(self->pool, keys->keys[0]);
    for (size_t i = 1; i < keys->count; i++)
        if (pool_owner(self->pool, keys->keys[i]) != owner)
            return NULL;
    return owner;
}

void call_forward(call *self, node *target)
{
    node_link *link = call_link(self, target);
    bytes encoded = self->parsed->encoded;
    if (encoded.size >= CLIENT_LARGE_MESSAGE && self->source) {
        client_narrow_window(self->client, encoded.size);
        buffer_transfer(link_output(link), self->source, encoded.size);
        self->leave_input = true;
    } else {
        buffer_append(link_output(link), encoded);
    }
    link_expect(link, request_relay, request_begin(self->client), 0);
}
