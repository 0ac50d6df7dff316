/* Turn-taking on keys, within one worker. A claimant names all its keys at once and is served in
 * the order of asking, so none starves and none deadlocks. Keys are told apart by a hash alone: a
 * collision only makes one wait. Equal keys with different salts are different keys. */
#pragma once

#include "base/bytes.h"
#include "net/loop.h"

/* Claimants of one class may have a key together; CLAIM_ALONE is shared with nobody. Classes from
 * CLAIM_OTHERS on are the user's to define. */
enum {
    CLAIM_ALONE,
    CLAIM_READING,
    CLAIM_OTHERS,
};

/* One place in the line for one key. */
typedef struct claim {
    list_node in_line;       /* a ring without a head */
    struct claim *next_line; /* in the bucket; only in the first of a line */
    uint64_t hash;
    struct claimant *owner;
    uint64_t class;
    bool granted;
} claim;

/* All zeros, but for `loop`, to begin with. */
typedef struct claims {
    io_loop *loop;
    claim **buckets;
    size_t bucket_count, line_count;
} claims;

void claims_deinit(claims *self);

/* Takes a key for oneself alone, if nobody has it or waits for it. Unlike a claimant, this does not
 * take turns with one that claims everything. */
bool claim_try(claim *self, claims *book, bytes key, uint64_t salt);
void claim_release(claim *self, claims *book);

/* Embed it in its owner, zeroed. */
typedef struct claimant {
    claim *held;
    size_t count, capacity, waiting;
    claims *book;
    uint64_t class;
    task granted;
} claimant;

/* Begin, add up to `most_keys` keys, and queue. `granted` is then run as a task, when all are the
 * claimant's. One that claims `everything` needs no keys. */
void claimant_begin(claimant *self, claims *book, uint64_t class, size_t most_keys,
                    bool everything);
void claimant_add(claimant *self, bytes key, uint64_t salt);
void claimant_queue(claimant *self, void (*granted)(task *work));

/* Whether all its keys are the claimant's, so that it need not queue. */
static inline bool claimant_has_turn(const claimant *self)
{
    return self->waiting == 0;
}

/* Does nothing if it has no claims. It may begin again afterwards. */
void claimant_release(claimant *self);
