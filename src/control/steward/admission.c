#include "control/steward/admission.h"

#include "control/steward/scrub.h"

#include <inttypes.h>

/* A server that is in the pool under another name has keys by right. */
static admission is_an_alias(const steward *self, const warden *candidate)
{
    admission outcome = ADMISSION_REFUSED;
    WARDEN_EACH (each, self) {
        /* One that has just restarted may not have been asked yet who it is now. */
        bool same = each->server == candidate->server ||
                    (each->unfit && address_equal(&each->node->address, &candidate->node->address));
        if (same && !each->standing.excluded)
            return ADMISSION_PASSED;
        if (!each->unfit && (!each->ready || each->answered_at < candidate->standing.returned_at))
            outcome = ADMISSION_PENDING;
    }
    return outcome;
}

static warden *add_candidate(steward *self, const config *source, const pool_config *settings,
                             const node_config *listed)
{
    warden *added = steward_add_warden(self, source, settings, listed->name, &listed->address);
    added->standing.candidate = true;
    added->standing.returned_at = moment_now();
    warden_configure(added, source, settings, true);
    return added;
}

static admission poll_scrub(const scrub *running, scrub_outcome *outcome, error *err)
{
    *outcome = scrub_poll(running);
    if (outcome->failure)
        error_set(err, "%s", outcome->failure);
    return outcome->failure ? ADMISSION_REFUSED
           : outcome->ended ? ADMISSION_PASSED
                            : ADMISSION_PENDING;
}

static admission flush(steward *self, warden *candidate, error *err)
{
    standing *notes = &candidate->standing;
    if (!notes->wiped) {
        log_warning("pool %s: emptying node '%s', which joins with join=flush",
                    self->settings->name, candidate->member->name);
        scrub_destroy(notes->scrub);
        notes->scrub = scrub_wipe(candidate, NULL, NULL);
        notes->wiped = true;
    }
    return poll_scrub(notes->scrub, &(scrub_outcome){0}, err);
}

static admission examine(steward *self, warden *candidate, const node_config *listed,
                         bool may_flush, error *err)
{
    standing *notes = &candidate->standing;
    if (candidate->unfit) {
        error_set(err, "%s", candidate->trouble.message);
        return ADMISSION_REFUSED;
    }
    if (!candidate->ready)
        return ADMISSION_PENDING;
    if (listed->join == JOIN_KEEP)
        return ADMISSION_PASSED;
    if (notes->wiped)
        return flush(self, candidate, err);
    if (!notes->scrub)
        notes->scrub = scrub_look(candidate);
    scrub_outcome found;
    admission outcome = poll_scrub(notes->scrub, &found, err);
    if (outcome != ADMISSION_PASSED || found.found == 0)
        return outcome;

    outcome = is_an_alias(self, candidate);
    if (outcome != ADMISSION_REFUSED)
        return outcome;
    if (listed->join == JOIN_FLUSH)
        return may_flush ? flush(self, candidate, err) : ADMISSION_PASSED;
    error_set(err,
              "node '%s' already holds keys, which would be served as if they were current; "
              "add join=flush to its line to delete them, or join=keep to serve them",
              listed->name);
    return ADMISSION_REFUSED;
}

/* Aliases are told by identity, so every node must have been asked for its own, and lately. */
static void identify_members(steward *self)
{
    WARDEN_EACH (each, self) {
        warden_configure(each, self->source, self->settings, true);
        warden_check_soon(each);
    }
}

/* Without a state file, nothing says that the keys which a pool finds have their copies. No node is
 * refused for that. `last` is for the poll after which the pool starts. */
static admission survey(steward *self, const config *source, const pool_config *settings, bool last)
{
    admission whole = ADMISSION_PASSED;
    for (const node_config *listed = settings->nodes;
         listed < settings->nodes + settings->node_count; listed++) {
        warden *each = steward_find(self, listed->name);
        if (!each)
            each = add_candidate(self, source, settings, listed);
        scrub **look = &each->standing.scrub;
        if (!*look && each->ready)
            *look = scrub_look(each);
        scrub_outcome seen =
            *look ? scrub_poll(*look)
                  : (scrub_outcome){.ended = each->unfit, .failure = each->trouble.message};
        self->copies_unproven |= seen.found > 0;
        if (!seen.ended)
            whole = ADMISSION_PENDING;
        else if (seen.failure && last)
            log_warning("pool %s: node '%s' could not be asked whether it has keys, so any that it "
                        "has are taken to have their copies: %s",
                        settings->name, listed->name, seen.failure);
    }
    return whole;
}

/* Without copies, a node that returns after a resize is emptied, whatever only it may have. */
static const warden *find_stranded(const steward *self, const pool_config *settings)
{
    const view *current = history_current(&self->history);
    if (settings->copies > 1 || current->copies == 1 || current->ejects ||
        current->excluded_count < current->copies)
        return NULL;
    for (size_t i = 0; i < settings->node_count; i++) {
        const warden *known = steward_find(self, settings->nodes[i].name);
        if (known && known->standing.excluded)
            return known;
    }
    return NULL;
}

admission admission_poll(steward *self, const config *source, const pool_config *settings,
                         bool may_flush, error *err)
{
    if (history_is_moving(&self->history) && !steward_would_hand_over(self, settings)) {
        error_set(err, "%s:%d: backend and backend_db cannot change during a handover",
                  source->path, settings->line);
        return ADMISSION_REFUSED;
    }
    if (self->history.count == 0 && settings->copies > 1)
        return survey(self, source, settings, may_flush);
    if (!steward_would_hand_over(self, settings))
        return ADMISSION_PASSED;
    const warden *stranded = find_stranded(self, settings);
    if (stranded) {
        error_set(err,
                  "%s:%d: copies cannot be lowered to 1 while all copies of some keys are away; "
                  "first bring back or remove node '%s'",
                  source->path, settings->line, stranded->member->name);
        return ADMISSION_REFUSED;
    }

    admission whole = ADMISSION_PASSED;
    bool any_added = false;
    for (const node_config *listed = settings->nodes;
         listed < settings->nodes + settings->node_count; listed++) {
        warden *known = steward_find(self, listed->name);
        any_added |= !known;
        if (!known)
            known = add_candidate(self, source, settings, listed);
        admission outcome = known->standing.candidate ? examine(self, known, listed, may_flush, err)
                                                      : ADMISSION_PASSED;
        if (outcome == ADMISSION_REFUSED) {
            error_prefix(err, "%s:%d: a node cannot join: ", source->path, listed->line);
            return outcome;
        }
        whole = outcome == ADMISSION_PENDING ? outcome : whole;
    }
    if (any_added)
        identify_members(self);
    return whole;
}

void admission_cancel(steward *self)
{
    for (table_entry *entry = table_next(&self->roster.wardens, NULL), *next; entry; entry = next) {
        next = table_next(&self->roster.wardens, entry);
        warden *each = entry->value;
        if (each->standing.candidate)
            steward_dismiss(self, each);
        else if (self->serving)
            warden_configure(each, self->source, self->settings, self->guarded);
    }
    loop_defer(self->host->loop, &self->review);
}
