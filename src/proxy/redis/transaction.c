#include "proxy/redis/transaction.h"

#include "proxy/redis/dispatch.h"
#include "proxy/redis/rehearsal.h"
#include "proxy/redis/watch.h"

typedef struct transaction {
    buffer commands;
    size_t count;
    bool doomed;
    bool stateful;
    bool rehearsed;
    char *refusal; /* a node's, in a rehearsal */
} transaction;

void transaction_multi(call *self)
{
    if (self->session->transaction) {
        call_fail(self, "ERR MULTI calls can not be nested");
        return;
    }
    self->session->transaction = NEW(transaction);
    buffer_append(call_answer(self), RESP_OK);
}

void transaction_doom(session *owner)
{
    if (!owner->transaction)
        return;
    owner->transaction->doomed = true;
    buffer_deinit(&owner->transaction->commands);
}

void transaction_refuse(session *owner, bytes cause)
{
    transaction_doom(owner);
    free(owner->transaction->refusal);
    owner->transaction->refusal = memory_copy(cause);
}

void transaction_discard(session *owner)
{
    if (!owner->transaction)
        return;
    transaction_doom(owner);
    free(owner->transaction->refusal);
    free(owner->transaction);
    owner->transaction = NULL;
}

size_t transaction_size(const session *owner)
{
    return owner->transaction ? owner->transaction->commands.capacity : 0;
}

int64_t transaction_length(const session *owner)
{
    return owner->transaction ? (int64_t)owner->transaction->count : -1;
}

void transaction_queue(call *self, const route *way)
{
    transaction *queue = self->session->transaction;
    if (way->in_multi != MULTI_SPLITS && !call_sole_owner(self)) {
        transaction_doom(self->session);
    } else if (buffer_size(&queue->commands) + self->parsed->encoded.size >
               self->pool->config->max_input_buffer) {
        transaction_doom(self->session);
        call_fail(self, "ERR the transaction is larger than max_input_buffer");
    } else {
        if (!queue->doomed)
            buffer_append(&queue->commands, self->parsed->encoded);
        queue->count++;
        queue->stateful |= way->in_multi == MULTI_STATEFUL;
        buffer_append(call_answer(self), BYTES("+QUEUED\r\n"));
    }
}

void transaction_cancel(call *self)
{
    if (!self->session->transaction) {
        call_fail(self, "ERR DISCARD without MULTI");
        return;
    }
    transaction_discard(self->session);
    watch_cancel(self);
}

void transaction_abort(call *exec, const char *cause)
{
    call_fail(exec, "EXECABORT Transaction discarded because of: %s",
              cause + (strncmp(cause, "ERR ", 4) == 0 ? 4 : 0));
    transaction_discard(exec->session);
    watch_end(exec->session);
}

void transaction_each(session *owner, void (*visit)(call *queued, void *context), void *context)
{
    resp_request parsed = {0};
    for (bytes rest = buffer_bytes(&owner->transaction->commands); rest.size > 0;) {
        resp_request_reparse(&parsed, rest);
        rest = bytes_after(rest, parsed.consumed);
        call queued = call_of(owner, &parsed);
        dispatch_identify(&queued);
        visit(&queued, context);
    }
    resp_request_deinit(&parsed);
}

/* The owner of the first key, which the commands without a key then join. */
static void find_anchor(call *queued, void *context)
{
    node **anchor = context;
    const key_list *keys = *anchor ? NULL : call_keys(queued);
    if (keys && keys->count > 0)
        *anchor = pool_route(queued->pool, keys->keys[0]);
}

static void note_if_untried(table *untried, node *target)
{
    if (!target->takes_multi)
        table_put(untried, BYTES_OF_POINTER(target))->value = target;
}

static void find_untried(call *queued, void *untried)
{
    const key_list *keys = call_keys(queued);
    for (size_t i = 0; i < keys->count; i++)
        note_if_untried(untried, pool_owner(queued->pool, keys->keys[i]));
    const route *way = queued->pool->backend->route_of(queued->command);
    for (size_t i = 0; way->extent == REACH_FLUSH && i < queued->pool->server_count; i++)
        note_if_untried(untried, queued->pool->servers[i]);
}

/* Returns true if the call has been postponed until the nodes have been tried. */
static bool await_rehearsals(call *self)
{
    transaction *queue = self->session->transaction;
    bool all_tried = true;
    for (size_t i = 0; i < self->pool->node_count; i++)
        all_tried &= self->pool->nodes[i]->takes_multi;
    if (all_tried || queue->rehearsed || queue->doomed || self->pool->memcached)
        return false;
    queue->rehearsed = true;

    table untried = {0};
    node *anchor = NULL;
    transaction_each(self->session, find_anchor, &anchor);
    if (!anchor)
        note_if_untried(&untried, pool_home(self->pool));
    transaction_each(self->session, find_untried, &untried);
    TABLE_EACH (entry, &untried)
        rehearsal_begin(self, entry->value);
    bool any = untried.count > 0;
    table_deinit(&untried, NULL);
    return any && call_await_replies(self);
}

static void record(call *queued, void *recording)
{
    queued->recording = recording;
    dispatch_queued(queued);
}

static void run(session *owner)
{
    transaction *queue = owner->transaction;
    node *anchor = NULL;
    transaction_each(owner, find_anchor, &anchor);
    node_link *watching = watch_take_link(owner, &anchor);
    execution *recording = execution_create(owner, watching, anchor, queue->stateful);
    transaction_each(owner, record, recording);
    buffer_deinit(&queue->commands); /* before sending makes a third copy */
    execution_send(recording, queue->count);
}

void transaction_exec(call *self)
{
    session *owner = self->session;
    if (!owner->transaction) {
        call_fail(self, "ERR EXEC without MULTI");
        return;
    }
    /* These go over links of their own, which keep no order with the shared ones. */
    if ((owner->watch || owner->transaction->stateful) && call_await_replies(self))
        return;
    if (await_rehearsals(self))
        return;

    if (owner->transaction->refusal)
        call_fail(self, "EXECABORT Transaction discarded because of: %s",
                  owner->transaction->refusal);
    else if (owner->transaction->doomed)
        call_fail(self, "EXECABORT Transaction discarded because of previous errors.");
    else if (watch_is_broken(owner))
        resp_write_null_array(call_answer(self), owner->mode.resp3);
    else
        run(owner);
    transaction_discard(owner);
    watch_end(owner);
}
