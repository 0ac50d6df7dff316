/* Decides which nodes serve.
 *
 * In a pool with copies or ejection, a node is excluded when it is down, has missed a write or has
 * restarted. Workers record the keys that are written without it. Before it serves again those are
 * deleted from it, or all keys if the record will not do; so whatever it then has is current, and
 * an ordinary handover brings it the rest. */
#pragma once

#include "control/steward/steward.h"

/* Acts on what the wardens have found. */
void standing_review(steward *self);

/* Has the node excluded "because it has `done`: `cause`". `cause` may be NULL. */
void standing_note_lapse(steward *self, warden *subject, const char *done, const char *cause);

/* Gives up the nodes that are leaving while excluded. Returns whether there were any. */
bool standing_give_up_the_excluded(steward *self);

/* At the end of a barrier, when no worker adds to the records of readmitted nodes any more.
 * Returns false if it had to begin another epoch. */
bool standing_settle_records(steward *self);

/* The handover is about to end. */
void standing_note_completion(steward *self);

/* The nodes, besides `except`, that are or were without some of their keys in this handover. */
size_t standing_count_weakened(const steward *self, const warden *except);

/* Does nothing unless the copies are unproven. */
void standing_warn_of_single_copies(const steward *self);

mover_blame standing_blame;
