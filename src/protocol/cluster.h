/* What Redis Cluster says about itself: the lines of CLUSTER NODES, and redirections. */
#pragma once

#include "base/bytes.h"

typedef struct cluster_place {
    bytes host; /* empty means the host that said it */
    uint16_t port;
} cluster_place;

typedef struct cluster_line {
    bytes id;
    cluster_place place;
    bytes host_name;
    bytes primary_id; /* of a replica */
    uint64_t epoch;
    bool is_primary, is_myself;
    bool failing;  /* to the node that said it, or to most */
    bool unusable; /* it is still being met, or has no address */
    bytes slots;   /* for cluster_next_range */
} cluster_line;

/* Takes the first line off `rest`. False at the end, and for a malformed line. */
bool cluster_next_line(bytes *rest, cluster_line *out);

/* Takes the next range of slots that a node owns, passing over notes of migrations. */
bool cluster_next_range(bytes *slots, uint16_t *first, uint16_t *last);

#define ASKING BYTES("*1\r\n$6\r\nASKING\r\n")

typedef enum redirect_kind {
    REDIRECT_NONE,
    REDIRECT_MOVED,
    REDIRECT_ASK,
    REDIRECT_LATER, /* the slot is in mid-migration, or between owners */
    REDIRECT_DOWN,  /* the same, for the whole cluster */
} redirect_kind;

typedef struct redirect {
    redirect_kind kind;
    uint16_t slot;
    cluster_place place;
} redirect;

static inline bool redirect_has_place(redirect self)
{
    return self.kind == REDIRECT_MOVED || self.kind == REDIRECT_ASK;
}

/* Each of these errors means that the command has not run. */
redirect cluster_read_redirect(bytes reply);
