/* Does all the moving of one pool's keys, so that two moves of a key never overlap. It works on
 * tickets: from workers, whose clients wait, and from the sweep. What it holds of values at one
 * time is bounded in bytes. */
#pragma once

#include "control/steward/warden.h"

typedef struct mover mover;

/* Asked when a node has failed a move. If it returns true, the node is about to be excluded, and
 * the ticket is answered as stale so that it is tried again without that node. */
typedef bool mover_blame(void *context, warden *culprit, const char *cause, bool refused);

/* `views` is the steward's, and is looked at whenever a move begins. */
mover *mover_create(roster *nodes, const history *views, mover_blame *blame, void *context);

/* The wardens must have been destroyed, so that no move is under way. */
void mover_destroy(mover *self);

/* Takes a TICKET_SETTLE or a TICKET_PAUSE. */
void mover_submit(mover *self, ticket *work);
void mover_resume(mover *self);

/* Only an open mover begins moves. Close it before the views change. */
void mover_open(mover *self);
void mover_close(mover *self);

/* Answers the tickets that wait for it to open with `cause`. */
void mover_refuse(mover *self, const char *cause);

/* The epoch has changed, or a warden has news. */
void mover_review(mover *self);

/* Moves are numbered as they begin. These give the next number, and whether all before one have
 * ended. The roster's review is deferred whenever the oldest ends. */
uint64_t mover_mark(const mover *self);
bool mover_has_passed(const mover *self, uint64_t mark);

static inline bool mover_is_idle(const mover *self)
{
    return mover_has_passed(self, mover_mark(self));
}

uint64_t mover_keys_moved(const mover *self);

/* Whether clients have lately had to wait for it. */
bool mover_is_in_demand(const mover *self);
