/* An excluded node's way back. Once it answers, and the others have been heard from since, it is
 * wiped if it may have rolled back or the record of what it missed will not do. Then it serves. */
#pragma once

#include "control/steward/steward.h"

/* Takes the next step for an excluded node. Returns whether it is readmitted, which calls for a new
 * epoch. */
bool readmission_review(steward *self, warden *subject);

/* Forgets the steps so far. */
void readmission_cancel(warden *subject);

/* For a change of placement, since a wipe chooses the keys to keep by the placement. */
void readmission_cancel_all(steward *self);

/* Whether any node is excluded or down. */
bool readmission_is_awaited(const steward *self);

/* The node has come back, or up to date. If another is away, that one may have better copies. */
void readmission_note_mended(steward *self, warden *subject);
