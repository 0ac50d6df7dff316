/* Finds the keys that no client has asked for, and has them moved, at handover_rate. It takes the
 * sources one at a time, and tries those that failed again. One sweep serves one epoch. */
#pragma once

#include "control/moving/mover.h"

typedef struct sweep sweep;

typedef struct sweep_host {
    roster *nodes;
    const history *views;
    mover *mover;
    /* Gets a ticket to the mover. */
    void (*submit)(void *context, ticket *work);
    void *context;
} sweep_host;

sweep *sweep_create(const sweep_host *host);

/* At any time, but before the wardens are destroyed. NULL is ignored. */
void sweep_destroy(sweep *self);

/* What to go through: all keys of a node, or a list of keys (db_key), which the sweep takes over.
 */
void sweep_add_node(sweep *self, warden *source);
void sweep_add_keys(sweep *self, table *keys);

/* Goes on, if it can. The roster's review is deferred when there may be more to do. */
void sweep_review(sweep *self, uint64_t rate);

typedef struct sweep_progress {
    bool finished;
    double fraction;
    const char *obstacle; /* NULL unless it is stuck */
} sweep_progress;

sweep_progress sweep_poll(const sweep *self);

/* Whether nothing that has to move is left on the node, or on its way from there. */
bool sweep_has_cleared(const sweep *self, const warden *source);
