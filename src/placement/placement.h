/* Maps keys to nodes. Immutable once built, so workers share it without locks. */
#pragma once

#include "base/bytes.h"
#include "base/error.h"

#define PLACEMENT_MAX_NODES 65535
#define PLACEMENT_MAX_WEIGHT INT32_MAX
#define PLACEMENT_MAX_ID 65534
#define PLACEMENT_MAX_POINTS (1U << 24)
#define PLACEMENT_MAX_SHARDS (1U << 16)
#define PLACEMENT_KETAMA_PORT 11211
#define PLACEMENT_DEFAULT_VNODES 1000
#define PLACEMENT_DEFAULT_VNODE_LABEL "{name}:{i}"

/* A node's position in placement_spec.nodes. */
typedef uint32_t node_index;

#define NO_NODE UINT32_MAX

#define PLACEMENT_SLOTS 16384

typedef struct placement_node {
    const char *name;
    uint32_t weight;
    bool has_id; /* without one, a node's id is its index */
    uint32_t id;
} placement_node;

/* Everything that decides where a key goes. placement_create copies what it needs. A parameter
 * that the distribution does not take must be zero or at its default. */
typedef struct placement_spec {
    const char *distribution;
    const char *hash;
    const char *hash_tag; /* two characters, or "" for none */
    uint32_t vnodes;
    const char *vnode_label;
    uint32_t shards; /* 0 for none */
    uint64_t key_seed;
    uint64_t node_seed;
    const uint16_t *slot_owners; /* if not NULL, a Redis Cluster's map replaces the distribution */
    const placement_node *nodes;
    size_t node_count;
} placement_spec;

/* The names that a spec may hold, from index 0 until NULL. */
const char *placement_distribution_name(size_t index);
const char *placement_hash_name(size_t index);

/* Whether the spec's distribution takes a parameter, named as its field in the spec or the node:
 * "vnodes", "weight" and so on. */
bool placement_takes(const placement_spec *spec, const char *parameter);

uint64_t placement_total_weight(const placement_spec *spec);

/* Compares two names as twemproxy does to sort its servers: shorter first, then by bytes. */
int placement_twemproxy_order(const char *a, const char *b);

typedef struct placement placement;

/* A placement, and the spec that names its nodes. */
typedef struct layout {
    const placement_spec *spec;
    const placement *placement;
} layout;

/* Returns NULL and fills `err` if the spec cannot be built. */
placement *placement_create(const placement_spec *spec, error *err);
void placement_destroy(placement *self);

/* What an error is about, so that a message can point at its line. */
typedef struct placement_culprit {
    const char *parameter; /* or NULL */
    node_index node;       /* or NO_NODE */
} placement_culprit;

/* placement_create, which on failure also fills `culprit`. */
placement *placement_create_or_blame(const placement_spec *spec, placement_culprit *culprit,
                                     error *err);

/* The first node of placement_rank. This is the one on the request path. */
node_index placement_owner(const placement *self, bytes key);

/* Writes up to `want` distinct nodes, owner first, and returns how many. */
size_t placement_rank(const placement *self, bytes key, node_index *out, size_t want);

/* The part of `key` that is hashed: its tag if it has one, or else all of it. */
bytes placement_hashed_part(const placement *self, bytes key);

/* The hash of that part. */
uint64_t placement_hash(const placement *self, bytes key);

/* False if the placement has no shards. */
bool placement_shard(const placement *self, bytes key, uint32_t *shard);

/* Equal for two placements that give every key the same node names, whatever their addresses. */
uint64_t placement_fingerprint(const placement *self);

/* About how many steps of a few nanoseconds placement_owner takes; 1 if that is nearly constant. */
uint64_t placement_effort(const placement *self);
