/* What a command must pass, on its worker, while keys move or nodes are excluded.
 *
 * While a node that no longer holds a key by the current view still has it, that copy is the
 * truth. So a command on such a key waits, and everything behind it in its client's input, until
 * the mover says that the key is on its holders and nowhere else.
 *
 * For each command, before anything is sent: gate_begin, gate_add_key for each key, gate_decide.
 * All of that can be skipped unless the pool's `gated` is set. */
#pragma once

#include "proxy/job.h"
#include "proxy/ticket.h"

typedef struct gate gate;

gate *gate_create(pool *owner);
void gate_destroy(gate *self);

/* The pool has adopted a new epoch. Call it after its clients have been rerouted. */
void gate_enter_epoch(gate *self);

/* The pool is leaving, so clients that wait for the next epoch would wait for ever. */
void gate_expect_no_epoch(gate *self);

/* How much of the pool a command touches beyond its keys. */
typedef enum reach {
    REACH_KEYS,
    REACH_SCAN,  /* looks at every node in turn, and copes with keys that move */
    REACH_COUNT, /* looks at all nodes at once; the mover pauses for it */
    REACH_FLUSH, /* the same, and writes */
} reach;

typedef enum verdict {
    GATE_PASS,
    GATE_WAIT,   /* the client is suspended; leave the command in its input */
    GATE_REFUSE, /* answer with gate_refusal */
} verdict;

void gate_begin(gate *self);

/* `key` must last until gate_decide. */
void gate_add_key(gate *self, uint16_t database, bytes key, bool writes);

/* For a pool with jobs: what the command, or one more command of the transaction, does. */
void gate_intend(gate *self, intent purpose, job_follower *follow);

verdict gate_decide(gate *self, client *sender, reach extent);
const char *gate_refusal(const gate *self);

/* After GATE_WAIT: has a key of a later command moved in the same go. Returns false when that is
 * enough of them. */
bool gate_prefetch(gate *self, uint16_t database, bytes key);

/* How far to look for such keys. */
enum {
    GATE_COMMANDS_AHEAD = 256
};

/* With copies, the mover must not touch a key while a command does. So the sweep's tickets come
 * this way, and take their turn on their keys; the answer goes back to the control thread. */
void gate_carry(gate *self, ticket *from_sweep);
