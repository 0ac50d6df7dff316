/* Looks at the nodes that a reload adds to a pool with handover. A node that is unreachable would
 * fail its share of the keys; one that has keys would serve them as if they were current.
 *
 * Looks likewise at all nodes of a pool that starts with copies and has no state file. */
#pragma once

#include "control/steward/steward.h"

typedef enum admission {
    ADMISSION_PENDING, /* ask again after the stewardship's news */
    ADMISSION_PASSED,
    ADMISSION_REFUSED,
} admission;

/* Changes nothing on any node, unless `may_flush`: then it empties those with join=flush. */
admission admission_poll(steward *self, const config *source, const pool_config *settings,
                         bool may_flush, error *err);

/* Forgets the nodes that it was looking at. */
void admission_cancel(steward *self);
