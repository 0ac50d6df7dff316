/* What all threads know together about one node of a pool. There is one for each name for as long
 * as the node is remembered, so its address is the node's identity. Any thread may call. */
#pragma once

#include "base/buffer.h"
#include "base/table.h"

#include <stdatomic.h>
#include <uv.h>

typedef struct member {
    char *name;
    struct warden *warden; /* for the control thread alone; NULL once it has let go */
    /* The handover epoch in which the node was found to hold no more keys of other nodes. */
    _Atomic uint64_t swept_epoch;
    /* Subscribers, of any worker, that would not yet hear what is published on the node. */
    atomic_size_t absent_subscribers;
    /* The state file could not be told of its exclusion. The next process would take it to be up to
     * date, so no write that it misses may be acknowledged. */
    atomic_bool exclusion_unsaved;

    atomic_size_t references;
    uv_mutex_t lock;
    table doubts;
    table missed;
    size_t missed_bytes;
    bool record_lost, record_sealed;
} member;

/* The error for such a write; it takes the node's name. */
#define EXCLUSION_UNSAVED "node '%s' is excluded, and the state file cannot be written to say so"

member *member_create(const char *name);
member *member_retain(member *self);
void member_release(member *self);

/* Doubts are links, by serial number, that were closed with commands unanswered. Closing does not
 * cancel those: the node may run them at any later time, until the link is known to be gone.
 * Adding one returns how many there are. */
size_t member_add_doubt(member *self, uint64_t serial);
void member_remove_doubt(member *self, uint64_t serial);
bool member_has_doubts(member *self);
/* Adds them to `out`, each as the bytes of its serial number. */
void member_copy_doubts(member *self, table *out);

/* The record of the keys (db_key) that were written while the node was excluded. It is lost when
 * it outgrows its limit or cannot name all that changed. Then any key may be out of date, and those
 * that it still names are sure to be. */
void member_note_missed(member *self, bytes db_key);
void member_note_repaired(member *self, bytes db_key);
void member_lose_record(member *self);
bool member_has_missed(member *self, bytes db_key);
/* A repair begins by sealing the record and ends by clearing it. A worker that adds to it breaks
 * the seal, and it then stays: the news that the node is out of date again is still on its way. */
void member_seal_record(member *self);
void member_clear_record(member *self);
/* Adds the keys to `out`, which may be NULL. Returns false if the record is lost. */
bool member_copy_record(member *self, table *out);
