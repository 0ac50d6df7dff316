#include "control/moving/handover.h"

#include "control/steward/standing.h"

#include <inttypes.h>

bool handover_changes_placement(const steward *self)
{
    const history *views = &self->history;
    for (size_t i = 0; i + 1 < views->count; i++)
        if (!view_places_alike(views->views[i], history_current(views)))
            return true;
    WARDEN_EACH (each, self)
        if (each->standing.leaving)
            return true;
    return false;
}

/* Whether one of the first `view_count` views has the node, excluded or not as asked. */
static bool appears(const steward *self, size_t view_count, const warden *subject, bool excluded)
{
    for (size_t v = 0; v < view_count; v++) {
        const view *each = self->history.views[v];
        for (size_t i = 0; (!excluded || each->excluded_count) && i < each->settings->node_count;
             i++)
            if (each->members[i] == subject->member && each->excluded[i] == excluded)
                return true;
    }
    return false;
}

bool handover_repairs(const steward *self, const warden *subject)
{
    return !subject->standing.excluded && appears(self, self->history.count - 1, subject, true);
}

void handover_begin_epoch(steward *self)
{
    if (self->phase == HANDOVER_NONE) {
        self->began_at = loop_now(self->host->loop);
        self->moved_before = mover_keys_moved(self->mover);
        if (handover_changes_placement(self))
            log_info("pool %s: the handover has begun", self->settings->name);
    }
    self->history.epoch++;
    self->phase = HANDOVER_BARRIER;
    self->workers_past_barrier = 0;
    mover_close(self->mover);
    sweep_destroy(self->sweep);
    self->sweep = NULL;
}

/* Planning the sweep */

/* Another node was repaired while this one was away, so each may have keys that the other lacks. */
static bool must_merge(const steward *self, const warden *returning)
{
    WARDEN_EACH (each, self)
        if (each->standing.mended_at > returning->standing.excluded_at && each != returning)
            return self->settings->copies > 1;
    return false;
}

/* Whether `on_failure` was changed while a node was away. */
static bool changes_stand_ins(const history *views)
{
    for (size_t i = 0; i + 1 < views->count; i++)
        if (views->views[i]->excluded_count > 0 &&
            views->views[i]->ejects != history_current(views)->ejects)
            return true;
    return false;
}

/* If only the keys that returning nodes missed need moving, collects them and returns true. */
static bool collect_missed_keys(const steward *self, table *keys)
{
    bool has_copies = self->settings->copies > 1;
    if (handover_changes_placement(self) || changes_stand_ins(&self->history) ||
        (has_copies && self->settings->ejects))
        return false;
    WARDEN_EACH (each, self) {
        if (handover_repairs(self, each) &&
            (!member_copy_record(each->member, keys) || must_merge(self, each) ||
             (has_copies && each->standing.restarted)))
            return false;
    }
    return true;
}

static bool may_have_keys_to_give(const steward *self, const warden *subject)
{
    if (subject->standing.excluded)
        return false;
    return appears(self, self->history.count - 1, subject, false) ||
           (handover_repairs(self, subject) && must_merge(self, subject));
}

static void submit(void *context, ticket *work)
{
    steward *self = context;
    if (self->settings->copies > 1)
        worker_group_carry(self->host->workers, self->settings, work);
    else
        mover_submit(self->mover, work);
}

static void plan_sweep(steward *self)
{
    self->sweep =
        sweep_create(&(sweep_host){&self->roster, &self->history, self->mover, submit, self});
    table keys = {0};
    if (collect_missed_keys(self, &keys)) {
        sweep_add_keys(self->sweep, &keys);
        return;
    }
    /* No listing shows a purged key whose other copies are away, and it must hold the repair up. */
    bool keeps_keys = self->settings->copies > 1 && !self->settings->ejects;
    WARDEN_EACH (each, self)
        if (keeps_keys && handover_repairs(self, each))
            member_copy_record(each->member, &keys);
    if (keeps_keys && keys.count > 0)
        sweep_add_keys(self->sweep, &keys);
    else
        table_deinit(&keys, NULL);
    /* Nodes that leave go first: they are sure to have keys that must move. */
    for (int leaving = 1; leaving >= 0; leaving--)
        WARDEN_EACH (each, self)
            if (each->standing.leaving == leaving && may_have_keys_to_give(self, each))
                sweep_add_node(self->sweep, each);
}

/* The phases */

static void pass_barrier(steward *self)
{
    /* Moving on the strength of a plan that a crash would forget loses keys. */
    if (self->save_failure.message[0] && handover_changes_placement(self)) {
        mover_refuse(self->mover, self->save_failure.message);
        return;
    }
    if (self->workers_past_barrier < worker_group_size(self->host->workers) ||
        !mover_is_idle(self->mover))
        return;
    if (!standing_settle_records(self))
        return;
    WARDEN_EACH (each, self)
        warden_distrust(each);
    if (!self->frozen)
        plan_sweep(self);
    self->phase = HANDOVER_MOVING;
    mover_open(self->mover);
}

/* A node that is not ready may have a command of the mover's still to run. */
static const warden *find_unready(const steward *self)
{
    WARDEN_EACH (each, self)
        if (!each->ready && !each->standing.excluded)
            return each;
    return NULL;
}

/* With copies: a node that failed in the middle of it, when too few others were whole. */
static const warden *find_irreplaceable(const steward *self)
{
    if (self->settings->copies == 1 || self->settings->ejects ||
        standing_count_weakened(self, NULL) < history_fewest_copies(&self->history))
        return NULL;
    bool has_work = handover_changes_placement(self);
    const warden *missing = NULL;
    WARDEN_EACH (each, self) {
        has_work |= handover_repairs(self, each);
        if (each->standing.excluded && appears(self, 1, each, false))
            missing = each;
    }
    return has_work ? missing : NULL;
}

static void finish(steward *self)
{
    if (handover_changes_placement(self))
        log_info("pool %s: the handover is complete: %" PRIu64 " keys moved in %" PRIu64 " ms",
                 self->settings->name, handover_poll(self).keys_moved,
                 handover_poll(self).elapsed_ms);
    standing_note_completion(self);
    sweep_destroy(self->sweep);
    self->sweep = NULL;
    self->phase = HANDOVER_NONE;
    self->ended_at = loop_now(self->host->loop);

    history *views = &self->history;
    for (size_t i = 0; i + 1 < views->count; i++)
        view_release(views->views[i]);
    views->views[0] = history_current(views);
    views->count = 1;
    views->epoch++;
    steward_advance(self, false);
}

static void keep_moving(steward *self)
{
    sweep_review(self->sweep, self->settings->handover_rate);
    bool all_ready = !find_unready(self);
    if (all_ready)
        WARDEN_EACH (each, self)
            if (each->member->swept_epoch != self->history.epoch &&
                sweep_has_cleared(self->sweep, each))
                each->member->swept_epoch = self->history.epoch;

    bool done = all_ready && sweep_poll(self->sweep).finished && !find_irreplaceable(self);
    if (done != (self->phase == HANDOVER_ENDING))
        (done ? mover_close : mover_open)(self->mover);
    self->phase = done ? HANDOVER_ENDING : HANDOVER_MOVING;
    if (done && mover_is_idle(self->mover))
        finish(self);
}

void handover_review(steward *self)
{
    if (self->phase == HANDOVER_BARRIER)
        pass_barrier(self);
    if (self->sweep)
        keep_moving(self);
    else if (self->phase == HANDOVER_ENDING)
        mover_open(self->mover);
}

handover_progress handover_poll(const steward *self)
{
    handover_progress progress = {
        .keys_moved = mover_keys_moved(self->mover) - self->moved_before,
        .elapsed_ms = self->ended_at - self->began_at,
        .fraction = self->phase == HANDOVER_NONE,
    };
    if (self->phase == HANDOVER_NONE)
        return progress;
    progress.elapsed_ms = loop_now(self->host->loop) - self->began_at;
    if (self->sweep) {
        sweep_progress swept = sweep_poll(self->sweep);
        const warden *unready = find_unready(self);
        const warden *awaited = unready && unready->unfit ? unready : find_irreplaceable(self);
        progress.fraction = swept.fraction;
        progress.obstacle = swept.obstacle ? swept.obstacle
                            : awaited      ? awaited->trouble.message
                                           : NULL;
    }
    if (self->save_failure.message[0])
        progress.obstacle = self->save_failure.message;
    return progress;
}
