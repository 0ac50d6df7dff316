/* Takes a pool from a new view to the point where the earlier ones can be forgotten. */
#pragma once

#include "control/steward/steward.h"

/* The views have changed. Whatever was under way starts again from the barrier. */
void handover_begin_epoch(steward *self);

/* Takes the next step, if its time has come. */
void handover_review(steward *self);

/* Whether the views differ in more than their exclusions. */
bool handover_changes_placement(const steward *self);

/* Whether the node is back from an exclusion that an earlier view remembers. */
bool handover_repairs(const steward *self, const warden *subject);

typedef struct handover_progress {
    uint64_t keys_moved;
    uint64_t elapsed_ms;
    double fraction;      /* an estimate */
    const char *obstacle; /* NULL unless it is stuck; valid until the loop runs again */
} handover_progress;

/* Of the handover under way; or else of the last one. */
handover_progress handover_poll(const steward *self);
