/* Maps keys to nodes. Immutable once built, so workers share it without locks. */
#pragma once

#include "base/bytes.h"
#include "base/error.h"

/* A node's position in placement_spec.nodes. */
typedef uint32_t node_index;

typedef struct placement_node {
    const char *name;
    uint32_t weight;
} placement_node;

/* Everything that decides where a key goes. placement_create copies what it needs. */
typedef struct placement_spec {
    const char *distribution;
    const char *hash;
    const char *hash_tag; /* two characters, or "" for none */
    uint32_t vnodes;
    const char *vnode_label;
    const placement_node *nodes;
    size_t node_count;
} placement_spec;

typedef struct placement placement;

/* Returns NULL and fills `err` if the spec cannot be built. */
placement *placement_create(const placement_spec *spec, error *err);
void placement_destroy(placement *self);

/* The first node of placement_rank. This is the one on the request path. */
node_index placement_owner(const placement *self, bytes key);

/* Writes up to `want` distinct nodes, owner first, and returns how many. */
size_t placement_rank(const placement *self, bytes key, node_index *out, size_t want);

/* The part of `key` that is hashed: its tag if it has one, or else all of it. */
bytes placement_hashed_part(const placement *self, bytes key);

/* Equal for two placements that give every key the same node names, whatever their addresses. */
uint64_t placement_fingerprint(const placement *self);
