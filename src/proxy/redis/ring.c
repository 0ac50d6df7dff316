#include "proxy/redis/ring.h"

#include "protocol/memcached.h"

void ring_locate(call *self)
{
    char room[MEMCACHED_DIGEST_KEY_SIZE];
    bytes key = self->pool->memcached ? memcached_stored_key(self->args[2], room) : self->args[2];
    resp_write_string(call_answer(self), pool_owner(self->pool, key)->name);
}

void ring_nodes(call *self)
{
    const pool_config *settings = self->pool->config;
    buffer *out = call_answer(self);
    resp_write_array(out, self->pool->node_count);
    for (size_t i = 0; i < self->pool->node_count; i++) {
        const node *each = self->pool->nodes[i];
        condition now = pool_condition(self->pool, i);
        resp_write_map(out, 5, self->session->mode.resp3);
        resp_write_string(out, "name");
        resp_write_string(out, each->name);
        resp_write_string(out, "address");
        resp_write_string(out, each->address.text);
        resp_write_string(out, "weight");
        resp_write_integer(out, each->leaving ? 0 : settings->nodes[i].placed.weight);
        resp_write_string(out, "state");
        resp_write_string(out, NODE_STATE_NAMES[now.state]);
        resp_write_string(out, "cause");
        resp_write_string(out, now.cause);
    }
}

void ring_help(call *self)
{
    static const char *const lines[] = {
        "RING <subcommand> [<arg> ...]. Subcommands are:",
        "HOTKEYS [<count>]",
        "    The keys that were asked for most in the last minute, from a sample.",
        "LOCATE <key>",
        "    The name of the node that owns <key>.",
        "NODES",
        "    The name, address, weight and state of each node, and the cause of that state.",
        "SLOWLOG [<count>]",
        "    The latest requests that took slow_threshold or longer.",
    };
    buffer *out = call_answer(self);
    resp_write_array(out, COUNT_OF(lines));
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        buffer_printf(out, "+%s\r\n", lines[i]);
}
