/* Makes a job's keys on some of its nodes what they are on the chosen one. */
#pragma once

#include "proxy/job.h"

/* The job must have its keys to itself. `followers` has a bit for each attempt that is to be
 * written; they are left with the outcome. If the chosen node could not be read, nothing has been
 * written. `done` may be called at once. */
void mirror_copy(job *self, unsigned followers, void (*done)(job *self, bool was_read));
