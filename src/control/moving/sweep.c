#include "control/moving/sweep.h"

#include "control/moving/lister.h"
#include "proxy/db_key.h"

enum {
    KEYS_A_TICKET = 256,
    KEYS_A_TICKET_WHEN_YIELDING = 64,
    TICKETS_OUT = 2,
    RETRY_MS = 500,
    LONGEST_REST_MS = 10000,
    /* What the rate allows is saved up for this long at most. */
    BURST_MS = 100,
};

typedef enum stage {
    STAGE_WAITING,
    STAGE_LISTED, /* and moved; but moves begun by clients may still carry its keys */
    STAGE_CLEARED,
} stage;

typedef struct area {
    warden *source; /* NULL for the list of keys */
    stage stage;
    uint64_t mark;
    uint64_t retry_at;
    bool counted;
    uint64_t total, seen;
    char *obstacle;
} area;

struct sweep {
    sweep_host host;
    area *areas;
    size_t area_count;
    table listed_keys;
    bool destroyed;

    /* The pass over one area. */
    area *active;
    uint64_t began_at;
    lister *lister;
    bool fetching, exhausted;
    char *failure;
    buffer found; /* see db_key_append */
    size_t tickets_out;

    double allowance;
    uint64_t allowed_at;
    uv_timer_t timer;
};

static uint64_t now_of(const sweep *self)
{
    return loop_now(self->host.nodes->loop);
}

static void wake(sweep *self)
{
    loop_defer(self->host.nodes->loop, self->host.nodes->review);
}

static void on_timer(uv_timer_t *timer)
{
    wake(CONTAINER_OF(timer, sweep, timer));
}

static void note_failure(sweep *self, const char *cause)
{
    if (!self->failure)
        self->failure = memory_copy(bytes_of(cause));
}

static void set_obstacle(sweep *self, area *stuck, const char *cause)
{
    if (cause && !stuck->obstacle)
        log_warning("pool %s: the handover is stuck, and will be tried again: %s",
                    history_current(self->host.views)->settings->name, cause);
    free(stuck->obstacle);
    stuck->obstacle = cause ? memory_copy(bytes_of(cause)) : NULL;
    stuck->retry_at = cause ? now_of(self) + RETRY_MS : 0;
}

/* Finding */

/* Keys that no view put on the node are not ours to touch. */
static bool is_to_be_moved(const history *views, const member *from, bytes key)
{
    const view *current = history_current(views);
    if (view_holds(current, from, key))
        return current->copies > 1 && history_moves(views, key);
    for (size_t i = 0; i + 1 < views->count; i++)
        if (view_holds(views->views[i], from, key))
            return true;
    return false;
}

static void on_listing(void *context, const listing *found)
{
    sweep *self = context;
    self->fetching = false;
    self->exhausted = found->last || found->failure;
    if (found->failure) {
        note_failure(self, found->failure);
        warden_check_soon(self->active->source);
    }
    /* A key that has to move counts toward the progress when its turn comes. */
    for (size_t i = 0; i < found->count; i++)
        if (is_to_be_moved(self->host.views, self->active->source->member, found->keys[i]))
            db_key_append(&self->found, found->database, found->keys[i]);
        else
            self->active->seen++;
    self->active->counted = !found->failure;
    self->active->total = found->total;
    wake(self);
}

/* Moving */

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, sweep, timer));
}

static void on_answer(ticket *answer)
{
    sweep *self = answer->context;
    self->tickets_out--;
    if (!self->destroyed) {
        if (answer->stale)
            note_failure(self, "the pool has changed");
        TABLE_EACH (entry, &answer->keys) {
            error cause;
            if (!entry->value || self->failure)
                continue;
            error_set(&cause, "cannot move '%s': %s", bytes_printable(db_key_name(entry->key)).text,
                      (const char *)entry->value);
            note_failure(self, cause.message);
            set_obstacle(self, self->active, cause.message);
        }
        wake(self);
    } else if (self->tickets_out == 0) {
        uv_close((uv_handle_t *)&self->timer, on_closed);
    }
    ticket_destroy(answer);
}

static void send_ticket(sweep *self, size_t most)
{
    ticket *work =
        ticket_create(TICKET_SETTLE, self->host.nodes->port, self->host.views->epoch, NULL);
    work->for_sweep = true;
    work->on_answer = on_answer;
    work->context = self;
    while (work->keys.count < most && buffer_size(&self->found) > 0) {
        bytes rest = buffer_bytes(&self->found);
        table_put(&work->keys, db_key_take(&rest));
        buffer_consume(&self->found, buffer_size(&self->found) - rest.size);
    }
    self->allowance -= (double)work->keys.count;
    self->active->seen += work->keys.count;
    self->tickets_out++;
    self->host.submit(self->host.context, work);
}

static void send_tickets(sweep *self, uint64_t rate)
{
    double burst = (double)rate * BURST_MS / 1000 + 1;
    self->allowance += (double)(now_of(self) - self->allowed_at) * (double)rate / 1000;
    self->allowance = self->allowance < burst ? self->allowance : burst;
    self->allowed_at = now_of(self);
    /* A client's key queues on the links behind the sweep's, so the sweep then keeps few there. */
    bool yielding = mover_is_in_demand(self->host.mover);
    double most_keys = yielding ? KEYS_A_TICKET_WHEN_YIELDING : KEYS_A_TICKET;
    while (buffer_size(&self->found) > 0 && self->tickets_out < (yielding ? 1 : TICKETS_OUT)) {
        if (rate == 0) {
            self->allowance = most_keys;
        } else if (self->allowance < 1) {
            uv_timer_start(&self->timer, on_timer, 1 + 1000 / rate, 0);
            return;
        }
        send_ticket(self, (size_t)(self->allowance < most_keys ? self->allowance : most_keys));
    }
}

/* Passes */

static void begin_pass(sweep *self, area *next)
{
    self->active = next;
    self->began_at = now_of(self);
    self->exhausted = !next->source;
    next->seen = 0;
    if (next->source) {
        self->lister = lister_create(next->source, on_listing, self);
        return;
    }
    TABLE_EACH (entry, &self->listed_keys)
        if (history_moves(self->host.views, db_key_name(entry->key)))
            db_key_append(&self->found, db_key_database(entry->key), db_key_name(entry->key));
}

static void end_pass(sweep *self, uint64_t rate)
{
    area *done = self->active;
    set_obstacle(self, done, self->failure);
    /* One key that is stuck must not keep a large node listed at full speed for hours. */
    uint64_t took = now_of(self) - self->began_at;
    if (self->failure && rate == 0)
        done->retry_at += took < LONGEST_REST_MS ? took : LONGEST_REST_MS;
    done->stage = self->failure ? STAGE_WAITING : STAGE_LISTED;
    done->mark = mover_mark(self->host.mover);
    done->seen = self->failure ? 0 : done->total;
    lister_destroy(self->lister);
    free(self->failure);
    self->lister = NULL;
    self->failure = NULL;
    self->active = NULL;
}

/* Of those that can be swept now, the one that has waited longest. */
static area *choose_area(sweep *self)
{
    area *chosen = NULL;
    for (area *each = self->areas; each < self->areas + self->area_count; each++) {
        if (each->stage != STAGE_WAITING || now_of(self) < each->retry_at)
            continue;
        if (each->source && each->source->unfit)
            set_obstacle(self, each, each->source->trouble.message);
        else if ((!each->source || each->source->ready) &&
                 (!chosen || each->retry_at < chosen->retry_at))
            chosen = each;
    }
    return chosen;
}

void sweep_review(sweep *self, uint64_t rate)
{
    if (self->active && self->exhausted && buffer_size(&self->found) == 0 && self->tickets_out == 0)
        end_pass(self, rate);
    for (area *each = self->areas; each < self->areas + self->area_count; each++)
        if (each->stage == STAGE_LISTED && mover_has_passed(self->host.mover, each->mark))
            each->stage = STAGE_CLEARED;
    area *next = self->active ? NULL : choose_area(self);
    if (next) {
        begin_pass(self, next);
        wake(self);
    }
    if (!self->active)
        return;
    send_tickets(self, rate);
    if (!self->exhausted && !self->fetching && buffer_size(&self->found) == 0) {
        self->fetching = true;
        lister_fetch(self->lister);
    }
}

sweep_progress sweep_poll(const sweep *self)
{
    sweep_progress progress = {.finished = true};
    double seen = 0;
    double total = 0;
    size_t counted = 0;
    for (const area *each = self->areas; each < self->areas + self->area_count; each++) {
        progress.finished &= each->stage == STAGE_CLEARED;
        progress.obstacle = progress.obstacle ? progress.obstacle : each->obstacle;
        seen += (double)(each->seen < each->total ? each->seen : each->total);
        total += (double)each->total;
        counted += each->counted;
    }
    /* Nodes that have not been reached are taken to be like those that have. */
    if (total > 0 && counted > 0)
        progress.fraction = seen / total * (double)counted / (double)self->area_count;
    return progress;
}

bool sweep_has_cleared(const sweep *self, const warden *source)
{
    for (const area *each = self->areas; each < self->areas + self->area_count; each++)
        if (each->source == source)
            return each->stage == STAGE_CLEARED;
    return false;
}

static area *add_area(sweep *self)
{
    self->areas = memory_resize(self->areas, self->area_count + 1, sizeof *self->areas);
    self->areas[self->area_count] = (area){0};
    return &self->areas[self->area_count++];
}

void sweep_add_node(sweep *self, warden *source)
{
    add_area(self)->source = source;
}

void sweep_add_keys(sweep *self, table *keys)
{
    *add_area(self) = (area){.counted = true, .total = keys->count};
    self->listed_keys = *keys;
    *keys = (table){0};
}

sweep *sweep_create(const sweep_host *host)
{
    sweep *self = NEW(sweep);
    self->host = *host;
    self->allowed_at = now_of(self);
    uv_timer_init(&host->nodes->loop->uv, &self->timer);
    return self;
}

void sweep_destroy(sweep *self)
{
    if (!self)
        return;
    self->destroyed = true;
    lister_destroy(self->lister);
    for (size_t i = 0; i < self->area_count; i++)
        free(self->areas[i].obstacle);
    free(self->areas);
    free(self->failure);
    table_deinit(&self->listed_keys, NULL);
    buffer_deinit(&self->found);
    uv_timer_stop(&self->timer);
    if (self->tickets_out == 0)
        uv_close((uv_handle_t *)&self->timer, on_closed);
}
