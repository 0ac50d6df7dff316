/* Turn-taking on keys, within one worker. A claimant names all its keys at once and is served in
 * the order of asking, so none starves and none deadlocks. Keys are told apart by a hash alone: a
 * collision only makes one wait. */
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

typedef struct claims {
    io_loop *loop;
    list *stripes; /* NULL until the first claim */
} claims;

void claims_deinit(claims *self);

/* Embed it in its owner, zeroed. */
typedef struct claimant {
    struct claim *held;
    size_t count, waiting;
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

/* Does nothing if it has no claims. It may begin again afterwards. */
void claimant_release(claimant *self);
