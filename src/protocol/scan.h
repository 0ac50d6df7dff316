/* What every incremental scanner answers, and what it remembers between calls. */
#pragma once

#include "base/bytes.h"

typedef enum scan_status {
    SCAN_COMPLETE,
    SCAN_INCOMPLETE,
    SCAN_INVALID,
} scan_status;

/* How far a message has been checked, so that input arriving a byte at a time costs linear time.
 * All zeros between messages. Each call must be given the same bytes as the last, or more. */
typedef struct scan_progress {
    size_t offset;
    uint64_t pending; /* elements yet to come */
    bool in_line;     /* `offset` lies within a line, and not before an element */
} scan_progress;
