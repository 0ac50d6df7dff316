/* What each Redis command needs so that copies stay equal. */
#pragma once

#include "proxy/job.h"
#include "proxy/redis/call.h"

typedef struct copy_rule {
    intent intent;
    job_follower *follow;
    const char *refusal; /* NULL unless it cannot be arranged */
} copy_rule;

copy_rule copies_rule(const call *self, bool in_transaction);

/* Whether it sees or changes more than it claims, and so must wait for its client's earlier jobs.
 */
bool copies_may_overtake(const call *self);
