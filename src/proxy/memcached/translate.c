#include "proxy/memcached/translate.h"

#include "proxy/memcached/expiry.h"
#include "proxy/memcached/lookups.h"
#include "proxy/memcached/rewrite.h"
#include "proxy/memcached/state.h"
#include "proxy/memcached/writes.h"
#include "proxy/redis/state.h"

static const struct translation {
    const char *commands;
    errand_handler *handler;
    unsigned variant;
} TRANSLATIONS[] = {
    {"get", lookup_get, 0},
    {"mget", lookup_mget, 0},
    {"exists touch", lookup_exists, 0},
    {"type", lookup_type, 0},
    {"strlen", lookup_length, 0},
    {"ttl", lookup_ttl, 0},
    {"pttl", lookup_ttl, IN_MILLISECONDS},
    {"expiretime", lookup_ttl, AS_DATE},
    {"pexpiretime", lookup_ttl, AS_DATE | IN_MILLISECONDS},
    {"set", write_set, 0},
    {"setnx", write_setnx, 0},
    {"setex", write_setex, 0},
    {"psetex", write_setex, IN_MILLISECONDS},
    {"getset", write_getset, 0},
    {"mset", write_mset, 0},
    {"del unlink", write_delete, 0},
    {"getdel", write_getdel, 0},
    {"append", write_append, 0},
    {"incr incrby", write_count, 0},
    {"decr decrby", write_count, DOWNWARDS},
    {"expire", expiry_expire, 0},
    {"pexpire", expiry_expire, IN_MILLISECONDS},
    {"expireat", expiry_expire, AS_DATE},
    {"pexpireat", expiry_expire, AS_DATE | IN_MILLISECONDS},
    {"persist", expiry_persist, 0},
    {"getex", expiry_getex, 0},
};

static struct treatment {
    const route *way;
    const struct translation *translation;
} * treatments; /* parallel to COMMANDS */

void translate_failure(buffer *out, bytes reply)
{
    bytes cause = memcached_error_text(reply);
    resp_write_error(out, "ERR %.*s", (int)cause.size, cause.data);
}

const key_list *translate_keys(call *self)
{
    call_keys(self);
    key_list *keys = &self->pool->redis->keys;
    size_t odd_count = 0;
    for (size_t i = 0; i < keys->count; i++)
        odd_count += keys->keys[i].size == 0 || keys->keys[i].size > MEMCACHED_LONGEST_BINARY_KEY;
    if (odd_count == 0)
        return keys;
    char *room =
        buffer_reserve(&self->pool->memcached->digests, odd_count * MEMCACHED_DIGEST_KEY_SIZE);
    for (size_t i = 0; i < keys->count; i++) {
        keys->keys[i] = memcached_stored_key(keys->keys[i], room);
        room += keys->keys[i].data == room ? MEMCACHED_DIGEST_KEY_SIZE : 0;
    }
    return keys;
}

static void run_translation(call *self)
{
    /* Memcached would not skip a value of such a size, but read it as commands. */
    if (self->parsed->encoded.size > INT32_MAX - 2) {
        call_fail(self, "ERR a command for Memcached nodes must be smaller than 2 GiB");
        return;
    }
    const key_list *keys = translate_keys(self);
    if (rewrite_give_way(self, keys))
        return;
    const struct translation *row = treatments[self->command - COMMANDS].translation;
    row->handler(&(errand){self, keys->keys, keys->count, row->variant});
}

static void merge_flush(gather *self, buffer *out)
{
    bytes worst = memcached_worst_part(self);
    if (memcached_is_error(worst))
        translate_failure(out, worst);
    else
        buffer_append(out, RESP_OK);
}

static void flush(call *self)
{
    if (self->count > 2 || (self->count == 2 && !bytes_is_word(self->args[1], "sync") &&
                            !bytes_is_word(self->args[1], "async")))
        call_fail(self, SYNTAX_ERROR);
    else if (!call_await_replies(self)) /* a rewrite may not have written yet */
        memcached_flush(self->client, 0, merge_flush);
}

/* These keep their usual routes, so their handlers must send nothing to a Memcached node. */
#define AS_USUAL                                                                                   \
    "ping echo time role acl|whoami quit reset auth hello select info client client|id "           \
    "client|getname client|setname client|setinfo client|info client|list client|kill ring ring|*"

static const route TRANSLATED = {"", .handler = run_translation};
static const route FLUSHES[] = {
    {"flushdb", flush, .needs = ALLOW_FLUSHDB, .extent = REACH_FLUSH},
    {"flushall", flush, .needs = ALLOW_FLUSHALL, .extent = REACH_FLUSH},
};
static const route IMPOSSIBLE = {"", NULL,
                                 .summary = "this pool's nodes are Memcached servers, which have "
                                            "only strings, and cannot do this"};

static struct treatment treatment_of(const command *known)
{
    for (size_t i = 0; i < COUNT_OF(TRANSLATIONS); i++)
        if (route_list_has(TRANSLATIONS[i].commands, known->name))
            return (struct treatment){&TRANSLATED, &TRANSLATIONS[i]};
    for (size_t i = 0; i < COUNT_OF(FLUSHES); i++)
        if (route_list_has(FLUSHES[i].commands, known->name))
            return (struct treatment){&FLUSHES[i], NULL};
    return (struct treatment){route_list_has(AS_USUAL, known->name) ? NULL : &IMPOSSIBLE, NULL};
}

__attribute__((constructor)) static void index_treatments(void)
{
    treatments = NEW_ARRAY(struct treatment, COMMAND_COUNT);
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        treatments[i] = treatment_of(&COMMANDS[i]);
}

const route *translate_route_of(const command *known)
{
    const route *own = treatments[known - COMMANDS].way;
    if (own && own != &IMPOSSIBLE)
        return own;
    const route *usual = route_of(known);
    return own && usual->handler ? own : usual;
}
