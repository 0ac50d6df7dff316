/* One worker's view of a node: its links, and whether it can be reached. A node outlives a reload
 * that leaves it as it was. A retired one frees itself when its last link has closed. */
#pragma once

#include "proxy/link.h"
#include "proxy/topology.h"

struct node {
    pool *pool;
    node_link **shared; /* by node_mode_index */
    size_t shared_count;
    bool failing; /* something went wrong, and no reply has come since */
    bool leaving; /* it is kept only for the keys that it still has */
    bool alias;   /* of a node earlier in the pool */
    bool retired;
    bool takes_multi;   /* it has been seen to; see rehearsal.h */
    const char *barred; /* why no link may be opened, or NULL */

    /* Scratch for a request that is being split: valid while `split_stamp` is that request's. */
    uint64_t split_stamp;
    uint32_t split_part;

    /* Set only in a stand-in, which has little else and lasts for one command; see job.h. */
    node *first_of_group;
    struct job *job;

    node **replicas; /* see replicas.h */
    size_t replica_count;
    bool is_replica;
    bool must_be_primary; /* links ask it, since a sentinel may be behind */

    size_t holds;
    task review; /* of whether it is finished */
    struct tally *tally;
    member *member;
    const char *name;
    uint64_t cas_offset; /* follows from the name; see memcached_token */
    address address;
    resolution where;
    size_t first_endpoint;
    uint64_t joined; /* the sequence of its first topology */

    /* The server that links must find, once it is known; and another that one has found instead. */
    char identity[NODE_IDENTITY_SIZE], other_identity[NODE_IDENTITY_SIZE];

    uint64_t rest_until, rest_length;
    error failure;

    list links;
    list idle; /* those that were borrowed and given back */
    list_node in_pool;
};

node *node_create(pool *owner, member *subject, const address *written, const resolution *where);

/* Lets the links finish what they owe. No new command may be sent. */
void node_retire(node *self);

/* Keeps a node in memory, and usable, past its retirement. The memory goes later in the turn, so
 * that whoever walks the pool's nodes may fail the commands that hold them. */
node *node_retain(node *self);
void node_release(node *self);

/* For what needs a connection of its own, which a stand-in cannot give. */
static inline node *node_real(node *self)
{
    return self && self->first_of_group ? self->first_of_group : self;
}

/* Closes the links now. */
void node_abort(node *self, const char *reason);

/* The same, and bars the node: a failed command may be tried again, or have others behind it. */
void node_abandon(node *self, const char *reason);

static inline size_t node_mode_index(link_mode mode)
{
    return 2 * (size_t)mode.database + mode.resp3;
}

/* The slow halves of node_shared_link, for a node and for a stand-in. */
node_link *node_open_shared_link(node *self, link_mode mode);
node_link *node_job_link(node *self, link_mode mode);

/* The link that clients share. Never NULL: to a node that is down, it fails within the turn.
 * What is sent on it must not block, and must leave the connection's state as it was. */
static inline node_link *node_shared_link(node *self, link_mode mode)
{
    size_t index = node_mode_index(mode);
    if (index < self->shared_count && self->shared[index])
        return self->shared[index];
    return self->first_of_group ? node_job_link(self, mode) : node_open_shared_link(self, mode);
}

/* A link for one user. It stays open, even if the node retires, until it is lost or given back. */
node_link *node_borrow_link(node *self, link_mode mode, link_borrower borrower);

/* Both end the loan; replies that are owed still arrive. The first keeps the link for the next
 * borrower, so its state must be as its mode says. The second closes it. */
void node_return_link(node_link *borrowed);
void node_discard_link(node_link *borrowed);

/* After a failed connect, new links fail at once for a while, twice as long each time. */
bool node_is_resting(const node *self);

/* Makes new commands fail at once with `reason`, which is static text; NULL lifts that. */
void node_bar(node *self, const char *reason);

/* Whether a greeting must ask the server who it is, and what to do with the answer. A server that
 * has restarted may have rolled back, so it is refused until the control thread has seen to it. */
bool node_wants_identity(const node *self);
bool node_check_identity(node *self, bytes found, error *err);

/* Asks a failing node for a sign of life, unless it is resting or has been asked already. */
void node_probe(node *self);

/* The pool's timeouts may have changed. */
void node_review_deadlines(node *self);

/* For link.c. */
void node_note_unreachable(node *self, const char *reason);
void node_note_failure(node *self, const char *reason);
void node_note_recovery(node *self);
void node_detach_link(node *self, node_link *closed);
void node_free_if_finished(node *self);

static inline void node_note_reply(node *self)
{
    if (self->failing)
        node_note_recovery(self);
}
