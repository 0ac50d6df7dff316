#include "proxy/view.h"

#include "base/memory.h"
#include "proxy/db_key.h"

view *view_create(const config *source, const pool_config *settings)
{
    view *self = NEW(view);
    atomic_init(&self->references, 1);
    self->source = config_retain(source);
    self->settings = settings;
    self->copies = settings->copies;
    self->ejects = settings->ejects;
    self->members = NEW_ARRAY(member *, settings->node_count);
    self->excluded = NEW_ARRAY(bool, settings->node_count);
    return self;
}

void view_set_node(view *self, node_index index, member *node, bool excluded)
{
    self->members[index] = member_retain(node);
    self->excluded[index] = excluded;
    self->excluded_count += excluded;
}

static view *view_retain(view *self)
{
    atomic_fetch_add(&self->references, 1);
    return self;
}

void view_release(view *self)
{
    if (atomic_fetch_sub(&self->references, 1) > 1)
        return;
    for (size_t i = 0; i < self->settings->node_count; i++)
        member_release(self->members[i]);
    free(self->members);
    free(self->excluded);
    config_release(self->source);
    free(self);
}

bool view_places_alike(const view *a, const view *b)
{
    return a->copies == b->copies && placement_fingerprint(a->settings->placement) ==
                                         placement_fingerprint(b->settings->placement);
}

bool view_equal(const view *a, const view *b)
{
    if (!view_places_alike(a, b) || a->settings->node_count != b->settings->node_count ||
        (a->excluded_count > 0 && a->ejects != b->ejects))
        return false;
    table states = {0};
    for (size_t i = 0; i < a->settings->node_count; i++)
        table_put(&states, BYTES_OF_POINTER(a->members[i]))->value = &a->excluded[i];
    bool equal = true;
    for (size_t i = 0; equal && i < b->settings->node_count; i++) {
        const bool *excluded = table_get(&states, BYTES_OF_POINTER(b->members[i]));
        equal = excluded && *excluded == b->excluded[i];
    }
    table_deinit(&states, NULL);
    return equal;
}

static void walk(const view *self, bytes key, size_t length, span *out)
{
    node_index ranked[SPAN_SIZE];
    length = placement_rank(self->settings->placement, key, ranked, length);
    out->holder_count = out->skipped_count = 0;
    for (size_t i = 0; i < length && out->holder_count < self->copies; i++) {
        if (self->excluded[ranked[i]])
            out->skipped[out->skipped_count++] = ranked[i];
        else
            out->holders[out->holder_count++] = ranked[i];
    }
}

void view_span(const view *self, bytes key, span *out)
{
    walk(self, key, self->copies, out);
    size_t longest = self->copies + self->excluded_count;
    if (self->ejects && out->skipped_count > 0)
        walk(self, key, longest < SPAN_SIZE ? longest : SPAN_SIZE, out);
}

static bool is_among(const view *self, const node_index *indices, size_t count, const member *node)
{
    for (size_t i = 0; i < count; i++)
        if (self->members[indices[i]] == node)
            return true;
    return false;
}

bool view_holds(const view *self, const member *node, bytes key)
{
    span nodes;
    view_span(self, key, &nodes);
    return is_among(self, nodes.holders, nodes.holder_count, node);
}

bool view_gives(const view *self, const member *node, bytes key)
{
    span nodes;
    view_span(self, key, &nodes);
    return is_among(self, nodes.holders, nodes.holder_count, node) ||
           is_among(self, nodes.skipped, nodes.skipped_count, node);
}

void view_note_missed(const view *self, bytes db_key)
{
    span nodes;
    view_span(self, db_key_name(db_key), &nodes);
    for (size_t i = 0; nodes.holder_count > 0 && i < nodes.skipped_count; i++)
        member_note_missed(self->members[nodes.skipped[i]], db_key);
}

void history_copy(history *self, const history *source)
{
    *self = *source;
    self->views = NEW_ARRAY(view *, source->count);
    for (size_t i = 0; i < source->count; i++)
        self->views[i] = view_retain(source->views[i]);
}

void history_deinit(history *self)
{
    for (size_t i = 0; i < self->count; i++)
        view_release(self->views[i]);
    free(self->views);
    *self = (history){0};
}

size_t history_fewest_copies(const history *self)
{
    size_t fewest = CONFIG_MAX_COPIES;
    for (size_t i = 0; i < self->count; i++)
        fewest = self->views[i]->copies < fewest ? self->views[i]->copies : fewest;
    return fewest;
}

static bool gave_under_another_placement(const history *self, const member *node, bytes key)
{
    for (size_t i = 0; i + 1 < self->count; i++)
        if (!view_places_alike(self->views[i], history_current(self)) &&
            view_gives(self->views[i], node, key))
            return true;
    return false;
}

void history_note_missed(const history *self, bytes db_key)
{
    const view *current = history_current(self);
    view_note_missed(current, db_key);
    if (!history_is_moving(self))
        return;
    span nodes;
    view_span(current, db_key_name(db_key), &nodes);
    for (size_t i = 0; nodes.holder_count > 0 && i < current->settings->node_count; i++)
        if (current->excluded[i] &&
            gave_under_another_placement(self, current->members[i], db_key_name(db_key)))
            member_note_missed(current->members[i], db_key);
}

static bool same_holders(const view *a, const span *in_a, const view *b, const span *in_b)
{
    size_t shared = 0;
    for (size_t i = 0; i < in_a->holder_count; i++)
        for (size_t j = 0; j < in_b->holder_count; j++)
            shared += a->members[in_a->holders[i]] == b->members[in_b->holders[j]];
    return shared == in_a->holder_count && shared == in_b->holder_count;
}

static bool differs(const history *self, bytes key, bool unless_swept)
{
    const view *current = history_current(self);
    span now;
    span before;
    view_span(current, key, &now);
    for (view *const *earlier = self->views; earlier < self->views + self->count - 1; earlier++) {
        view_span(*earlier, key, &before);
        if (same_holders(*earlier, &before, current, &now))
            continue;
        if (!unless_swept || before.holder_count != 1 || current->copies > 1 ||
            (*earlier)->members[before.holders[0]]->swept_epoch != self->epoch)
            return true;
    }
    return false;
}

bool history_moves(const history *self, bytes key)
{
    return differs(self, key, false);
}

bool history_may_have_to_move(const history *self, bytes key)
{
    return differs(self, key, true);
}
