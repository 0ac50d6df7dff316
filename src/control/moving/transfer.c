#include "control/moving/transfer.h"

#include "proxy/db_key.h"

/* How fast a node is at least taken to serialise or load a large key, in which time it is silent.
 */
enum {
    BYTES_A_MILLISECOND = 10 << 10
};

/* The longest argument that Redis takes unless told otherwise. */
enum {
    USUAL_BULK_LIMIT = 512 << 20
};

void transfer_init(transfer *self, bytes db_key, const transfer_events *events)
{
    *self = (transfer){.events = events, .db_key = db_key};
}

void transfer_deinit(transfer *self)
{
    buffer_deinit(&self->item.value);
    free(self->sources);
    free(self->failure);
}

static const item_protocol *protocol_of(const transfer *self)
{
    return self->holders[0]->context->backend->items;
}

static node_link *link_to(const transfer *self, warden *target)
{
    node_link *link = warden_link(target, db_key_database(self->db_key));
    uint64_t patience = self->size / BYTES_A_MILLISECOND;
    if (link->owed == 0 || patience > link->extra_patience)
        link->extra_patience = patience;
    return link;
}

static void expect(transfer *self, node_link *link, reply_handler *handler, size_t tag)
{
    link_expect(link, handler, self, tag);
    self->awaited++;
}

static void note_failure(transfer *self, warden *culprit, const char *cause)
{
    if (self->failure)
        return;
    self->failure = memory_copy(bytes_of(cause));
    self->culprit = culprit;
}

/* Returns whether the node itself answered. If not, the command may yet run. */
static bool was_answered(transfer *self, warden *from, const node_reply *reply)
{
    if (!reply->failed)
        return true;
    note_failure(self, from, bytes_printable(from->context->backend->read_error(reply->data)).text);
    /* A check that is under way may have looked for doubtful links already. */
    warden_distrust(from);
    return false;
}

static void note_refusal(transfer *self, warden *from, const char *action, error *words)
{
    error_prefix(words, "node '%s' refuses to %s it: ", from->member->name, action);
    self->refused |= !self->failure;
    note_failure(self, from, words->message);
}

/* Counts a reply, and returns whether the next stage may begin. */
static bool stage_is_over(transfer *self)
{
    if (--self->awaited > 0)
        return false;
    if (!self->failure)
        return true;
    self->events->on_end(self);
    return false;
}

static bool is_a_holder(const transfer *self, const warden *candidate)
{
    for (size_t i = 0; i < self->holder_count; i++)
        if (self->holders[i]->server == candidate->server)
            return true;
    return false;
}

/* The holders, and then the sources. */
static warden *node_at(const transfer *self, size_t index)
{
    return index < self->holder_count ? self->holders[index]
                                      : self->sources[index - self->holder_count].warden;
}

/* A server's number changes when it restarts. Going on could mistake a holder for an old copy. */
static bool nodes_are_unchanged(transfer *self)
{
    for (size_t i = 0; i < self->holder_count + self->source_count; i++) {
        warden *each = node_at(self, i);
        if (!each->ready) {
            error cause;
            error_set(&cause, "node '%s' failed in the middle of it", each->member->name);
            note_failure(self, each, cause.message);
            self->events->on_end(self);
            return false;
        }
    }
    return true;
}

/* Deleting */

static void on_deleted(void *context, size_t index, node_reply *reply)
{
    transfer *self = context;
    warden *from = self->sources[index].warden;
    error words;
    if (was_answered(self, from, reply) && !protocol_of(self)->read_done(reply->data, &words))
        note_refusal(self, from, "delete", &words);
    if (stage_is_over(self))
        self->events->on_end(self);
}

static void delete_old_copies(transfer *self)
{
    buffer_deinit(&self->item.value);
    if (!nodes_are_unchanged(self))
        return;
    for (size_t i = 0; i < self->source_count; i++) {
        if (!self->sources[i].present || is_a_holder(self, self->sources[i].warden))
            continue;
        node_link *link = link_to(self, self->sources[i].warden);
        protocol_of(self)->write_delete(link_output(link), db_key_name(self->db_key));
        expect(self, link, on_deleted, i);
    }
    if (self->awaited == 0)
        self->events->on_end(self);
}

/* Storing */

static void on_stored(void *context, size_t index, node_reply *reply)
{
    transfer *self = context;
    warden *from = self->holders[index];
    error words;
    if (was_answered(self, from, reply) && !protocol_of(self)->read_done(reply->data, &words))
        note_refusal(self, from, "store", &words);
    if (stage_is_over(self)) {
        self->moved = true;
        delete_old_copies(self);
    }
}

static void store(transfer *self)
{
    const warden *truth = self->sources[self->truth].warden;
    for (size_t i = 0; i < self->holder_count; i++) {
        if (self->holders[i]->server == truth->server)
            continue;
        node_link *link = link_to(self, self->holders[i]);
        /* A node that restarted may have rolled back to before the key was moved and changed. */
        bool replace = !warden_may_have_rolled_back(truth) ||
                       (self->holder_count > 1 && warden_may_have_rolled_back(self->holders[i]));
        protocol_of(self)->write_store(link_output(link), db_key_name(self->db_key), &self->item,
                                       replace);
        expect(self, link, on_stored, i);
    }
    if (self->awaited == 0)
        delete_old_copies(self);
}

/* Reading */

static bool find_truth(transfer *self)
{
    while (self->truth < self->source_count && !self->sources[self->truth].present)
        self->truth++;
    if (self->truth < self->source_count)
        return true;
    if (self->sole_copy_is_away)
        note_failure(self, NULL, "every node that had it is down");
    self->events->on_end(self);
    return false;
}

static void on_read(void *context, size_t reply_index, node_reply *reply)
{
    transfer *self = context;
    source *from = &self->sources[self->truth];
    error words;
    if (was_answered(self, from->warden, reply) &&
        !protocol_of(self)->read_item(&self->item, reply_index, reply, &words))
        note_refusal(self, from->warden, "read", &words);
    if (!stage_is_over(self))
        return;
    if (!self->item.present) {
        from->present = false;
        if (find_truth(self))
            transfer_proceed(self);
    } else if (buffer_size(&self->item.value) > USUAL_BULK_LIMIT &&
               buffer_size(&self->item.value) > from->warden->context->config->max_value_size) {
        /* The node would hang up on it, and fail the other keys on that link too. */
        note_failure(self, NULL, "it is larger than both 512 MiB and max_value_size");
        self->events->on_end(self);
    } else if (nodes_are_unchanged(self)) {
        store(self);
    }
}

void transfer_proceed(transfer *self)
{
    if (!nodes_are_unchanged(self))
        return;
    warden *truth = self->sources[self->truth].warden;
    if (self->holder_count == 1 && is_a_holder(self, truth)) {
        delete_old_copies(self);
        return;
    }
    buffer_deinit(&self->item.value);
    node_link *link = link_to(self, truth);
    protocol_of(self)->write_read(link_output(link), db_key_name(self->db_key));
    for (size_t i = 0; i < protocol_of(self)->read_replies; i++)
        expect(self, link, on_read, i);
}

/* Measuring */

static void on_measured(void *context, size_t index, node_reply *reply)
{
    transfer *self = context;
    source *from = &self->sources[index];
    int64_t size = -1;
    error words;
    if (was_answered(self, from->warden, reply) &&
        !protocol_of(self)->read_measure(reply->data, &size, &words))
        note_refusal(self, from->warden, "look for", &words);
    from->present = size >= 0;
    if (size > (int64_t)self->size)
        self->size = (uint64_t)size;
    if (stage_is_over(self) && find_truth(self))
        self->events->on_measured(self);
}

static void measure(transfer *self)
{
    /* One server under two names has nothing to move. */
    bool in_place = self->holder_count == 1 && !self->sole_copy_is_away;
    for (size_t i = 0; i < self->source_count; i++)
        in_place &= is_a_holder(self, self->sources[i].warden);
    for (size_t i = 0; !in_place && i < self->source_count; i++) {
        node_link *link = link_to(self, self->sources[i].warden);
        protocol_of(self)->write_measure(link_output(link), db_key_name(self->db_key));
        expect(self, link, on_measured, i);
    }
    if (self->awaited == 0)
        self->events->on_end(self);
}

/* Choosing the nodes */

typedef enum trust {
    TRUST_FULL,
    TRUST_KEPT,
    TRUST_ROLLED_BACK,
} trust;

static trust trust_in(const warden *subject)
{
    if (!warden_may_have_rolled_back(subject))
        return TRUST_FULL;
    return subject->standing.only_kept && !subject->restart_seen ? TRUST_KEPT : TRUST_ROLLED_BACK;
}

static void add_sources(transfer *self, const view *from, trust level)
{
    span nodes;
    view_span(from, db_key_name(self->db_key), &nodes);
    for (size_t i = 0; i < nodes.holder_count; i++) {
        warden *each = from->members[nodes.holders[i]]->warden;
        bool skip = !each || each->standing.excluded || trust_in(each) != level;
        for (size_t known = 0; known < self->source_count; known++)
            skip |= self->sources[known].warden == each;
        if (!skip)
            self->sources[self->source_count++] = (source){each, false};
    }
}

/* Whether a key that it lacks may exist all the same, and be on no record. */
static bool may_have_been_emptied(const warden *subject)
{
    return !subject || warden_may_have_rolled_back(subject) ||
           !member_copy_record(subject->member, NULL);
}

/* With copies, a key that nobody has may lie on nodes that have failed since the handover began:
 * if they were its only holders then, or if at any time its others were nodes that have since been
 * emptied. */
static bool may_lie_on_excluded_nodes(const history *views, bytes key)
{
    for (size_t v = 0; history_current(views)->excluded_count > 0 && v < views->count; v++) {
        span nodes;
        view_span(views->views[v], key, &nodes);
        size_t excluded = 0;
        size_t emptied = 0;
        for (size_t i = 0; i < nodes.holder_count; i++) {
            const warden *each = views->views[v]->members[nodes.holders[i]]->warden;
            if (each && each->standing.excluded)
                excluded++;
            else
                emptied += may_have_been_emptied(each);
        }
        if (excluded > 0 && excluded + emptied == nodes.holder_count && (v == 0 || emptied > 0))
            return true;
    }
    return false;
}

/* Or on nodes that took a write which all those that are back have missed. */
static bool was_missed_by_every_holder(const transfer *self)
{
    for (size_t i = 0; i < self->holder_count; i++)
        if (!member_has_missed(self->holders[i]->member, self->db_key))
            return false;
    return true;
}

static void choose_nodes(transfer *self, const history *views)
{
    const view *current = history_current(views);
    span nodes;
    view_span(current, db_key_name(self->db_key), &nodes);
    self->holder_count = nodes.holder_count;
    for (size_t i = 0; i < nodes.holder_count; i++)
        self->holders[i] = current->members[nodes.holders[i]]->warden;

    /* A copy may be missing on one holder and present on another, so they are sources too. */
    size_t view_count = views->count - (current->copies == 1);
    self->sources = memory_resize(self->sources, view_count * CONFIG_MAX_COPIES, sizeof(source));
    self->source_count = 0;
    for (trust level = TRUST_FULL; level <= TRUST_ROLLED_BACK; level++)
        for (size_t i = 0; i < view_count; i++)
            add_sources(self, views->views[i], level);
    self->sole_copy_is_away = current->copies > 1 && !current->ejects &&
                              (may_lie_on_excluded_nodes(views, db_key_name(self->db_key)) ||
                               (nodes.skipped_count > 0 && was_missed_by_every_holder(self)));
}

bool transfer_start(transfer *self, const history *views)
{
    choose_nodes(self, views);
    if (self->holder_count == 0)
        note_failure(self, NULL, "every node for it is down");
    bool checking = false;
    for (size_t i = 0; i < self->holder_count + self->source_count; i++) {
        warden *each = node_at(self, i);
        if (each->unfit)
            note_failure(self, each, each->trouble.message);
        checking |= !each->ready;
    }
    if (self->failure)
        self->events->on_end(self);
    else if (checking)
        return false;
    else
        measure(self);
    return true;
}
