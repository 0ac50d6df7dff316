#include "proxy/gate.h"

#include "proxy/client.h"
#include "proxy/db_key.h"
#include "proxy/pool.h"
#include "proxy/request.h"

enum {
    SETTLED_LIMIT = 2 << 20,
    MOST_PREFETCHED = 128,
};

typedef struct wanted_key {
    bytes name;
    uint16_t database;
    bool writes;
} wanted_key;

/* A ticket that is out, and the client that waits for it, unless that has gone. */
typedef struct errand {
    gate *owner;
    ticket *ticket;
    list waiter;
    task send;
} errand;

struct gate {
    pool *pool;
    wanted_key *keys;
    size_t key_count, key_capacity;
    buffer scratch;
    error refusal;

    /* Of this epoch. */
    table settled;
    size_t settled_bytes;
    bool barrier_passed;

    errand *latest;
    list awaiting_epoch;
    /* While a client is being served with the answer that it waited for. */
    ticket *answer;
    client *answered;
};

gate *gate_create(pool *owner)
{
    gate *self = NEW(gate);
    self->pool = owner;
    list_init(&self->awaiting_epoch);
    return self;
}

static void forget_settled(gate *self)
{
    table_deinit(&self->settled, NULL);
    self->settled_bytes = 0;
}

void gate_destroy(gate *self)
{
    forget_settled(self);
    buffer_deinit(&self->scratch);
    free(self->keys);
    free(self);
}

static void send_ticket(void *context)
{
    ticket_send(context);
}

void gate_enter_epoch(gate *self)
{
    pool *owner = self->pool;
    forget_settled(self);
    self->barrier_passed = false;
    client_resume_all(&self->awaiting_epoch);
    if (history_is_moving(owner->history))
        request_await_all(owner, (request_mark){0}, send_ticket,
                          ticket_create(TICKET_BARRIER, owner->port, owner->history->epoch, NULL));
}

void gate_expect_no_epoch(gate *self)
{
    client_resume_all(&self->awaiting_epoch);
}

/* Answers */

static void remember_settled(gate *self, const ticket *answer)
{
    self->barrier_passed = true;
    TABLE_EACH (entry, &answer->keys) {
        if (self->settled_bytes > SETTLED_LIMIT)
            forget_settled(self);
        if (entry->value)
            continue;
        table_put(&self->settled, entry->key);
        self->settled_bytes += sizeof *entry + entry->key.size;
    }
}

/* The answer holds only now: a failure must not stick, and a pause must end. */
static void serve_with(gate *self, ticket *answer, list *waiter)
{
    list_node *waiting = list_pop(waiter);
    if (!waiting)
        return;
    self->answer = answer;
    self->answered = CONTAINER_OF(waiting, client, suspended);
    client_serve(self->answered);
    self->answer = NULL;
    if (answer->granted && !client_await_replies(self->answered))
        client_wake(self->answered);
}

static void on_answer(ticket *answer)
{
    errand *done = answer->context;
    gate *self = done->owner;
    pool *owner = self->pool;
    request_mark before = request_mark_now(owner);
    if (answer->epoch != owner->history->epoch) {
        client_resume_all(&done->waiter);
    } else if (answer->stale && !owner->leaving) {
        for (list_node *waiting; (waiting = list_pop(&done->waiter));)
            list_push(&self->awaiting_epoch, waiting);
    } else {
        if (!answer->stale)
            remember_settled(self, answer);
        serve_with(self, answer, &done->waiter);
    }
    if (answer->granted)
        request_await_all(owner, before, send_ticket,
                          ticket_create(TICKET_RESUME, answer->port, answer->epoch, NULL));
    ticket_destroy(answer);
    free(done);
    pool_release(owner);
}

/* Asking */

static void send_errand(task *work)
{
    ticket_send(CONTAINER_OF(work, errand, send)->ticket);
}

static verdict ask(gate *self, client *sender, ticket_kind kind)
{
    pool *owner = self->pool;
    errand *made = self->latest = NEW(errand);
    made->owner = self;
    made->ticket = ticket_create(kind, owner->port, owner->history->epoch, NULL);
    made->ticket->origin = owner->loop;
    made->ticket->on_answer = on_answer;
    made->ticket->context = made;
    /* Even those that are remembered, since they may be forgotten before the answer comes. */
    for (const wanted_key *key = self->keys; key < self->keys + self->key_count; key++)
        if (history_may_have_to_move(owner->history, key->name))
            table_put(&made->ticket->keys, db_key_make(&self->scratch, key->database, key->name));

    list_init(&made->waiter);
    client_suspend(sender, &made->waiter);
    pool_hold(owner);
    made->send.run = send_errand;
    loop_defer(owner->loop, &made->send);
    return GATE_WAIT;
}

bool gate_prefetch(gate *self, uint16_t database, bytes key)
{
    if (!self->latest)
        return false;
    table *keys = &self->latest->ticket->keys;
    if (history_may_have_to_move(self->pool->history, key)) {
        bytes both = db_key_make(&self->scratch, database, key);
        if (!table_find(&self->settled, both))
            table_put(keys, both);
    }
    return keys->count < MOST_PREFETCHED;
}

/* Deciding */

void gate_begin(gate *self)
{
    self->key_count = 0;
    self->latest = NULL;
}

void gate_add_key(gate *self, uint16_t database, bytes key, bool writes)
{
    if (self->key_count == self->key_capacity) {
        self->key_capacity = self->key_count ? 2 * self->key_count : 16;
        self->keys = memory_resize(self->keys, self->key_capacity, sizeof *self->keys);
    }
    self->keys[self->key_count++] = (wanted_key){key, database, writes};
}

static verdict refuse(gate *self, const char *cause)
{
    error_set(&self->refusal, "the key has to be moved and cannot be: %s", cause);
    return GATE_REFUSE;
}

const char *gate_refusal(const gate *self)
{
    return self->refusal.message;
}

static verdict check_keys(gate *self, const ticket *answer)
{
    for (const wanted_key *key = self->keys; key < self->keys + self->key_count; key++) {
        if (!history_may_have_to_move(self->pool->history, key->name))
            continue;
        bytes both = db_key_make(&self->scratch, key->database, key->name);
        if (table_find(&self->settled, both))
            continue;
        const table_entry *outcome =
            answer && !answer->stale ? table_find(&answer->keys, both) : NULL;
        if (!outcome)
            return GATE_WAIT;
        if (outcome->value)
            return refuse(self, outcome->value);
    }
    return GATE_PASS;
}

static verdict wait_for_mover(gate *self, client *sender, reach extent)
{
    ticket *answer = self->answered == sender ? self->answer : NULL;
    bool paused = answer && answer->granted;
    verdict keys = check_keys(self, answer);
    bool ready = extent == REACH_KEYS || (extent == REACH_SCAN ? self->barrier_passed : paused);
    /* The pause is for this command alone. */
    sender->awaiting_replies |= paused && keys == GATE_PASS;
    if (keys == GATE_REFUSE || (keys == GATE_PASS && ready))
        return keys;
    if (answer && answer->stale)
        return refuse(self, "the pool is closing");
    return ask(self, sender, extent >= REACH_COUNT ? TICKET_PAUSE : TICKET_SETTLE);
}

static void note_missed_writes(gate *self, const view *current, reach extent)
{
    for (size_t i = 0; extent == REACH_FLUSH && i < current->settings->node_count; i++)
        if (current->excluded[i])
            member_lose_record(current->members[i]);
    for (const wanted_key *key = self->keys; key < self->keys + self->key_count; key++) {
        if (!key->writes)
            continue;
        span nodes;
        view_span(current, key->name, &nodes);
        for (size_t i = 0; nodes.holder_count > 0 && i < nodes.skipped_count; i++)
            member_note_missed(current->members[nodes.skipped[i]],
                               db_key_make(&self->scratch, key->database, key->name));
    }
}

verdict gate_decide(gate *self, client *sender, reach extent)
{
    const history *views = self->pool->history;
    verdict outcome = history_is_moving(views) ? wait_for_mover(self, sender, extent) : GATE_PASS;
    if (outcome == GATE_PASS && history_current(views)->excluded_count > 0)
        note_missed_writes(self, history_current(views), extent);
    buffer_deinit(&self->scratch);
    return outcome;
}
