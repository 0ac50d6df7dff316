/* Specs, placements and keys for the placement tests. */
#pragma once

#include "placement/placement.h"

#include <criterion/criterion.h>
#include <stdio.h>

/* A spec with the default tag, over an array of nodes. */
#define SPEC(distribution_, hash_, nodes_, ...)                                                    \
    ((placement_spec){.distribution = (distribution_),                                             \
                      .hash = (hash_),                                                             \
                      .hash_tag = "{}",                                                            \
                      .nodes = (nodes_),                                                           \
                      .node_count = COUNT_OF(nodes_),                                              \
                      __VA_ARGS__})

#define NODE(name_, weight_)                                                                       \
    {                                                                                              \
        .name = (name_), .weight = (weight_)                                                       \
    }

#define DEFAULT_POINTS .vnodes = 1000, .vnode_label = "{name}:{i}"

static inline placement *build(placement_spec spec)
{
    error err;
    placement *self = placement_create(&spec, &err);
    cr_assert_not_null(self, "%s", err.message);
    return self;
}

/* "user:N". Valid until the next call. */
static inline bytes user_key(size_t number)
{
    static char text[32];
    snprintf(text, sizeof text, "user:%zu", number);
    return bytes_of(text);
}
