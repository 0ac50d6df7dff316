/* Shows how far handovers have got: a bar on a terminal, and a line every second elsewhere. */
#pragma once

#include "base/error.h"
#include "cli/report.h"

/* All zeros is a display that has shown nothing. */
typedef struct progress {
    bool line_open;
    uint64_t next_line_at;
    error stuck; /* the cause shown last */
} progress;

/* `pool` is from the status document, and has a handover in progress. */
void progress_show(progress *self, const json_t *pool);

/* Takes the bar away, so that something else can be printed. */
void progress_clear(progress *self);
