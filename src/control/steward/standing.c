#include "control/steward/standing.h"

#include "control/moving/handover.h"
#include "control/steward/readmission.h"

static uint64_t now_of(const steward *self)
{
    return loop_now(self->host->loop);
}

size_t standing_count_weakened(const steward *self, const warden *except)
{
    table weakened = {0};
    for (size_t v = 0; v < self->history.count; v++) {
        const view *each = self->history.views[v];
        for (size_t i = 0; i < each->settings->node_count; i++) {
            const warden *keeper = each->members[i]->warden;
            if (!keeper || (keeper != except && (each->excluded[i] || keeper->standing.outdated)))
                table_put(&weakened, BYTES_OF_POINTER(each->members[i]));
        }
    }
    size_t count = weakened.count;
    table_deinit(&weakened, NULL);
    return count;
}

static bool can_be_spared(const steward *self, const warden *subject)
{
    return !self->copies_unproven &&
           standing_count_weakened(self, subject) + 1 < history_fewest_copies(&self->history);
}

void standing_warn_of_single_copies(const steward *self)
{
    if (self->copies_unproven && self->settings->copies > 1)
        log_warning("pool %s: keys that its nodes had when it first started with copies may have "
                    "no second copy. To give them one, set copies = 1 and run 'ringproxy reload "
                    "--wait', then the same with copies = %zu. Until then they are misses while "
                    "their node is away, and a node that returns can bring back deleted keys",
                    self->settings->name, (size_t)self->settings->copies);
}

void standing_note_lapse(steward *self, warden *subject, const char *done, const char *cause)
{
    standing *notes = &subject->standing;
    if (notes->excluded || notes->outdated)
        return;
    error_set(&notes->lapse, "it has %s%s%s", done, cause ? ": " : "", cause ? cause : "");
    self->unsaved = notes->outdated = true;
    loop_defer(self->host->loop, &self->review);
}

bool standing_blame(void *context, warden *culprit, const char *cause, bool refused)
{
    steward *self = context;
    if (self->frozen || self->settings->copies == 1)
        return false;
    if (!culprit->member->warden || culprit->standing.excluded || culprit->standing.outdated)
        return true;
    /* A node that joins and has no room is reported, not passed over. */
    if (!handover_repairs(self, culprit) && (refused || !can_be_spared(self, culprit)))
        return false;
    standing_note_lapse(self, culprit, "failed while keys were being moved", cause);
    return true;
}

/* Leaving */

/* Whether another node has answered since this one went down. If none has, the fault may be ours,
 * and nothing is done that could cost keys. */
static bool is_down_alone(steward *self, const warden *subject)
{
    if (!subject->down)
        return false;
    WARDEN_EACH (each, self)
        if (each->answered_at > subject->down_at && each != subject)
            return true;
    WARDEN_EACH (each, self)
        if (each->check_began < subject->down_at && !each->checking)
            warden_check_soon(each);
    return false;
}

static void give_up(steward *self, warden *subject, const char *reason)
{
    log_error("pool %s: node '%s' has been given up, because %s. %s", self->settings->name,
              subject->member->name, reason,
              self->settings->copies > 1 ? "Its keys are taken from their other copies"
                                         : "The keys that it still had are lost");
    abandonment *record = NEW(abandonment);
    *record = (abandonment){reason, !can_be_spared(self, subject), now_of(self)};
    table_put(&self->given_up, bytes_of(subject->member->name))->value = record;
    steward_dismiss(self, subject);
}

bool standing_give_up_the_excluded(steward *self)
{
    bool any = false;
    WARDEN_EACH (each, self) {
        if (each->standing.leaving && each->standing.excluded) {
            give_up(self, each, "it was removed while out of date");
            any = true;
        }
    }
    return any;
}

static bool review_leaving(steward *self, warden *subject)
{
    bool dispensable = config_fails_over(self->settings) &&
                       (self->settings->copies == 1 || can_be_spared(self, subject));
    uint64_t since =
        subject->failing_since > self->began_at ? subject->failing_since : self->began_at;
    if (subject->standing.outdated || (dispensable && subject->standing.restarted))
        give_up(self, subject, "it is leaving and out of date");
    else if (dispensable && is_down_alone(self, subject))
        give_up(self, subject, "it is leaving and down");
    else if (subject->failing_since && now_of(self) - since >= self->settings->handover_grace &&
             (!subject->down || is_down_alone(self, subject)))
        give_up(self, subject, "it has been unreachable for handover_grace");
    else
        return false;
    return true;
}

/* Excluding */

static void exclude(steward *self, warden *subject, const char *reason)
{
    log_warning("pool %s: node '%s' is excluded, because %s", self->settings->name,
                subject->member->name, reason);
    if (!subject->down)
        warden_note_flap(subject);
    if (!handover_repairs(self, subject))
        subject->standing.excluded_at = ++self->clock;
    subject->standing.excluded = subject->standing.newly_excluded = true;
    subject->standing.exclusion_unsaved = true;
    subject->standing.outdated = subject->standing.readmitted = false;
    table_deinit(&subject->to_purge, NULL);
    readmission_cancel(subject);
}

static void exclude_as_down(steward *self, warden *subject)
{
    error reason;
    error_set(&reason, "it is down: %s", subject->trouble.message);
    exclude(self, subject, reason.message);
}

/* Returns whether a new epoch is due. */
static bool note_restart(steward *self, warden *subject)
{
    subject->restart_seen = false;
    bool fails_over = config_fails_over(self->settings) || subject->standing.excluded;
    /* No key is taken from a server that has not answered since the handover began. */
    bool gave_keys =
        history_is_moving(&self->history) && subject->seen_before_restart >= self->one_view_until;
    if (!fails_over && !gave_keys)
        return false;
    subject->standing.restarted = true;
    subject->standing.only_kept = false;
    if (subject->standing.excluded) {
        readmission_cancel(subject);
        steward_announce(self);
        return false;
    }
    if (fails_over && !subject->standing.leaving)
        exclude(self, subject, "it has restarted");
    else
        log_warning("pool %s: node '%s' has restarted in the middle of a handover",
                    self->settings->name, subject->member->name);
    return true;
}

/* Reviewing */

static bool review_serving(steward *self, warden *subject)
{
    if (subject->standing.outdated)
        exclude(self, subject, subject->standing.lapse.message);
    else if (config_fails_over(self->settings) && is_down_alone(self, subject))
        exclude_as_down(self, subject);
    return subject->standing.excluded;
}

void standing_review(steward *self)
{
    bool changed = false;
    WARDEN_EACH (each, self) {
        if (each->restart_seen)
            changed |= note_restart(self, each);
        if (each->standing.leaving)
            changed |= review_leaving(self, each);
        else if (!each->standing.excluded)
            changed |= review_serving(self, each);
    }
    /* One at a time, and none with an exclusion, each of which needs its barrier first. */
    WARDEN_EACH (each, self)
        if (!changed && each->standing.excluded)
            changed = readmission_review(self, each);
    if (changed)
        steward_advance(self, true);
}

/* Records */

/* A node that stood in for others has their keys too, which go on changing without it. */
static void take_over_records(const steward *self, warden *subject)
{
    table keys = {0};
    WARDEN_EACH (each, self)
        if (each != subject && !member_copy_record(each->member, &keys))
            member_lose_record(subject->member);
    TABLE_EACH (entry, &keys)
        member_note_missed(subject->member, entry->key);
    table_deinit(&keys, NULL);
}

static void settle_excluded(steward *self, warden *subject)
{
    bool stood_in = self->settings->ejects && subject->standing.newly_excluded;
    subject->standing.newly_excluded = false;
    if (handover_changes_placement(self) ||
        (stood_in && self->settings->copies > 1 && standing_count_weakened(self, subject) > 0))
        member_lose_record(subject->member);
    else if (stood_in)
        take_over_records(self, subject);
}

bool standing_settle_records(steward *self)
{
    bool sound = true;
    WARDEN_EACH (each, self) {
        if (each->standing.excluded)
            settle_excluded(self, each);
        if (!each->standing.readmitted)
            continue;
        each->standing.readmitted = false;
        member_seal_record(each->member);
        if (member_copy_record(each->member, &each->to_purge) || each->standing.wiped)
            continue;
        exclude(self, each, "the record of what it missed was lost at the last moment");
        sound = false;
    }
    if (sound)
        return true;
    standing_give_up_the_excluded(self);
    steward_advance(self, true);
    return false;
}

void standing_note_completion(steward *self)
{
    if (history_fewest_copies(&self->history) == 1 && !readmission_is_awaited(self))
        self->copies_unproven = false;
    WARDEN_EACH (each, self) {
        if (each->standing.excluded)
            continue;
        if (handover_repairs(self, each)) {
            log_info("pool %s: node '%s' is up to date", self->settings->name, each->member->name);
            readmission_note_mended(self, each);
        }
        each->standing.restarted = each->standing.outlived = each->standing.wiped = false;
        member_clear_record(each->member);
    }
}
