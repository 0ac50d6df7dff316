/* The stewards of all pools, and how they take a new configuration all at once or not at all:
 * prepare, poll until that passes, then commit; or abort at any point. */
#pragma once

#include "control/steward/admission.h"

typedef struct stewards {
    stewardship host;
    table by_name;
} stewards;

void stewards_deinit(stewards *self);

static inline steward *stewards_find(const stewards *self, const char *pool_name)
{
    return table_get(&self->by_name, bytes_of(pool_name));
}

/* Opens the state files. */
bool stewards_prepare(stewards *self, const config *next, error *err);
admission stewards_poll(stewards *self, const config *next, error *err);
void stewards_commit(stewards *self, const config *next);
void stewards_abort(stewards *self);

/* The caller holds the one reference. `settings` are those committed last. */
topology *stewards_make_topology(stewards *self, const config *settings, const topology *previous);

void stewards_freeze(stewards *self);
