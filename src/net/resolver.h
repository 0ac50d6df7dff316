/* Keeps the addresses of host names up to date, without ever blocking its loop. */
#pragma once

#include "net/address.h"
#include "net/loop.h"

enum {
    RESOLUTION_SIZE = 4
};

/* What an address stands for: IPv4 first, in an order that does not depend on the answer's. */
typedef struct resolution {
    endpoint endpoints[RESOLUTION_SIZE];
    size_t count;
    const char *failure; /* static text; why count is 0 */
} resolution;

bool resolution_equal(const resolution *a, const resolution *b);

/* Blocks until the name server answers, so it is only for the start. */
resolution resolver_look_up_now(io_loop *loop, const address *name);

typedef struct resolver resolver;

/* Calls `on_change` when a name gets its first answer, good or bad, or a different one. */
resolver *resolver_create(io_loop *loop, void (*on_change)(void *context), void *context);
void resolver_destroy(resolver *self);

void resolver_set_interval(resolver *self, uint64_t milliseconds);

/* What is known now. A name is followed from its first mention, and keeps its last good answer
 * when a lookup fails. Returns false while the first lookup is under way. */
bool resolver_get(resolver *self, const address *name, resolution *out);

/* All addresses of a name, IPv6 ones only if it has no others: its first answer, or the latest that
 * came three times in a row. They last until the loop runs again. `on_change` is called when they
 * change. */
const endpoint *resolver_get_settled(resolver *self, const address *name, size_t *count);

/* Stops following the names that were not asked for since the last call. */
void resolver_forget_unused(resolver *self);

/* Whether a lookup is running. It cannot be interrupted, and holds up the end of the loop. */
bool resolver_is_busy(const resolver *self);
