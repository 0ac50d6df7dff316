/* What every way of running a job on copies shares: which nodes it may use, and how it ends. */
#pragma once

#include "proxy/copies/mirror.h"
#include "proxy/copies/suspects.h"
#include "proxy/copies/unsure.h"

struct mirror {
    suspects suspects;
    unsure *unsure;
    list unacknowledged; /* jobs that wait for a suspect's exclusion */
};

static inline bool mirror_may_use(const attempt *part)
{
    return suspects_allow(&part->job->pool->mirror->suspects, part->node->member);
}

/* In the job's `tried` and `lost`. */
static inline unsigned mirror_bit_of(const attempt *part)
{
    return 1U << (part - part->job->attempts);
}

/* The next node to try: one that is not failing, if there is one. NULL if none is left. */
attempt *mirror_choose(job *self);

/* The attempt's node has missed the job's write. */
void mirror_leave_behind(attempt *part);

/* Ends a write with the chosen node's replies, once those left behind have been excluded. */
void mirror_acknowledge(job *self);

/* Ends a job that no node is left to take. */
void mirror_give_up(job *self);
