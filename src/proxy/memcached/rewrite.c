#include "proxy/memcached/rewrite.h"

#include "proxy/job.h"
#include "proxy/memcached/state.h"

#include <time.h>

enum {
    LEAST_ATTEMPTS = 100
};

static void read_item(rewrite *self);

int32_t rewrite_kept_expiry(const meta_reply *item)
{
    return item->status == META_DONE && item->ttl > 0 ? memcached_expiry(item->ttl, time(NULL)) : 0;
}

/* Serves those who waited until one begins the next rewrite. The rest wait for that one without
 * being woken, so that a turn costs the same however many they are. */
static void pass_turn(task *work)
{
    rewrite *self = CONTAINER_OF(work, rewrite, pass_turn);
    self->entry->value = NULL;
    for (list_node *first; !self->entry->value && (first = list_pop(&self->waiters));)
        client_serve(CONTAINER_OF(first, client, suspended));
    rewrite *next = self->entry->value;
    if (next)
        list_push_all(&next->waiters, &self->waiters);
    else
        table_remove(&self->pool->memcached->rewrites, self->entry->key);
    pool_release(self->pool);
    free(self);
}

static void finish(rewrite *self)
{
    /* Those who waited go before this client's next command. */
    pool_hold(self->pool);
    self->pass_turn.run = pass_turn;
    loop_defer(self->pool->loop, &self->pass_turn);
    client_resume_all(&self->sequel);
    buffer_append(request_output(self->request), buffer_bytes(&self->answer));
    request_finish(self->request);
    self->request = NULL;
    buffer_deinit(&self->text);
    buffer_deinit(&self->answer);
}

static buffer *new_answer(rewrite *self)
{
    buffer_consume(&self->answer, buffer_size(&self->answer));
    return &self->answer;
}

static void refuse(rewrite *self, const char *cause)
{
    resp_write_error(new_answer(self), "ERR %s", cause);
    finish(self);
}

/* Ends the rewrite if the node failed or the client has gone, and returns whether it did. */
static bool is_cut_short(rewrite *self, const meta_reply *outcome, const node_reply *reply)
{
    if (outcome->status == META_FAILED)
        translate_failure(new_answer(self), reply->data);
    else if (self->request->client)
        return false;
    finish(self);
    return true;
}

/* A key that is written more often than once a round trip spoils every attempt. */
static bool is_hopeless(const rewrite *self)
{
    uint64_t took = loop_clock(self->pool->loop) - self->request->began_at;
    return self->spoiled >= LEAST_ATTEMPTS && took >= 1000 * self->pool->config->timeout;
}

static void on_written(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    rewrite *self = context;
    meta_reply outcome = memcached_read_meta(reply->data);
    /* With copies, what the failed node did will be discarded. */
    if (job_of(self->link) && job_of(self->link)->may_restart && self->request->client) {
        read_item(self);
        return;
    }
    if (is_cut_short(self, &outcome, reply))
        return;
    if (outcome.status == META_DONE) {
        finish(self);
        return;
    }
    /* An append is "not stored" both if the item has gone and if it cannot grow. */
    bool ambiguous = self->attempted == CHANGE_APPEND && outcome.status == META_NOT_STORED;
    self->refused_token = ambiguous ? self->token : 0;
    self->spoiled++;
    if (is_hopeless(self))
        refuse(self,
               "others kept changing the key until timeout passed; this command had no effect");
    else
        read_item(self);
}

static void describe(item_command *out, bytes key, const change *wanted, const meta_reply *item)
{
    if (wanted->kind == CHANGE_DELETE) {
        item_begin_meta(out, ITEM_WRITE, BYTES("md"), key, NO_VALUE, false);
    } else if (wanted->kind == CHANGE_ADD || wanted->kind == CHANGE_SUBTRACT) {
        item_begin_meta(out, ITEM_WRITE, BYTES("ma"), key, NO_VALUE, false);
        item_add_unsigned(out, wanted->kind == CHANGE_ADD ? BYTES(" D") : BYTES(" MD D"),
                          wanted->amount);
    } else if (wanted->kind == CHANGE_APPEND) {
        item_begin_meta(out, ITEM_WRITE, BYTES("ms"), key, wanted->value, false);
        item_add(out, BYTES(" MA"));
    } else {
        /* A touch would leave the token as it is, and another rewrite could undo it. */
        bool same_value = wanted->kind == CHANGE_EXPIRY;
        item_begin_meta(out, ITEM_WRITE, BYTES("ms"), key, same_value ? item->value : wanted->value,
                        false);
        item_add_unsigned(out, BYTES(" F"), same_value ? item->flags : wanted->flags);
        item_add_signed(out, BYTES(" T"), wanted->expiry);
    }
}

static void write_item(rewrite *self, const change *wanted, const meta_reply *item, bool lacks_cas)
{
    item_command next;
    if (lacks_cas) {
        item_begin_meta(&next, ITEM_WRITE, BYTES("mg"), self->entry->key, NO_VALUE, false);
        item_add_signed(&next, BYTES(" T"), wanted->expiry);
    } else {
        describe(&next, self->entry->key, wanted, item);
        if (item->status == META_DONE)
            item_require_cas(&next, self->token);
        else
            item_add(&next, BYTES(" ME"));
    }
    self->attempted = wanted->kind;
    memcached_send_on(self->link, self->request->client, &next, on_written, self, 0);
}

static void on_read(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    rewrite *self = context;
    meta_reply item = memcached_read_meta(reply->data);
    if (is_cut_short(self, &item, reply))
        return;
    self->token = memcached_token(item.counter, memcached_cas_offset(reply));
    bool lacks_cas =
        (reply->link && reply->link->lacks_cas) || (item.status == META_DONE && self->token == 0);
    if (lacks_cas && !self->plan.works_without_cas) {
        refuse(self, "this command needs CAS, which the key's Memcached node has turned off (-C)");
    } else if (self->token && self->token == self->refused_token) {
        refuse(self, "the key's Memcached node cannot make this value any longer");
    } else {
        change wanted = self->plan.decide(self, &item, new_answer(self));
        if (wanted.kind == CHANGE_NOTHING)
            finish(self);
        else
            write_item(self, &wanted, &item, lacks_cas);
    }
}

static void read_item(rewrite *self)
{
    item_command next;
    item_begin_meta(&next, ITEM_READ, BYTES("mg"), self->entry->key, NO_VALUE, false);
    item_add(&next, self->plan.ignores_value ? BYTES(" c f t s") : BYTES(" c f t v"));
    memcached_send_on(self->link, self->request->client, &next, on_read, self, 0);
}

static bool is_own(const rewrite *self, const call *other)
{
    return self->request && self->request->client == other->client;
}

static void await(call *waiter, rewrite *running)
{
    client_suspend(waiter->client, is_own(running, waiter) ? &running->sequel : &running->waiters);
    waiter->leave_input = true;
}

bool rewrite_give_way(call *self, const key_list *keys)
{
    const table *rewrites = &self->pool->memcached->rewrites;
    for (size_t i = 0; rewrites->count > 0 && i < keys->count; i++) {
        rewrite *running = table_get(rewrites, keys->keys[i]);
        if (running && (is_own(running, self) ||
                        (running->spoiled > 0 && !(self->command->flags & COMMAND_READONLY)))) {
            await(self, running);
            return true;
        }
    }
    return false;
}

void rewrite_begin(const errand *order, const rewrite_plan *plan)
{
    call *origin = order->call;
    table_entry *entry = table_put(&origin->pool->memcached->rewrites, order->keys[0]);
    if (entry->value) {
        await(origin, entry->value);
        return;
    }
    rewrite *self = entry->value = NEW(rewrite);
    self->plan = *plan;
    self->resp3 = origin->session->mode.resp3;
    self->request = request_begin(origin->client);
    self->pool = origin->pool;
    self->link = memcached_link(pool_route(origin->pool, order->keys[0]));
    if (job_of(self->link))
        job_of(self->link)->continues = true;
    self->entry = entry;
    list_init(&self->waiters);
    list_init(&self->sequel);
    buffer_append(&self->text, plan->text);
    self->plan.text = buffer_bytes(&self->text);
    read_item(self);
}
