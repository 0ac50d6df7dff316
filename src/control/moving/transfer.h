/* Brings one key to the nodes that hold it by the current view, and removes it from the others:
 *
 *   measure it wherever it may be -> read the first copy -> store that -> delete the old copies
 *
 * Each stage waits for every answer to the one before, so a failure at any point leaves the key
 * whole on its old node. Copies that are found together are equal, because no command runs on a
 * key before its old copies are gone. */
#pragma once

#include "control/steward/warden.h"
#include "proxy/item.h"

typedef struct transfer transfer;

typedef struct transfer_events {
    /* The key exists, and has about `size` bytes. Call transfer_proceed when there is room. */
    void (*on_measured)(transfer *self);
    /* The transfer may now be deinitialised. */
    void (*on_end)(transfer *self);
} transfer_events;

typedef struct source {
    warden *warden;
    bool present;
} source;

/* Embed it in its owner. */
struct transfer {
    const transfer_events *events;
    bytes db_key;
    uint64_t size;

    /* The outcome */
    bool moved;
    char *failure;   /* NULL if there was none */
    warden *culprit; /* of the failure, or NULL */
    bool refused;    /* the culprit answered, with an error */

    source *sources; /* the most trustworthy first */
    size_t source_count, truth;
    warden *holders[CONFIG_MAX_COPIES];
    size_t holder_count;
    bool sole_copy_is_away;
    size_t awaited;
    stored_item item;
};

/* `db_key` must last as long as the transfer. */
void transfer_init(transfer *self, bytes db_key, const transfer_events *events);
void transfer_deinit(transfer *self);

/* Returns false, having done nothing, if a node that it needs is still being checked. Otherwise
 * on_end is called, perhaps at once. */
bool transfer_start(transfer *self, const history *views);
void transfer_proceed(transfer *self);
