#include "control/steward/readmission.h"

#include "control/steward/scrub.h"

#include <inttypes.h>

void readmission_cancel(warden *subject)
{
    scrub_destroy(subject->standing.scrub);
    subject->standing.scrub = NULL;
    subject->standing.wiped = false;
    subject->standing.returned_at = 0;
}

void readmission_cancel_all(steward *self)
{
    WARDEN_EACH (each, self)
        if (each->standing.excluded)
            readmission_cancel(each);
}

/* Whether the pool went on without the node while it restarted. If all went down together, what
 * they come back with is all there is. */
static bool was_outlived(const steward *self, const warden *subject)
{
    WARDEN_EACH (each, self)
        if (each != subject && !each->down && each->steady_since <= subject->seen_before_restart)
            return true;
    return subject->standing.outlived;
}

/* By the time that it returns, those that could tell may have failed in their turn. */
static void note_if_outlived(const steward *self, warden *subject)
{
    if (!subject->down || subject->standing.restarted)
        return;
    WARDEN_EACH (each, self)
        if (each->steady_since <= subject->answered_at && each->answered_at > subject->down_at &&
            each != subject)
            subject->standing.outlived = true;
}

static bool names_a_better_copy(const view *within, const warden *subject, bytes key)
{
    span nodes;
    view_span(within, key, &nodes);
    for (size_t i = 0; i < nodes.holder_count; i++) {
        const warden *other = within->members[nodes.holders[i]]->warden;
        if (other && !other->standing.excluded && !other->unfit && !other->restart_seen &&
            other->standing.mended_at <= subject->standing.excluded_at)
            return true;
    }
    return false;
}

/* Whether a resize took the key from the node while it was away. Writes since may be on no record,
 * and no sweep would remove the key before a later resize served it. */
static bool is_a_leftover(const history *views, const member *subject, bytes key)
{
    for (size_t i = 0; i < views->count; i++)
        if (view_holds(views->views[i], subject, key))
            return false;
    return !view_gives(views->views[0], subject, key) ||
           !view_gives(history_current(views), subject, key);
}

/* With copies, a key is not discarded unless a node that is up to date can give it back. One that
 * holds it by the current view alone may still be waiting for it. */
static bool has_no_better_copy(void *context, warden *subject, bytes key)
{
    const steward *self = context;
    if (self->copies_unproven)
        return true;
    for (size_t i = 0; i < self->history.count; i++)
        if (!names_a_better_copy(self->history.views[i], subject, key))
            return !is_a_leftover(&self->history, subject->member, key);
    return false;
}

/* Whether a node that serves has failed its last check, and has yet to be found down or well. */
static bool is_anyone_faltering(const steward *self)
{
    WARDEN_EACH (each, self)
        if (each->unfit && !each->down && !each->standing.excluded)
            return true;
    return false;
}

/* Returns whether the node has no key left that may be out of date, but for those on record. */
static bool wipe_if_need_be(steward *self, warden *subject)
{
    standing *notes = &subject->standing;
    bool has_copies = self->settings->copies > 1 || self->copies_unproven;
    bool rolled_back = notes->restarted && (has_copies || was_outlived(self, subject));
    if (!notes->scrub &&
        (notes->wiped || (!rolled_back && member_copy_record(subject->member, NULL))))
        return true;
    /* Keys would be kept for want of that node's copies, and deleted ones would come back. */
    if (self->settings->copies > 1 && is_anyone_faltering(self)) {
        scrub_destroy(notes->scrub);
        notes->scrub = NULL;
        return false;
    }
    if (!notes->scrub)
        notes->scrub = scrub_wipe(subject, has_copies ? has_no_better_copy : NULL, self);
    scrub_outcome outcome = scrub_poll(notes->scrub);
    if (!outcome.ended)
        return false;
    if (outcome.failure) {
        log_warning("pool %s: %s", self->settings->name, outcome.failure);
        warden_note_flap(subject);
    } else if (outcome.found > 0) {
        log_info("pool %s: %" PRIu64 " keys that may be out of date were deleted from node '%s'",
                 self->settings->name, outcome.found, subject->member->name);
    }
    notes->wiped = !outcome.failure;
    /* Of two copies that differ, one that was kept for want of a better is believed last. */
    if (notes->wiped && has_copies) {
        notes->only_kept |= !notes->restarted;
        notes->restarted = outcome.kept > 0;
        if (outcome.kept == 0)
            member_lose_record(subject->member);
    }
    scrub_destroy(notes->scrub);
    notes->scrub = NULL;
    return notes->wiped;
}

/* What is known of the others must be newer than the node's return: they may have restarted too. */
static bool others_are_known(steward *self, warden *subject)
{
    if (!subject->standing.returned_at)
        subject->standing.returned_at = moment_now();
    bool known = true;
    WARDEN_EACH (each, self) {
        bool stays_down =
            each->down && (each->standing.leaving || !config_fails_over(self->settings));
        if (each->standing.excluded || stays_down ||
            each->answered_at > subject->standing.returned_at)
            continue;
        known = false;
        if (each->check_began < subject->standing.returned_at && !each->checking)
            warden_check_soon(each);
    }
    return known;
}

bool readmission_is_awaited(const steward *self)
{
    WARDEN_EACH (each, self)
        if (each->standing.excluded || each->down)
            return true;
    return false;
}

void readmission_note_mended(steward *self, warden *subject)
{
    if (readmission_is_awaited(self))
        subject->standing.mended_at = ++self->clock;
}

bool readmission_review(steward *self, warden *subject)
{
    if (subject->down || subject->unfit) {
        note_if_outlived(self, subject);
        readmission_cancel(subject);
        return false;
    }
    if (self->phase == HANDOVER_BARRIER || !subject->ready ||
        loop_now(self->host->loop) < subject->held_until || !others_are_known(self, subject) ||
        !wipe_if_need_be(self, subject))
        return false;
    log_info("pool %s: node '%s' is readmitted", self->settings->name, subject->member->name);
    subject->standing.excluded = false;
    subject->standing.readmitted = true;
    readmission_note_mended(self, subject);
    return true;
}
