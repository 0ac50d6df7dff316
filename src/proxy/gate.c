#include "proxy/gate.h"

#include "proxy/client.h"
#include "proxy/copies/mirror.h"
#include "proxy/db_key.h"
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
    request_mark answered_at;
    bool lent; /* the pool stands still for a command */

    /* With copies */
    claimant turn;
    reach extent;
    bool flushed;
    void (*tell_sweep)(ticket *answer);
    void *sweep;
} errand;

struct gate {
    pool *pool;
    wanted_key *keys;
    size_t key_count, key_capacity;
    intent purpose;
    job_follower *follow;
    buffer scratch;
    error refusal;

    /* Of this epoch. */
    table settled;
    size_t settled_bytes;
    bool barrier_passed;
    bool may_list; /* no node has keys that were deleted without it */

    errand *latest;
    list awaiting_epoch;
    /* While a client is being served with the answer that it waited for. */
    errand *answer;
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
    self->barrier_passed = self->may_list = false;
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
    self->may_list |= answer->for_listing;
    TABLE_EACH (entry, &answer->keys) {
        if (self->settled_bytes > SETTLED_LIMIT)
            forget_settled(self);
        if (entry->value)
            continue;
        table_put(&self->settled, entry->key);
        self->settled_bytes += sizeof *entry + entry->key.size;
    }
}

static bool has_copies(const gate *self)
{
    return self->pool->policy == &MIRROR_POLICY;
}

/* The answer holds only now: a failure must not stick, and a pause must end. */
static void serve_with(gate *self, errand *done)
{
    list_node *waiting = list_pop(&done->waiter);
    if (!waiting)
        return;
    self->answer = done;
    self->answered = CONTAINER_OF(waiting, client, suspended);
    client_serve(self->answered);
    self->answer = NULL;
    if (done->extent >= REACH_COUNT && !client_await_replies(self->answered))
        client_wake(self->answered);
}

static void end_errand(void *context)
{
    errand *self = context;
    pool *owner = self->owner->pool;
    ticket *answer = self->ticket;
    if (answer->granted)
        ticket_send(ticket_create(TICKET_RESUME, answer->port, answer->epoch, NULL));
    if (self->flushed && has_copies(self->owner))
        mirror_note_flush(owner->mirror);
    claimant_release(&self->turn);
    if (self->sweep) {
        answer->origin = answer->port->control;
        answer->on_answer = self->tell_sweep;
        answer->context = self->sweep;
        ticket_answer(answer);
    } else {
        ticket_destroy(answer);
    }
    free(self);
    pool_release(owner);
}

static void on_answer(ticket *answer)
{
    errand *done = answer->context;
    gate *self = done->owner;
    pool *owner = self->pool;
    done->answered_at = request_mark_now(owner);
    if (answer->epoch != owner->history->epoch) {
        client_resume_all(&done->waiter);
    } else if (answer->stale && !owner->leaving) {
        for (list_node *waiting; (waiting = list_pop(&done->waiter));)
            list_push(&self->awaiting_epoch, waiting);
    } else if (!done->sweep) {
        if (!answer->stale && !answer->refusal)
            remember_settled(self, answer);
        serve_with(self, done);
    }
    if (done->lent)
        request_await_all(owner, done->answered_at, end_errand, done);
    else
        end_errand(done);
}

/* Asking */

static void on_turn(task *work)
{
    errand *self = CONTAINER_OF(work, errand, turn.granted);
    if (history_is_moving(self->owner->pool->history) || self->sweep)
        ticket_send(self->ticket);
    else
        on_answer(self->ticket);
}

static void send_errand(task *work)
{
    errand *self = CONTAINER_OF(work, errand, send);
    const table *keys = &self->ticket->keys;
    if (!has_copies(self->owner) || (keys->count == 0 && self->extent < REACH_COUNT)) {
        ticket_send(self->ticket);
        return;
    }
    claimant_begin(&self->turn, &self->owner->pool->claims, CLAIM_ALONE, keys->count,
                   self->extent >= REACH_COUNT);
    TABLE_EACH (entry, keys)
        claimant_add(&self->turn, db_key_name(entry->key), 0);
    claimant_queue(&self->turn, on_turn);
}

static errand *begin_errand(gate *self, ticket *work)
{
    errand *made = NEW(errand);
    made->owner = self;
    made->ticket = work;
    made->tell_sweep = work->on_answer;
    made->sweep = work->context;
    work->origin = self->pool->loop;
    work->on_answer = on_answer;
    work->context = made;
    list_init(&made->waiter);
    pool_hold(self->pool);
    made->send.run = send_errand;
    loop_defer(self->pool->loop, &made->send);
    return made;
}

void gate_carry(gate *self, ticket *from_sweep)
{
    begin_errand(self, from_sweep);
}

static verdict ask(gate *self, client *sender, reach extent)
{
    pool *owner = self->pool;
    /* Claims held while waiting for the barrier could stop the very jobs that it waits for. */
    bool barrier_only =
        has_copies(self) && history_is_moving(owner->history) && !self->barrier_passed;
    extent = barrier_only ? REACH_KEYS : extent;
    errand *made =
        begin_errand(self, ticket_create(extent >= REACH_COUNT ? TICKET_PAUSE : TICKET_SETTLE,
                                         owner->port, owner->history->epoch, NULL));
    made->extent = extent;
    made->ticket->for_flush = extent == REACH_FLUSH;
    made->ticket->for_listing = extent == REACH_SCAN || extent == REACH_COUNT;
    client_suspend(sender, &made->waiter);
    if (barrier_only)
        return GATE_WAIT;
    self->latest = made;
    /* Even those that are remembered, since they may be forgotten before the answer comes. */
    for (const wanted_key *key = self->keys; key < self->keys + self->key_count; key++)
        if (history_may_have_to_move(owner->history, key->name))
            table_put(&made->ticket->keys, db_key_make(&self->scratch, key->database, key->name));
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
    self->purpose = INTENT_READ;
    self->follow = NULL;
}

void gate_intend(gate *self, intent purpose, job_follower *follow)
{
    self->purpose = purpose > self->purpose ? purpose : self->purpose;
    self->follow = follow;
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

/* The command that asked may have been refused since. The errand must not wait for those behind it,
 * whose jobs wait for the errand. */
static bool can_lend_the_pool(const errand *self)
{
    return self->extent >= REACH_COUNT && !self->ticket->stale && !self->ticket->refusal &&
           request_mark_now(self->owner->pool).serial == self->answered_at.serial;
}

static verdict wait_for_turn(gate *self, client *sender, reach extent)
{
    errand *done = self->answered == sender ? self->answer : NULL;
    const ticket *answer = done ? done->ticket : NULL;
    bool moving = history_is_moving(self->pool->history);
    bool has_the_pool = done && extent >= REACH_COUNT && can_lend_the_pool(done);
    verdict keys = moving ? check_keys(self, answer) : GATE_PASS;
    bool ready =
        extent == REACH_KEYS || (extent == REACH_SCAN ? self->may_list || !moving : has_the_pool);
    if (keys == GATE_PASS && has_the_pool) {
        /* The pool stands still for this command alone. */
        sender->awaiting_replies = done->lent = true;
        done->flushed = extent == REACH_FLUSH;
    }
    if (keys == GATE_REFUSE || (keys == GATE_PASS && ready))
        return keys;
    if (answer && (answer->stale || answer->refusal))
        return refuse(self, answer->stale ? "the pool is closing" : answer->refusal);
    return ask(self, sender, extent);
}

static void note_missed_writes(gate *self, const history *views, reach extent)
{
    const view *current = history_current(views);
    for (size_t i = 0; extent == REACH_FLUSH && i < current->settings->node_count; i++)
        if (current->excluded[i])
            member_lose_record(current->members[i]);
    for (const wanted_key *key = self->keys; key < self->keys + self->key_count; key++)
        if (key->writes)
            history_note_missed(views, db_key_make(&self->scratch, key->database, key->name));
}

/* A node that would miss the command's write, and that the state file takes to be up to date. */
static const member *find_unsaved(const gate *self, const view *current, reach extent)
{
    for (size_t i = 0; extent == REACH_FLUSH && i < current->settings->node_count; i++)
        if (current->excluded[i] && current->members[i]->exclusion_unsaved)
            return current->members[i];
    for (const wanted_key *key = self->keys; key < self->keys + self->key_count; key++) {
        if (!key->writes)
            continue;
        span nodes;
        view_span(current, key->name, &nodes);
        for (size_t i = 0; i < nodes.skipped_count; i++)
            if (current->members[nodes.skipped[i]]->exclusion_unsaved)
                return current->members[nodes.skipped[i]];
    }
    return NULL;
}

verdict gate_decide(gate *self, client *sender, reach extent)
{
    const history *views = self->pool->history;
    const member *unsaved =
        self->pool->has_excluded ? find_unsaved(self, history_current(views), extent) : NULL;
    if (unsaved) {
        error_set(&self->refusal, EXCLUSION_UNSAVED, unsaved->name);
        return GATE_REFUSE;
    }
    bool may_wait = history_is_moving(views) || (extent >= REACH_COUNT && has_copies(self));
    verdict outcome = may_wait ? wait_for_turn(self, sender, extent) : GATE_PASS;
    for (size_t i = 0; outcome == GATE_PASS && self->pool->policy && i < self->key_count; i++)
        job_add_key(self->pool, self->keys[i].database, self->keys[i].name, self->purpose,
                    self->follow);
    if (outcome == GATE_PASS && history_current(views)->excluded_count > 0)
        note_missed_writes(self, views, extent);
    buffer_deinit(&self->scratch);
    return outcome;
}
