/* A request that several nodes answer: collects the parts, then merges them into one reply. */
#pragma once

#include "proxy/request.h"

typedef struct gather gather;

/* Writes the client's reply. It is not called if the client has gone. */
typedef void gather_merge(gather *self, buffer *out);

typedef struct gather_part {
    node *node; /* to be used only while the request is being sent */
    size_t key_count;
    buffer *output; /* scratch for the sender */
    buffer reply;
    bytes unread;        /* the reply; a merge may take from it */
    bool failed;         /* the reply is our own error */
    uint64_t cas_offset; /* of the node that answered */
} gather_part;

struct gather {
    request *request;
    gather_merge *merge;
    gather_part *parts;
    size_t part_count, awaited;
    size_t held_bytes;
    uint32_t *key_parts; /* each key's part, in the order of the keys */
    size_t key_count;
    uint64_t note; /* these three are for the sender and its merge */
    void *context;
    buffer kept;
    size_t block_size; /* which holds all this, the parts and their keys */
};

/* Begins a request with room for these keys and parts. It frees itself after the last reply. */
gather *gather_create(client *owner, size_t most_keys, size_t most_parts, gather_merge *merge);

/* Adds a part for a node. Each must then be expected, with gather_expect. */
size_t gather_add_part(gather *self, node *target);

/* Adds a key to its node's part, which is created if need be. Constant time. */
void gather_add_key(gather *self, node *owner);

/* The reply_handler of a part: its context is the gather, and its tag the part. */
reply_handler gather_receive;

static inline void gather_expect(gather *self, size_t part, node_link *link)
{
    link_expect(link, gather_receive, self, part);
}
