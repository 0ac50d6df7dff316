#include "proxy/redis/scripting.h"

#include "proxy/redis/detour.h"
#include "proxy/redis/keyed.h"
#include "proxy/redis/merge.h"
#include "proxy/redis/script_store.h"
#include "proxy/redis/state.h"

#include <ctype.h>
#include <xxhash.h>

enum {
    MOST_REMEMBERED = 4096
};

/* Empties a set of scripts that is too large, or dates from before a SCRIPT FLUSH. */
static void refresh(table *remembered, uint64_t *epoch, const script_store *store)
{
    uint64_t current = script_store_epoch(store);
    if (*epoch != current || remembered->count >= MOST_REMEMBERED)
        table_deinit(remembered, NULL);
    *epoch = current;
}

/* A node that is loading or busy has not taken what it was sent. ERR means that it has it already,
 * or never will. */
static void on_supplied(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    node_link *link = context;
    if (resp_is_error(reply->data) && !bytes_start_with(reply->data, BYTES("-ERR"))) {
        table_deinit(&link->scripts, NULL);
        link->functions_version = 0;
    }
}

static void load_script(pool *owner, node_link *link, bytes sha)
{
    refresh(&link->scripts, &link->scripts_epoch, owner->scripts);
    if (!table_find(&link->scripts, sha) &&
        script_store_write_load(owner->scripts, sha, link_output(link))) {
        table_put(&link->scripts, sha);
        link_expect(link, on_supplied, link, 0);
    }
}

static void load_functions(pool *owner, node_link *link)
{
    if (link->functions_version == script_store_functions_version(owner->scripts))
        return;
    size_t count =
        script_store_write_functions(owner->scripts, link_output(link), &link->functions_version);
    while (count-- > 0)
        link_expect(link, on_supplied, link, 0);
}

/* Such a link only notes what is needed, since it is not yet known which node will run it. */
static bool may_take_detour(const pool *owner, node_link *link)
{
    return owner->policy == &DETOUR_POLICY && job_of(link);
}

void scripting_supply(pool *owner, const node_link *recording, node_link *link)
{
    TABLE_EACH (entry, &recording->scripts)
        load_script(owner, link, entry->key);
    if (recording->functions_version && !link->node->is_replica)
        load_functions(owner, link);
}

static void supply_script(call *self, node *target, bytes sha)
{
    if (sha.size != SCRIPT_SHA_SIZE)
        return;
    char lower[SCRIPT_SHA_SIZE];
    for (size_t i = 0; i < sha.size; i++)
        lower[i] = (char)tolower((unsigned char)sha.data[i]);
    sha.data = lower;

    node_link *link = call_carrier(self, target);
    if (may_take_detour(self->pool, link))
        table_put(&link->scripts, sha);
    else
        load_script(self->pool, link, sha);
}

/* A lone Redis knows a script by its SHA once it has run it, so every node must. */
void scripting_eval(call *self)
{
    redis_state *state = self->pool->redis;
    XXH128_hash_t digest = XXH3_128bits(self->args[1].data, self->args[1].size);
    refresh(&state->evaluated, &state->evaluated_epoch, self->pool->scripts);
    table_entry *seen = table_put(&state->evaluated, (bytes){(const char *)&digest, sizeof digest});
    if (!seen->value)
        script_store_add(self->pool->scripts, self->args[1], false);
    seen->value = seen;
    keyed_forward(self);
}

void scripting_evalsha(call *self)
{
    node *owner = call_sole_owner(self);
    if (!owner)
        return;
    supply_script(self, owner, self->args[1]);
    call_forward(self, owner);
}

void scripting_load(call *self)
{
    script_store_add(self->pool->scripts, self->args[2], true);
    /* A node that is down gets it when it returns. */
    call_broadcast(self, merge_any_success, 0);
}

void scripting_exists(call *self)
{
    for (size_t n = 0; n < self->pool->serving_count; n++)
        for (size_t i = 2; i < self->count; i++)
            supply_script(self, self->pool->servers[n], self->args[i]);
    call_broadcast(self, merge_column_all, 0);
}

void scripting_flush(call *self)
{
    if (self->count == 2 || (self->count == 3 && (bytes_is_word(self->args[2], "sync") ||
                                                  bytes_is_word(self->args[2], "async"))))
        script_store_flush(self->pool->scripts);
    call_broadcast(self, merge_first, 0);
}

/* On the shared link, it would wait behind the very script that it is to end. That script may also
 * be why its node is down or excluded. */
void scripting_kill(call *self)
{
    if (self->recording) {
        call_broadcast(self, merge_any_success, 0);
        return;
    }
    if (call_await_replies(self))
        return;
    size_t node_count = self->pool->node_count;
    gather *whole = gather_create(self->client, 0, node_count, merge_any_success);
    for (size_t i = 0; i < node_count; i++) {
        node *target = self->pool->nodes[i];
        node_link *link = node_borrow_link(target, (link_mode){.bare = true}, (link_borrower){0});
        link_send(link, self->parsed->encoded, gather_receive, whole,
                  gather_add_part(whole, target));
        node_discard_link(link);
    }
    client_await_replies(self->client);
}

static void ask_for_listing(pool *owner, node_link *link, reply_handler *handler, void *context,
                            size_t tag)
{
    script_store_begin_change(owner->scripts);
    RESP_COMMAND(link_output(link), BYTES("FUNCTION"), BYTES("LIST"), BYTES("WITHCODE"));
    link_expect(link, handler, context, tag);
}

static void on_first_listing(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    pool *owner = context;
    bool outdated = script_store_functions_version(owner->scripts) > 0;
    script_store_end_change(owner->scripts, outdated ? BYTES("") : reply->data);
    owner->redis->asked_for_functions = !reply->failed;
    owner->redis->heard_of_functions = true;
    client_resume_all(&owner->redis->function_waiters);
}

/* Libraries may have been loaded before this process started. Returns true if the call has been
 * postponed until a node has listed them. */
static bool await_first_listing(call *self)
{
    pool *owner = self->pool;
    redis_state *state = owner->redis;
    if (script_store_functions_version(owner->scripts) > 0)
        return false;
    if (!state->asked_for_functions) {
        state->asked_for_functions = true;
        ask_for_listing(owner, node_shared_link(pool_home(owner), (link_mode){0}), on_first_listing,
                        owner, 0);
    }
    if (state->heard_of_functions || self->recording)
        return false;
    client_suspend(self->client, &state->function_waiters);
    self->leave_input = true;
    return true;
}

static void supply_functions(call *self, node *target)
{
    node_link *link = call_carrier(self, target);
    if (may_take_detour(self->pool, link))
        link->functions_version = script_store_functions_version(self->pool->scripts);
    else
        load_functions(self->pool, link);
}

void scripting_fcall(call *self)
{
    node *owner = call_sole_owner(self);
    if (!owner || await_first_listing(self))
        return;
    supply_functions(self, owner);
    call_forward(self, owner);
}

void scripting_ask_functions(call *self)
{
    if (await_first_listing(self))
        return;
    node *home = call_home(self);
    supply_functions(self, home);
    call_forward(self, home);
}

/* The listing is the last part of the change, so the store has it before the client is answered. */
static void on_listing_after_change(void *context, size_t tag, node_reply *reply)
{
    gather *whole = context;
    script_store_end_change(whole->context, reply->data);
    gather_receive(whole, tag, &(node_reply){.data = RESP_OK});
}

void scripting_change_functions(call *self)
{
    /* A node gets the libraries that it lacks when it returns, but keeps those that it has. */
    bool only_adds = self->count == 3 && bytes_is_word(self->args[1], "load");
    if (self->pool->has_excluded && !only_adds) {
        call_fail(self, "ERR a node is excluded, and would return with the old functions");
        return;
    }
    if (await_first_listing(self))
        return;
    for (size_t i = 0; i < self->pool->serving_count; i++)
        supply_functions(self, self->pool->servers[i]);
    gather *whole = call_broadcast(self, merge_first, 1);
    whole->context = self->pool->scripts;
    node *home = call_home(self);
    ask_for_listing(self->pool, call_link(self, home), on_listing_after_change, whole,
                    gather_add_part(whole, home));
}
