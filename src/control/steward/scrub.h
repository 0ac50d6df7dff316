/* Goes through the keys of a node that serves no client: to see whether it has any, or to delete
 * them. The roster's review is deferred when it ends. */
#pragma once

#include "control/steward/warden.h"

typedef struct scrub scrub;

/* Stops at the first key. */
scrub *scrub_look(warden *target);

/* Deletes every key, but for those that `keep` wants. `keep` may be NULL. */
scrub *scrub_wipe(warden *target, bool (*keep)(void *context, warden *target, bytes key),
                  void *context);

/* At any time, but before the warden is destroyed. NULL is ignored. */
void scrub_destroy(scrub *self);

typedef struct scrub_outcome {
    bool ended;
    const char *failure; /* NULL if there was none */
    uint64_t found;      /* and deleted, if it is a wipe */
    uint64_t kept;
} scrub_outcome;

scrub_outcome scrub_poll(const scrub *self);
