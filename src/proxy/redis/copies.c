#include "proxy/redis/copies.h"

#include "proxy/redis/routes.h"

#define REFUSED "ERR refused in a pool with copies: "

/* SPOP takes members at random; the others remove the same ones. */
static void follow_spop(bytes sent, bytes reply, buffer *out)
{
    size_t count = 1;
    bytes members = reply.data[0] == '$' ? reply : resp_elements(reply, &count);
    if (count == 0 || resp_is_null(reply))
        return;
    resp_request parsed = {0};
    resp_request_reparse(&parsed, sent);
    resp_write_array(out, 2 + count);
    resp_write_string(out, "SREM");
    resp_write_bulk(out, parsed.args[1]);
    buffer_append(out, members);
    resp_request_deinit(&parsed);
}

/* The argument after XADD's options; `count` or more if they are malformed. */
static size_t stream_id_at(const bytes *args, size_t count)
{
    size_t at = 2;
    while (at + 1 < count) {
        if (bytes_is_word(args[at], "nomkstream"))
            at++;
        else if (bytes_is_word(args[at], "limit"))
            at += 2;
        else if (bytes_is_word(args[at], "maxlen") || bytes_is_word(args[at], "minid"))
            at += bytes_is_word(args[at + 1], "~") || bytes_is_word(args[at + 1], "=") ? 3 : 2;
        else
            break;
    }
    return at;
}

/* XADD with "*" takes its id from the clock; the others are given that id. */
static void follow_xadd(bytes sent, bytes reply, buffer *out)
{
    if (reply.data[0] != '$' || resp_is_null(reply))
        return;
    resp_request parsed = {0};
    resp_request_reparse(&parsed, sent);
    parsed.args[stream_id_at(parsed.args, parsed.count)] = resp_text(reply);
    resp_write_command(out, parsed.args, parsed.count);
    resp_request_deinit(&parsed);
}

static bool is_among(const call *self, const char *names)
{
    return route_list_has(names, self->command->name);
}

static bool has_generated_id(const call *self)
{
    size_t at = stream_id_at(self->args, self->count);
    return at < self->count && bytes_equal(self->args[at], BYTES("*"));
}

static bool blocks(const call *self)
{
    return self->command->flags & COMMAND_BLOCKING &&
           (!is_among(self, "xreadgroup") || command_stream_read(self->args, self->count).block_at);
}

static copy_rule rule_for_write(const call *self, bool in_transaction)
{
    if (!in_transaction && blocks(self))
        return (copy_rule){.refusal = REFUSED "a command that blocks would take its element at "
                                              "another moment on each copy; use the plain form"};
    if (self->command->flags & COMMAND_LEARNED || !(self->command->flags & COMMAND_WRITE))
        return (copy_rule){.intent = INTENT_LEAD}; /* scripts, and whatever we do not know */
    if (self->command->name[0] != 's' && self->command->name[0] != 'x')
        return (copy_rule){.intent = INTENT_WRITE};
    if (is_among(self, "spop"))
        return (copy_rule){INTENT_LEAD, in_transaction ? NULL : follow_spop, NULL};
    if (is_among(self, "xadd") && has_generated_id(self))
        return (copy_rule){INTENT_LEAD, in_transaction ? NULL : follow_xadd, NULL};
    return (copy_rule){.intent =
                           is_among(self, "sort xclaim xautoclaim") ? INTENT_LEAD : INTENT_WRITE};
}

copy_rule copies_rule(const call *self, bool in_transaction)
{
    const command *known = self->command;
    if (self->pool->memcached)
        return (copy_rule){.intent = known->flags & COMMAND_READONLY ? INTENT_READ : INTENT_WRITE};
    /* It stores the count in the value. */
    if (known->name[0] == 'p' && is_among(self, "pfcount"))
        return (copy_rule){.intent = INTENT_WRITE};
    if (known->spec_count > 0 && !(known->flags & COMMAND_PUBSUB))
        return known->flags & COMMAND_READONLY ? (copy_rule){.intent = INTENT_READ}
                                               : rule_for_write(self, in_transaction);
    if (!in_transaction)
        return (copy_rule){.intent = INTENT_READ};
    if (is_among(self, "select") || route_of(known)->extent >= REACH_COUNT)
        return (copy_rule){.refusal = REFUSED "SELECT, and commands on all keys, in a transaction"};
    /* A message must be published once. */
    return (copy_rule){.intent = known->flags & COMMAND_PUBSUB ? INTENT_LEAD : INTENT_READ};
}

bool copies_may_overtake(const call *self)
{
    if (self->command->spec_count > 0)
        return self->command->name[0] == 's' && is_among(self, "sort sort_ro");
    return is_among(self, "scan info debug script|* function|*");
}
