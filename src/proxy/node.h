/* One worker's view of a node: its links, and whether it can be reached. A node outlives a reload
 * that leaves it as it was. A retired one frees itself when its last link has closed. */
#pragma once

#include "net/resolver.h"
#include "proxy/link.h"

struct node {
    pool *pool;
    node_link *shared;
    bool failing; /* something went wrong, and no reply has come since */
    bool retired;

    /* Scratch for a request that is being split: valid while `split_stamp` is that request's. */
    uint64_t split_stamp;
    uint32_t split_part;

    char *name;
    address address;
    resolution where;
    size_t first_endpoint;

    uint64_t rest_until, rest_length;
    error failure;

    list links;
    list_node in_pool;
};

node *node_create(pool *owner, const char *name, const address *written, const resolution *where);

/* Lets the links finish what they owe. No new command may be sent. */
void node_retire(node *self);

/* Closes the links now. */
void node_abort(node *self, const char *reason);

/* The link that clients share. Never NULL: to a node that is down, it fails within the turn. */
static inline node_link *node_shared_link(node *self)
{
    if (!self->shared)
        self->shared = link_create(self);
    return self->shared;
}

/* After a failed connect, new links fail at once for a while, twice as long each time. */
bool node_is_resting(const node *self);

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
