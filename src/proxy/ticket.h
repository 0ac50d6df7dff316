/* All that workers and the control thread say to each other about a pool, besides topologies.
 * A ticket belongs to one thread at a time: sending or answering it passes it on. */
#pragma once

#include "net/loop.h"
#include "proxy/member.h"

typedef enum ticket_kind {
    /* These are answered. None is before every worker has passed the epoch's barrier. */
    TICKET_SETTLE, /* move these keys, if any, to their holders */
    TICKET_PAUSE,  /* the same, and then move nothing until TICKET_RESUME */
    /* These are only told. */
    TICKET_RESUME,
    TICKET_BARRIER,    /* all that this worker sent before the epoch is answered */
    TICKET_FAREWELL,   /* this worker will wait no longer */
    TICKET_REDIRECTED, /* a cluster's node disagrees with the map */
    TICKET_TROUBLE,    /* a link to `subject` failed */
    TICKET_DOUBTS,     /* many links to `subject` wait to be fenced off */
    TICKET_OUTDATED,   /* `subject` missed a write that another copy took */
} ticket_kind;

typedef struct ticket ticket;

/* The way to a pool's part of the control thread. Reference-counted. */
typedef struct port {
    atomic_size_t references;
    io_loop *control;
    /* For the control thread alone. `receive` is NULL once the pool has been removed. */
    void (*receive)(void *context, ticket *message);
    void *context;
    /* What the names of the pool's links start with; `pool_prefix` bytes are the same in every
     * process that has had its state file. */
    char link_name[64];
    size_t pool_prefix;
} port;

port *port_create(io_loop *control, void (*receive)(void *context, ticket *message), void *context);
port *port_retain(port *self);
void port_release(port *self);

struct ticket {
    ticket_kind kind;
    port *port;
    uint64_t epoch;
    member *subject;
    char *cause; /* of TICKET_OUTDATED, or NULL */

    table keys;    /* of db_key; an answer's values say why a key could not be moved, or are NULL */
    bool stale;    /* answer: the epoch is over, and nothing is promised */
    bool granted;  /* answer: the mover has paused */
    char *refusal; /* answer: NULL, or why it is neither settled nor granted */
    bool for_sweep;
    bool for_flush;
    bool for_listing; /* not to be answered while a node has keys that are yet to be purged */
    io_loop *origin;  /* NULL for the control thread */
    void (*on_answer)(ticket *self);
    void *context;

    /* For whichever thread has it. */
    size_t awaited;
    list_node queued;
};

/* `subject` may be NULL. */
ticket *ticket_create(ticket_kind kind, port *target, uint64_t epoch, member *subject);
void ticket_destroy(ticket *self);

void ticket_send(ticket *self);

/* Returns it to `origin`, or destroys it if it wants no answer. */
void ticket_answer(ticket *self);
