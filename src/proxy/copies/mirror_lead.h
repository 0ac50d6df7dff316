/* One node runs the job. If it is a write, the others are then given its effect, or its keys. */
#pragma once

#include "proxy/job.h"

/* Runs the job to its end, on the next node that has not been tried. */
void mirror_try_next(job *self);

/* The attempts, by bit, that are to follow the chosen one. The rest count as failed. */
unsigned mirror_choose_followers(job *self);

/* Leaves behind those that failed to follow, and acknowledges the write. */
void mirror_on_followed(job *self);
