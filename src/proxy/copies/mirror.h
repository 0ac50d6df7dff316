/* The job policy of a pool with copies. One worker serves such a pool, so that its claims put all
 * writes to a key in one order on every node.
 *
 * A read goes to the first node that is well, and to the next if that fails. A write goes to all.
 * A node that fails a write which another took is out of date: it is used no more, and the write
 * is not acknowledged until the control thread has put its exclusion in the state file. Nodes that
 * answer a write differently have drifted apart, say by eviction, and the key is copied anew. */
#pragma once

#include "proxy/job.h"

extern const job_policy MIRROR_POLICY;

typedef struct mirror mirror;

mirror *mirror_create(pool *owner);
void mirror_destroy(mirror *self);

/* The pool has a new topology, or has begun to leave. */
void mirror_review(mirror *self);

/* After a flush: a node that is failing may have missed it. */
void mirror_note_flush(mirror *self);
