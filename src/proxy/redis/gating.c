#include "proxy/redis/gating.h"

#include "proxy/memcached/translate.h"
#include "proxy/redis/copies.h"
#include "proxy/redis/dispatch.h"
#include "proxy/redis/keyed.h"
#include "proxy/redis/state.h"
#include "proxy/redis/transaction.h"

/* What a command, or all those of a transaction, will touch. */
typedef struct needs {
    uint16_t database;
    reach extent;
    const char *refusal;
    bool in_transaction;
} needs;

static bool is_named(const call *self, const char *name)
{
    return strcmp(self->command->name, name) == 0;
}

static bool read_database(const call *self, bytes text, uint16_t *database)
{
    int64_t number;
    if (!bytes_to_int(text, &number) || (uint64_t)number >= pool_databases(self->pool))
        return false;
    *database = (uint16_t)number;
    return true;
}

/* MOVE and COPY also write a key in another database. */
static void add_other_database(const call *self)
{
    uint16_t other;
    if (is_named(self, "move") && read_database(self, self->args[2], &other))
        gate_add_key(self->pool->gate, other, self->args[1], true);
    for (size_t i = 3; is_named(self, "copy") && i + 1 < self->count; i++)
        if (bytes_is_word(self->args[i], "db") && read_database(self, self->args[i + 1], &other))
            gate_add_key(self->pool->gate, other, self->args[2], true);
}

/* A pattern says where its keys lie only under a view that finds a tag before its star. */
static bool may_stand_for_keys_that_move(const history *views, bytes pattern)
{
    for (size_t i = 0; history_is_moving(views) && i < views->count; i++)
        if (!keyed_pattern_has_tag(views->views[i]->settings->placement, pattern))
            return true;
    return history_may_have_to_move(views, pattern);
}

static bool sorts_by_keys_that_move(const call *self)
{
    if (!is_named(self, "sort") && !is_named(self, "sort_ro"))
        return false;
    key_list *patterns = &self->pool->redis->keys;
    command_sort_patterns(self->args, self->count, patterns);
    for (size_t i = 0; i < patterns->count; i++)
        if (may_stand_for_keys_that_move(self->pool->history, patterns->keys[i]))
            return true;
    return false;
}

/* A read that is a little behind would defeat a WATCH, or move the start of an XREAD. A cursor
 * means something only to the server that gave it out. */
bool gating_may_read_replica(const call *self)
{
    return (self->command->flags & (COMMAND_READONLY | COMMAND_BLOCKING)) == COMMAND_READONLY &&
           !self->session->watch && !is_named(self, "hscan") && !is_named(self, "sscan") &&
           !is_named(self, "zscan");
}

/* What goes straight to the nodes could overtake an earlier command that is a job. With copies, the
 * gate has a command on all keys take its turn. */
static bool may_overtake(const call *self, const needs *all)
{
    return self->pool->policy && (copies_may_overtake(self) ||
                                  (self->pool->config->copies == 1 && all->extent > REACH_KEYS));
}

static void add_command(call *self, void *context)
{
    needs *all = context;
    const route *way = self->pool->backend->route_of(self->command);
    if (way->extent > all->extent)
        all->extent = way->extent;
    if (self->pool->config->copies > 1) {
        copy_rule rule = copies_rule(self, all->in_transaction);
        all->refusal = rule.refusal ? rule.refusal : all->refusal;
        gate_intend(self->pool->gate, rule.intent, rule.follow);
    } else if (self->pool->policy && (all->in_transaction || !gating_may_read_replica(self))) {
        gate_intend(self->pool->gate, INTENT_WRITE, NULL);
    }
    if (is_named(self, "select"))
        read_database(self, self->args[1], &all->database);
    if (is_named(self, "swapdb") && history_is_moving(self->pool->history))
        all->refusal = "TRYAGAIN SWAPDB cannot run while keys are being moved";
    /* To a cluster, a sharded channel is a key: it is redirected, and its order must be kept. */
    if (self->pool->config->backend == BACKEND_CLUSTER && way->handler == keyed_publish)
        gate_add_key(self->pool->gate, 0, self->args[1], true);
    if (self->command->spec_count == 0 || self->command->flags & COMMAND_PUBSUB)
        return;

    if (sorts_by_keys_that_move(self))
        all->refusal = "TRYAGAIN the keys that SORT's pattern stands for are being moved";
    bool writes = !(self->command->flags & COMMAND_READONLY) && !is_named(self, "watch");
    const key_list *keys = self->pool->memcached ? translate_keys(self) : call_keys(self);
    for (size_t i = 0; i < keys->count; i++)
        gate_add_key(self->pool->gate, all->database, keys->keys[i], writes);
    add_other_database(self);
}

static bool prefetch_key(const call *self, bytes key)
{
    char room[MEMCACHED_DIGEST_KEY_SIZE];
    return gate_prefetch(self->pool->gate, self->session->mode.database,
                         self->pool->memcached ? memcached_stored_key(key, room) : key);
}

/* A pipeline would otherwise wait for the mover once for each key. */
static void prefetch(const call *self)
{
    const pool_config *settings = self->pool->config;
    resp_limits limits = {settings->max_value_size, settings->max_arguments, 0, false};
    bytes rest = bytes_after(buffer_bytes(&self->client->stream.in), self->parsed->consumed);
    resp_request next = {0};
    key_list *keys = &self->pool->redis->keys;
    bool wanted = true;
    for (int ahead = 0; wanted && ahead < GATE_COMMANDS_AHEAD && rest.size > 0; ahead++) {
        if (resp_request_parse(&next, &(scan_progress){0}, rest, &limits) != SCAN_COMPLETE)
            break;
        rest = bytes_after(rest, next.consumed);
        const command *known = next.count ? command_find(next.args[0]) : NULL;
        if (!known || !command_accepts(known, next.count) || known->flags & COMMAND_PUBSUB)
            continue;
        command_keys(known, next.args, next.count, keys);
        for (size_t i = 0; wanted && i < keys->count; i++)
            wanted = prefetch_key(self, keys->keys[i]);
    }
    resp_request_deinit(&next);
}

static bool refuse(call *self, const char *code, const char *cause)
{
    if (is_named(self, "exec"))
        transaction_abort(self, cause);
    else
        call_fail(self, "%s%s", code, cause);
    return false;
}

bool gating_admit(call *self)
{
    needs all = {.database = self->session->mode.database};
    gate_begin(self->pool->gate);
    all.in_transaction = is_named(self, "exec") && self->session->transaction;
    if (all.in_transaction)
        transaction_each(self->session, add_command, &all);
    else
        add_command(self, &all);
    if (all.refusal)
        return refuse(self, "", all.refusal);
    if (may_overtake(self, &all) && call_await_replies(self))
        return false;

    verdict outcome = gate_decide(self->pool->gate, self->client, all.extent);
    if (outcome == GATE_REFUSE)
        return refuse(self, "ERR ", gate_refusal(self->pool->gate));
    if (outcome == GATE_WAIT) {
        self->leave_input = true;
        prefetch(self);
    }
    return outcome == GATE_PASS;
}
