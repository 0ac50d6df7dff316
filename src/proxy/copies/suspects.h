/* The nodes that a worker may not use in a pool with copies: those that the view excludes, and
 * suspects, which it has reported as out of date and the control thread has yet to exclude. */
#pragma once

#include "proxy/pool.h"

typedef struct suspects {
    pool *pool;
    table excluded, reported; /* by member */
} suspects;

void suspects_deinit(suspects *self);

/* Does nothing if the node is excluded, or has left the pool. `cause` is for the log, and may be
 * empty. */
void suspects_add(suspects *self, member *subject, bytes cause);

/* The pool has a new topology. */
void suspects_review(suspects *self);

static inline bool suspects_have(const suspects *self, const member *subject)
{
    return table_find(&self->reported, BYTES_OF_POINTER(subject));
}

static inline bool suspects_allow(const suspects *self, const member *subject)
{
    return !suspects_have(self, subject) && !table_find(&self->excluded, BYTES_OF_POINTER(subject));
}
