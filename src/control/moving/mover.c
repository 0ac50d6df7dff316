#include "control/moving/mover.h"

#include "control/moving/transfer.h"

enum {
    BYTES_IN_FLIGHT = 8 << 20,
    /* Clients that pause the mover again and again leave it this long in between. */
    SHORTEST_RUN_MS = 5,
    DEMAND_MS = 100,
};

typedef struct waiter {
    struct waiter *next;
    ticket *ticket;
    table_entry *entry; /* the key, in the ticket */
} waiter;

typedef struct move {
    transfer transfer;
    mover *owner;
    waiter *waiters;
    bool urgent;
    uint64_t number;
    uint64_t reserved; /* bytes */
    list_node queued;  /* while it waits to begin, or for room */
    list_node running;
} move;

struct mover {
    roster *nodes;
    const history *views;
    mover_blame *blame;
    void *context;
    bool open;
    uint64_t epoch; /* of the moves that have not begun */

    list tickets; /* not yet looked at */
    table moves;  /* by db_key */
    list unbegun, running;
    list urgent_for_room, other_for_room;
    uint64_t bytes_in_flight;
    uint64_t next_number, keys_moved;
    uint64_t in_demand_until;

    list pauses_wanted;
    size_t pauses;
    uint64_t run_until;

    task work;
    uv_timer_t run_timer;
};

void mover_review(mover *self)
{
    loop_defer(self->nodes->loop, &self->work);
}

static void on_keys_settled(mover *self, ticket *work)
{
    /* A pause from an earlier epoch would wait for a barrier that its own claims hold up. */
    work->stale |= work->kind == TICKET_PAUSE && work->epoch != self->views->epoch;
    if (work->kind == TICKET_PAUSE && !work->stale)
        list_push(&self->pauses_wanted, &work->queued);
    else
        ticket_answer(work);
}

static void end_move(move *self, bool stale)
{
    mover *owner = self->owner;
    const char *failure = self->transfer.failure;
    for (waiter *each = self->waiters, *next; each; each = next) {
        next = each->next;
        each->entry->value = failure ? memory_copy(bytes_of(failure)) : NULL;
        each->ticket->stale |= stale;
        if (--each->ticket->awaited == 0)
            on_keys_settled(owner, each->ticket);
        free(each);
    }
    if (owner->running.head.next == &self->running)
        loop_defer(owner->nodes->loop, owner->nodes->review);
    list_remove(&self->running);
    list_remove(&self->queued);
    owner->bytes_in_flight -= self->reserved;
    table_remove(&owner->moves, self->transfer.db_key);
    transfer_deinit(&self->transfer);
    free(self);
    mover_review(owner);
}

/* A node that failed again before its repair was over would otherwise purge the key once more, and
 * so could every other holder in its turn. */
static void strike_from_records(const mover *self, const transfer *ended)
{
    const view *current = history_current(self->views);
    for (size_t i = 0; current->copies > 1 && !current->ejects && i < ended->holder_count; i++)
        if (!ended->holders[i]->standing.excluded)
            member_note_repaired(ended->holders[i]->member, ended->db_key);
}

static void on_end(transfer *ended)
{
    move *self = CONTAINER_OF(ended, move, transfer);
    mover *owner = self->owner;
    if (!ended->failure)
        strike_from_records(owner, ended);
    owner->keys_moved += ended->moved && !ended->failure;
    end_move(self, ended->culprit && owner->blame(owner->context, ended->culprit, ended->failure,
                                                  ended->refused));
}

static void on_measured(transfer *measured)
{
    move *self = CONTAINER_OF(measured, move, transfer);
    mover *owner = self->owner;
    list_push(self->urgent ? &owner->urgent_for_room : &owner->other_for_room, &self->queued);
    mover_review(owner);
}

static const transfer_events EVENTS = {on_measured, on_end};

/* A key larger than the whole allowance goes alone. */
static void grant_room(mover *self)
{
    for (;;) {
        list *queue =
            list_is_empty(&self->urgent_for_room) ? &self->other_for_room : &self->urgent_for_room;
        if (list_is_empty(queue))
            return;
        move *next = CONTAINER_OF(queue->head.next, move, queued);
        if (self->bytes_in_flight > 0 &&
            self->bytes_in_flight + next->transfer.size > BYTES_IN_FLIGHT)
            return;
        list_pop(queue);
        next->reserved = next->transfer.size;
        self->bytes_in_flight += next->reserved;
        transfer_proceed(&next->transfer);
    }
}

static void add_waiter(mover *self, ticket *work, table_entry *key)
{
    table_entry *entry = table_put(&self->moves, key->key);
    if (!entry->value) {
        move *added = entry->value = NEW(move);
        added->owner = self;
        transfer_init(&added->transfer, entry->key, &EVENTS);
        list_push(&self->unbegun, &added->queued);
    }
    move *wanted = entry->value;
    waiter *added = NEW(waiter);
    *added = (waiter){wanted->waiters, work, key};
    wanted->waiters = added;
    wanted->urgent |= !work->for_sweep;
    work->awaited++;
}

static void refuse_ticket(ticket *work, const char *cause)
{
    work->refusal = memory_copy(bytes_of(cause));
    table_deinit(&work->keys, free);
    ticket_answer(work);
}

/* Unless the node is about to be excluded, and the ticket can be tried again without it. */
static void refuse_because_of(mover *self, ticket *work, warden *unfit)
{
    work->stale = self->blame(self->context, unfit, unfit->trouble.message, false);
    if (work->stale)
        ticket_answer(work);
    else
        refuse_ticket(work, unfit->trouble.message);
}

static warden *find_unpurged(const mover *self)
{
    TABLE_EACH (entry, &self->nodes->wardens)
        if (((warden *)entry->value)->to_purge.count > 0)
            return entry->value;
    return NULL;
}

static void take_tickets(mover *self)
{
    LIST_EACH (at, &self->tickets) {
        ticket *work = CONTAINER_OF(at, ticket, queued);
        work->stale = work->epoch != self->views->epoch;
        warden *unpurged = work->for_listing && !work->stale ? find_unpurged(self) : NULL;
        if ((!work->stale && !self->open) || (unpurged && !unpurged->unfit))
            continue;
        list_remove(at);
        if (unpurged) {
            refuse_because_of(self, work, unpurged);
            continue;
        }
        work->awaited = 0;
        if (!work->stale)
            TABLE_EACH (entry, &work->keys)
                add_waiter(self, work, entry);
        if (work->awaited == 0)
            on_keys_settled(self, work);
    }
}

static void begin_moves(mover *self)
{
    LIST_EACH (at, &self->unbegun) {
        move *next = CONTAINER_OF(at, move, queued);
        next->number = self->next_number++;
        list_push(&self->running, &next->running);
        list_remove(at);
        if (transfer_start(&next->transfer, self->views))
            continue;
        list_remove(&next->running);
        list_insert_before(after_at, at);
    }
}

/* Such a node may have keys that are yet to be purged, or a store that is yet to run. */
static warden *find_unready(const mover *self, bool unfit)
{
    TABLE_EACH (entry, &self->nodes->wardens) {
        warden *each = entry->value;
        if (!each->ready && each->unfit == unfit && !each->standing.excluded &&
            !each->standing.candidate)
            return each;
    }
    return NULL;
}

static void answer_pauses(mover *self, bool granted)
{
    for (list_node *next; (next = list_pop(&self->pauses_wanted));) {
        ticket *work = CONTAINER_OF(next, ticket, queued);
        work->stale = !granted || work->epoch != self->views->epoch;
        warden *unfit = work->for_flush && !work->stale ? find_unready(self, true) : NULL;
        work->granted = !work->stale && !unfit;
        self->pauses += work->granted;
        if (unfit)
            refuse_because_of(self, work, unfit);
        else
            ticket_answer(work);
    }
}

static void drop_what_has_not_begun(mover *self)
{
    LIST_EACH (at, &self->unbegun)
        end_move(CONTAINER_OF(at, move, queued), true);
    answer_pauses(self, false);
}

static void do_work(task *work)
{
    mover *self = CONTAINER_OF(work, mover, work);
    if (self->epoch != self->views->epoch)
        drop_what_has_not_begun(self);
    self->epoch = self->views->epoch;
    take_tickets(self);
    grant_room(self);
    if (!self->open || self->pauses > 0)
        return;
    if (list_is_empty(&self->pauses_wanted) || loop_now(self->nodes->loop) < self->run_until)
        begin_moves(self);
    else if (list_is_empty(&self->running) && !find_unready(self, false))
        answer_pauses(self, true);
}

bool mover_is_in_demand(const mover *self)
{
    return loop_now(self->nodes->loop) < self->in_demand_until;
}

void mover_submit(mover *self, ticket *work)
{
    if (!work->for_sweep)
        self->in_demand_until = loop_now(self->nodes->loop) + DEMAND_MS;
    list_push(&self->tickets, &work->queued);
    mover_review(self);
}

static void on_run_over(uv_timer_t *timer)
{
    mover_review(CONTAINER_OF(timer, mover, run_timer));
}

void mover_resume(mover *self)
{
    if (--self->pauses > 0)
        return;
    self->run_until = loop_now(self->nodes->loop) + SHORTEST_RUN_MS;
    uv_timer_start(&self->run_timer, on_run_over, SHORTEST_RUN_MS, 0);
    mover_review(self);
}

void mover_open(mover *self)
{
    self->open = true;
    mover_review(self);
}

void mover_close(mover *self)
{
    self->open = false;
    mover_review(self);
}

void mover_refuse(mover *self, const char *cause)
{
    for (list_node *next; (next = list_pop(&self->tickets));) {
        ticket *work = CONTAINER_OF(next, ticket, queued);
        work->stale = work->epoch != self->views->epoch;
        refuse_ticket(work, cause);
    }
}

uint64_t mover_mark(const mover *self)
{
    return self->next_number;
}

bool mover_has_passed(const mover *self, uint64_t mark)
{
    return list_is_empty(&self->running) ||
           CONTAINER_OF(self->running.head.next, move, running)->number >= mark;
}

uint64_t mover_keys_moved(const mover *self)
{
    return self->keys_moved;
}

mover *mover_create(roster *nodes, const history *views, mover_blame *blame, void *context)
{
    mover *self = NEW(mover);
    *self = (mover){.nodes = nodes, .views = views, .blame = blame, .context = context};
    list_init(&self->tickets);
    list_init(&self->unbegun);
    list_init(&self->running);
    list_init(&self->urgent_for_room);
    list_init(&self->other_for_room);
    list_init(&self->pauses_wanted);
    self->work.run = do_work;
    uv_timer_init(&nodes->loop->uv, &self->run_timer);
    return self;
}

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, mover, run_timer));
}

void mover_destroy(mover *self)
{
    LIST_EACH (at, &self->running)
        end_move(CONTAINER_OF(at, move, running), true);
    drop_what_has_not_begun(self);
    for (list_node *next; (next = list_pop(&self->tickets));) {
        CONTAINER_OF(next, ticket, queued)->stale = true;
        ticket_answer(CONTAINER_OF(next, ticket, queued));
    }
    table_deinit(&self->moves, NULL);
    task_cancel(&self->work);
    uv_close((uv_handle_t *)&self->run_timer, on_closed);
}
