/* Lists the keys of one node, in every database of its pool, a batch at a time. A key that is
 * there throughout is listed at least once. */
#pragma once

#include "control/steward/warden.h"

/* Valid during the callback. */
typedef struct listing {
    const char *failure; /* NULL, or why there will be no more */
    bool last;
    uint16_t database;
    const bytes *keys;
    size_t count;
    uint64_t total; /* roughly, over all batches */
} listing;

typedef void lister_callback(void *context, const listing *found);

typedef struct lister lister;

typedef struct lister_kind {
    lister *(*create)(warden *source);
    void (*fetch)(lister *self);
    void (*destroy)(lister *self);
} lister_kind;

struct lister {
    const lister_kind *kind;
    warden *source;
    lister_callback *callback; /* NULL once destroyed */
    void *context;
};

extern const lister_kind REDIS_LISTER, MEMCACHED_LISTER;

static inline lister *lister_create(warden *source, lister_callback *callback, void *context)
{
    const lister_kind *kind =
        source->context->config->backend == BACKEND_MEMCACHED ? &MEMCACHED_LISTER : &REDIS_LISTER;
    lister *self = kind->create(source);
    *self = (lister){kind, source, callback, context};
    return self;
}

/* Has the callback called once, later. One at a time. */
static inline void lister_fetch(lister *self)
{
    self->kind->fetch(self);
}

/* At any time, even from the callback, but before the warden is destroyed. NULL is ignored. */
static inline void lister_destroy(lister *self)
{
    if (!self)
        return;
    self->callback = NULL;
    self->kind->destroy(self);
}
