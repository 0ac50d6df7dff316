/* Which nodes hold a key: a placement, the number of copies, and the nodes that are excluded for
 * being down or out of date. Immutable once shared, and reference-counted.
 *
 * Every change of a pool is a step from one view to the next, and a handover is the time in which
 * earlier views are still remembered, because keys may lie where they say. */
#pragma once

#include "config/config.h"
#include "proxy/member.h"

typedef struct view {
    atomic_size_t references;
    const config *source;
    const pool_config *settings;
    size_t copies;
    bool ejects;      /* the next nodes of a key's list stand in for excluded ones */
    member **members; /* by node_index, like the next */
    bool *excluded;
    size_t excluded_count;
} view;

/* The caller then sets each node, with view_set_node. */
view *view_create(const config *source, const pool_config *settings);
void view_set_node(view *self, node_index index, member *node, bool excluded);
void view_release(view *self);

/* Whether the two would give every key the same holders if no node were excluded. */
bool view_places_alike(const view *a, const view *b);
bool view_equal(const view *a, const view *b);

enum {
    SPAN_SIZE = 64
};

/* The start of a key's list of nodes, as far as the view uses it. */
typedef struct span {
    node_index holders[CONFIG_MAX_COPIES];
    size_t holder_count; /* 0 if all are excluded */
    node_index skipped[SPAN_SIZE];
    size_t skipped_count;
} span;

void view_span(const view *self, bytes key, span *out);

bool view_holds(const view *self, const member *node, bytes key);

/* Whether the node holds the key, or would if it were not excluded. */
bool view_gives(const view *self, const member *node, bytes key);

/* Puts a key that is being written on the records of the excluded nodes that should have it. */
void view_note_missed(const view *self, bytes db_key);

/* The views that are remembered, oldest first; the last is the current one. */
typedef struct history {
    view **views;
    size_t count;
    uint64_t epoch; /* rises with every change of them */
} history;

void history_copy(history *self, const history *source);
void history_deinit(history *self);

static inline view *history_current(const history *self)
{
    return self->views[self->count - 1];
}

static inline bool history_is_moving(const history *self)
{
    return self->count > 1;
}

/* While `copies` is being raised, this is all that a key can be relied on to have. */
size_t history_fewest_copies(const history *self);

/* As view_note_missed, and for the excluded nodes that an earlier placement gave the key to: the
 * mover could not take it from them. The key must have been moved already. */
void history_note_missed(const history *self, bytes db_key);

/* Whether an earlier view gave the key to other nodes than the current one does. */
bool history_moves(const history *self, bytes key);

/* The same, unless those nodes have been swept. */
bool history_may_have_to_move(const history *self, bytes key);
