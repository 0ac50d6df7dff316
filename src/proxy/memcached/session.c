#include "proxy/memcached/session.h"

#include "protocol/memcached_binary.h"
#include "proxy/client.h"
#include "proxy/gate.h"
#include "proxy/memcached/relay.h"
#include "proxy/memcached/retrieval.h"
#include "proxy/memcached/state.h"
#include "proxy/memcached/stats.h"
#include "proxy/pool.h"

#define FLUSH_REFUSED "flush_all not allowed unless the pool's settings name it: allow = flush_all"

typedef struct memcached_session {
    client client;
    scan_progress progress;
    size_t unwanted; /* bytes of a refused command that are still to come */
    bool has_spoken;
} memcached_session;

static const dialect BINARY_DIALECT;

static void flush(client *sender, memcached_request *parsed)
{
    if (sender->pool->config->allow & ALLOW_FLUSH_ALL) {
        memcached_flush(sender, parsed->delay, relay_merge)->note = style_pack(parsed->style);
        return;
    }
    parsed->status = BINARY_NOT_ALLOWED;
    parsed->answer =
        parsed->style.binary ? BYTES(FLUSH_REFUSED) : BYTES("CLIENT_ERROR " FLUSH_REFUSED);
    relay_answer(sender, parsed);
}

static void act(client *sender, memcached_request *parsed)
{
    switch (parsed->action) {
    case MEMCACHED_ITEM:
        relay_item(sender, parsed);
        break;
    case MEMCACHED_RETRIEVE:
        retrieval_split(sender, parsed);
        break;
    case MEMCACHED_DISPLACE:
        relay_silently(sender, &parsed->item);
        relay_answer(sender, parsed);
        break;
    case MEMCACHED_ANSWER:
        relay_answer(sender, parsed);
        break;
    case MEMCACHED_QUIT:
        relay_answer(sender, parsed);
        client_quit(sender);
        break;
    case MEMCACHED_FLUSH:
        flush(sender, parsed);
        break;
    case MEMCACHED_STATS:
        stats_of_pool(sender, parsed->style);
        break;
    case MEMCACHED_SETTINGS:
        stats_of_settings(sender, parsed->style);
        break;
    }
}

/* A command that is refused is turned into its answer. */
static verdict pass_gate(client *sender, memcached_request *parsed)
{
    gate *entry = sender->pool->gate;
    bool writes = parsed->item.access != ITEM_READ;
    gate_begin(entry);
    gate_intend(entry, writes ? INTENT_WRITE : INTENT_READ, NULL);
    if (parsed->action == MEMCACHED_ITEM || parsed->action == MEMCACHED_DISPLACE)
        gate_add_key(entry, 0, parsed->item.key, writes);
    for (size_t i = 0; parsed->action == MEMCACHED_RETRIEVE && i < parsed->keys.count; i++)
        gate_add_key(entry, 0, parsed->keys.keys[i], writes);
    bool flushes =
        parsed->action == MEMCACHED_FLUSH && sender->pool->config->allow & ALLOW_FLUSH_ALL;

    verdict outcome = gate_decide(entry, sender, flushes ? REACH_FLUSH : REACH_KEYS);
    if (outcome == GATE_REFUSE) {
        error *text = &sender->pool->memcached->refusal;
        error_set(text, "%s%s", parsed->style.binary ? "" : "SERVER_ERROR ", gate_refusal(entry));
        parsed->action = MEMCACHED_ANSWER;
        parsed->status = BINARY_INTERNAL_ERROR;
        parsed->answer = bytes_of(text->message);
    }
    return outcome;
}

static void act_and_count(client *sender, memcached_request *parsed)
{
    meter *gauge = &sender->pool->meter;
    const key_list *keys = &parsed->keys;
    gauge->whole.requests++;
    if (hot_keys_is_due(&gauge->hot))
        hot_keys_sample(&gauge->hot, keys->keys, keys->count, loop_now(sender->pool->loop));
    meter_begin_command(gauge, parsed->name, keys->count > 0 ? keys->keys[0] : BYTES(""));
    act(sender, parsed);
    meter_end_command(gauge);
}

static inline bool parse(const client *sender, scan_progress *progress, bytes input)
{
    const pool_config *settings = sender->pool->config;
    memcached_limits limits = {settings->max_value_size, settings->max_arguments,
                               settings->max_inline_size};
    memcached_request *parsed = &sender->pool->memcached->parsed;
    return sender->dialect == &BINARY_DIALECT
               ? memcached_parse_binary(parsed, input, &limits)
               : memcached_parse_text(parsed, progress, input, &limits);
}

/* A pipeline would otherwise wait for the mover once for each key. The command that waits is
 * parsed again in its time, so its place is used for those behind it. */
static void prefetch(const client *sender, bytes input)
{
    const memcached_request *parsed = &sender->pool->memcached->parsed;
    for (int ahead = 0; ahead < GATE_COMMANDS_AHEAD && parsed->consumed < input.size; ahead++) {
        input = bytes_after(input, parsed->consumed);
        if (!parse(sender, &(scan_progress){0}, input))
            return;
        bool has_keys = parsed->action == MEMCACHED_ITEM || parsed->action == MEMCACHED_RETRIEVE;
        for (size_t i = 0; has_keys && i < parsed->keys.count; i++)
            if (!gate_prefetch(sender->pool->gate, 0, parsed->keys.keys[i]))
                return;
    }
}

static void drop_input(memcached_session *self, size_t count)
{
    buffer *in = &self->client.stream.in;
    size_t present = count < buffer_size(in) ? count : buffer_size(in);
    buffer_consume(in, present);
    self->unwanted = count - present;
}

static bool take(client *base)
{
    memcached_session *self = (memcached_session *)base;
    if (self->unwanted > 0) {
        drop_input(self, self->unwanted);
        return true;
    }
    bytes input = buffer_bytes(&base->stream.in);
    if (!self->has_spoken && (unsigned char)input.data[0] == BINARY_REQUEST_MAGIC)
        base->dialect = &BINARY_DIALECT;
    self->has_spoken = true;

    if (!parse(base, &self->progress, input))
        return false;

    memcached_request *parsed = &base->pool->memcached->parsed;
    if (base->pool->gated && pass_gate(base, parsed) == GATE_WAIT) {
        prefetch(base, input);
        return true;
    }
    act_and_count(base, parsed);
    drop_input(self, parsed->consumed);
    return true;
}

/* These clients cannot log in. */
static void on_reroute(client *self)
{
    if (self->pool->config->needs_login)
        client_quit(self);
}

static void write_binary_error(buffer *out, const char *message)
{
    binary_write_answer(out, (reply_style){0}, BINARY_INTERNAL_ERROR, bytes_of(message));
}

const dialect MEMCACHED_DIALECT = {
    .client_size = sizeof(memcached_session),
    .take = take,
    .write_error = memcached_write_error,
    .on_reroute = on_reroute,
};

static const dialect BINARY_DIALECT = {
    .client_size = sizeof(memcached_session),
    .take = take,
    .write_error = write_binary_error,
    .on_reroute = on_reroute,
};
