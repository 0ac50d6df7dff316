#include "control/steward/steward.h"

#include "control/moving/handover.h"
#include "control/steward/readmission.h"
#include "control/steward/scrub.h"
#include "control/steward/standing.h"
#include "control/steward/state_file.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    TICK_MS = 50
};

warden *steward_next(const steward *self, const warden *after)
{
    const table *all = &self->roster.wardens;
    table_entry *entry =
        table_next(all, after ? table_find(all, bytes_of(after->member->name)) : NULL);
    while (entry && ((warden *)entry->value)->standing.candidate)
        entry = table_next(all, entry);
    return entry ? entry->value : NULL;
}

void steward_locate(steward *self, warden *target, const address *written)
{
    resolution where;
    resolver_get(self->host->names, written, &where);
    warden_locate(target, written, &where);
}

warden *steward_add_warden(steward *self, const config *source, const pool_config *settings,
                           const char *name, const address *written)
{
    warden *added = warden_create(&self->roster, name, source, settings);
    steward_locate(self, added, written);
    return added;
}

void steward_dismiss(steward *self, warden *gone)
{
    scrub_destroy(gone->standing.scrub);
    gone->standing.scrub = NULL;
    warden_dismiss(gone);
    list_push(&self->dismissed, &gone->dismissed);
}

static void destroy_dismissed(steward *self)
{
    LIST_EACH (at, &self->dismissed)
        warden_destroy(CONTAINER_OF(at, warden, dismissed));
}

/* Views */

static void configure_wardens(steward *self)
{
    const view *current = history_current(&self->history);
    self->guarded = self->settings->handover || config_fails_over(self->settings) ||
                    history_is_moving(&self->history) || current->excluded_count > 0;
    WARDEN_EACH (each, self)
        warden_configure(each, self->source, self->settings, self->guarded);
}

static void save(steward *self)
{
    bool failed_before = self->save_failure.message[0];
    self->save_failure = (error){0};
    self->unsaved = self->guarded && !state_file_save(self, &self->save_failure);
    if (!self->guarded)
        state_file_remove(self);
    if (self->unsaved && !failed_before)
        log_error("pool %s: %s", self->settings->name, self->save_failure.message);
    WARDEN_EACH (each, self) {
        each->standing.exclusion_unsaved &= self->unsaved;
        each->member->exclusion_unsaved = each->standing.exclusion_unsaved;
    }
}

void steward_announce(steward *self)
{
    configure_wardens(self);
    save(self);
    loop_defer(self->host->loop, self->host->publish);
    loop_defer(self->host->loop, &self->review);
}

static view *make_view(const steward *self)
{
    view *made = view_create(self->source, self->settings);
    for (node_index i = 0; i < self->settings->node_count; i++) {
        const warden *each = steward_find(self, self->settings->nodes[i].name);
        view_set_node(made, i, each->member, each->standing.excluded);
    }
    return made;
}

static bool same_store(const pool_config *a, const pool_config *b)
{
    return a->backend == b->backend && a->backend_db == b->backend_db;
}

bool steward_would_hand_over(const steward *self, const pool_config *settings)
{
    if (self->history.count == 0 || !same_store(self->settings, settings))
        return false;
    /* A node is wiped on the strength of its keys' other copies, so those must be where they
     * belong. */
    bool has_copies = settings->copies > 1 || history_current(&self->history)->copies > 1;
    return settings->handover || has_copies || history_is_moving(&self->history);
}

static void append_view(history *views, view *added)
{
    /* The current view need not be remembered twice. */
    for (size_t i = 0; i + 1 < views->count; i++) {
        if (view_equal(views->views[i], history_current(views))) {
            view_release(views->views[--views->count]);
            break;
        }
    }
    views->views = memory_resize(views->views, views->count + 1, sizeof(view *));
    views->views[views->count++] = added;
}

/* If some keys lie on excluded nodes alone, a resize would not know of them and end without them.
 * So it starts from the view in which those nodes served, as if they had failed after it began. */
static void recall_the_excluded(history *views)
{
    const view *oldest = views->views[0];
    if (oldest->copies == 1 || oldest->ejects || oldest->excluded_count < oldest->copies)
        return;
    view *whole = view_create(oldest->source, oldest->settings);
    for (node_index i = 0; i < oldest->settings->node_count; i++)
        view_set_node(whole, i, oldest->members[i], false);
    whole->copies = oldest->copies;
    whole->ejects = false;
    views->views = memory_resize(views->views, views->count + 1, sizeof(view *));
    memmove(views->views + 1, views->views, views->count++ * sizeof(view *));
    views->views[0] = whole;
}

void steward_advance(steward *self, bool anew)
{
    history *views = &self->history;
    view *next = make_view(self);
    view *last = views->count ? history_current(views) : NULL;
    if (!history_is_moving(views))
        self->one_view_until = moment_now();
    if (last && !view_places_alike(last, next)) {
        readmission_cancel_all(self);
        recall_the_excluded(views);
    }
    if (last && view_equal(last, next)) {
        view_release(last);
        views->views[views->count - 1] = next;
        if (anew && history_is_moving(views))
            handover_begin_epoch(self);
    } else if (last &&
               (view_places_alike(last, next) || steward_would_hand_over(self, self->settings))) {
        append_view(views, next);
        handover_begin_epoch(self);
    } else {
        if (last && next->ejects)
            log_warning("pool %s: with handover off, keys stay on their old nodes, where an "
                        "ejection can bring them back to light",
                        self->settings->name);
        uint64_t epoch = views->epoch;
        history_deinit(views);
        append_view(views, next);
        views->epoch = epoch + 1;
        WARDEN_EACH (each, self)
            if (each->standing.excluded)
                member_lose_record(each->member);
    }
    WARDEN_EACH (each, self)
        if (each->standing.leaving && !history_is_moving(views))
            steward_dismiss(self, each);
    steward_announce(self);
}

void steward_apply(steward *self, const config *source, const pool_config *settings)
{
    if (!same_store(self->settings, settings)) {
        WARDEN_EACH (each, self)
            steward_dismiss(self, each);
        uint64_t epoch = self->history.epoch;
        history_deinit(&self->history);
        self->history.epoch = epoch;
        self->copies_unproven = false;
    }
    const config *previous = self->source;
    self->source = config_retain(source);
    self->settings = settings;
    config_release(previous);
    shares_deinit(&self->shares);

    WARDEN_EACH (each, self)
        each->standing.leaving = true;
    for (const node_config *listed = settings->nodes;
         listed < settings->nodes + settings->node_count; listed++) {
        warden *each = steward_find(self, listed->name);
        if (!each)
            each = steward_add_warden(self, source, settings, listed->name, &listed->address);
        if (each->standing.candidate) {
            scrub_destroy(each->standing.scrub);
            each->standing.scrub = NULL;
        }
        each->standing.leaving = each->standing.candidate = false;
        steward_locate(self, each, &listed->address);
        each->node->must_be_primary = listed->through_sentinel;
        free(table_get(&self->given_up, bytes_of(listed->name)));
        table_remove(&self->given_up, bytes_of(listed->name));
    }
    standing_warn_of_single_copies(self);
    bool resumed = !self->serving;
    self->serving = true;
    steward_advance(self, standing_give_up_the_excluded(self) || resumed);
}

/* Events */

/* Moves that wait for a silent node fail, as do all later ones, and their tickets are answered. */
static void abandon_nodes(steward *self)
{
    static const char reason[] = "did not answer within drain_timeout";
    WARDEN_EACH (each, self)
        node_abandon(each->node, reason);
    LIST_EACH (at, &self->dismissed)
        node_abandon(CONTAINER_OF(at, warden, dismissed)->node, reason);
}

static void on_ticket(void *context, ticket *message)
{
    steward *self = context;
    warden *subject = message->subject ? message->subject->warden : NULL;
    switch (message->kind) {
    case TICKET_SETTLE:
    case TICKET_PAUSE:
        mover_submit(self->mover, message);
        return;
    case TICKET_RESUME:
        mover_resume(self->mover);
        break;
    case TICKET_BARRIER:
        self->workers_past_barrier += message->epoch == self->history.epoch;
        break;
    case TICKET_FAREWELL:
        if (self->frozen)
            abandon_nodes(self);
        break;
    case TICKET_REDIRECTED:
        self->host->doubt_nodes(self->host->context, self->settings->name);
        break;
    case TICKET_TROUBLE:
        self->host->doubt_nodes(self->host->context, self->settings->name);
        if (subject)
            warden_note_trouble(subject);
        break;
    case TICKET_DOUBTS:
        if (subject)
            warden_check_soon(subject);
        break;
    case TICKET_OUTDATED:
        if (subject)
            standing_note_lapse(self, subject, "missed a write", message->cause);
        break;
    }
    ticket_destroy(message);
    loop_defer(self->host->loop, &self->review);
}

static void on_tick(uv_timer_t *timer)
{
    steward *self = CONTAINER_OF(timer, steward, tick);
    if (self->unsaved)
        save(self);
    loop_defer(self->host->loop, &self->review);
}

/* Health and identities change without a new epoch. The file can wait for the next tick. */
static bool pass_on_changes(steward *self)
{
    bool unsettled = false;
    WARDEN_EACH (each, self) {
        if (each->changed) {
            self->unsaved = self->guarded;
            loop_defer(self->host->loop, self->host->publish);
        }
        each->changed = false;
        if (each->unfit)
            self->host->doubt_nodes(self->host->context, self->settings->name);
        unsettled |= each->standing.excluded;
    }
    return unsettled;
}

static void review(task *work)
{
    steward *self = CONTAINER_OF(work, steward, review);
    if (!self->frozen)
        loop_defer(self->host->loop, self->host->news);
    if (!self->serving)
        return;
    if (!self->frozen)
        standing_review(self);
    handover_review(self);
    mover_review(self->mover);
    if (mover_is_idle(self->mover))
        destroy_dismissed(self);
    bool unsettled = pass_on_changes(self) || self->unsaved || self->phase != HANDOVER_NONE;
    if (unsettled && !uv_is_active((uv_handle_t *)&self->tick))
        uv_timer_start(&self->tick, on_tick, TICK_MS, 0);
}

/* Life */

static void make_random(char *digits, size_t count)
{
    uint64_t number = uv_hrtime();
    (void)uv_random(NULL, NULL, &number, sizeof number, 0, NULL);
    snprintf(digits, count + 1, "%016" PRIx64, number);
}

void steward_set_id(steward *self, const char *id)
{
    port *names = self->roster.port;
    char process[STEWARD_ID_SIZE + 1];
    make_random(process, STEWARD_ID_SIZE);
    snprintf(self->id, sizeof self->id, "%s", id);
    snprintf(names->link_name, sizeof names->link_name, "ringproxy-%s-%.8s-", self->id, process);
    names->pool_prefix = strlen("ringproxy-") + strlen(self->id);
}

steward *steward_create(const stewardship *host, const config *source, const pool_config *settings)
{
    steward *self = NEW(steward);
    self->host = host;
    self->source = config_retain(source);
    self->settings = settings;
    self->lock_fd = -1;
    self->roster = (roster){.loop = host->loop,
                            .port = port_create(host->loop, on_ticket, self),
                            .directory = host->state_dir,
                            .review = &self->review};
    char id[STEWARD_ID_SIZE + 1];
    make_random(id, STEWARD_ID_SIZE);
    steward_set_id(self, id);
    list_init(&self->dismissed);
    self->mover = mover_create(&self->roster, &self->history, standing_blame, self);
    self->review.run = review;
    uv_timer_init(&host->loop->uv, &self->tick);
    return self;
}

void steward_freeze(steward *self)
{
    self->frozen = true;
    sweep_destroy(self->sweep);
    self->sweep = NULL;
}

void steward_retire(steward *self)
{
    if (!self->serving || history_is_moving(&self->history) ||
        history_current(&self->history)->excluded_count > 0)
        return;
    self->guarded = false;
    save(self);
}

static void on_closed(uv_handle_t *handle)
{
    steward *self = CONTAINER_OF(handle, steward, tick);
    task_cancel(&self->review);
    free(self);
}

void steward_destroy(steward *self)
{
    if (self->serving && self->unsaved)
        save(self);
    steward_freeze(self);
    self->roster.port->receive = NULL;
    for (table_entry *entry; (entry = table_next(&self->roster.wardens, NULL));)
        steward_dismiss(self, entry->value);
    destroy_dismissed(self);
    mover_destroy(self->mover);
    self->serving = false;
    task_cancel(&self->review);
    state_file_close(self);
    table_deinit(&self->roster.wardens, NULL);
    history_deinit(&self->history);
    shares_deinit(&self->shares);
    table_deinit(&self->given_up, free);
    port_release(self->roster.port);
    config_release(self->source);
    uv_close((uv_handle_t *)&self->tick, on_closed);
}
