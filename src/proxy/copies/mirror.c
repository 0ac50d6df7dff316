#include "proxy/copies/mirror.h"

#include "proxy/copies/mirror_copy.h"
#include "proxy/copies/suspects.h"
#include "proxy/copies/unsure.h"
#include "proxy/db_key.h"
#include "proxy/request.h"

struct mirror {
    suspects suspects;
    unsure *unsure;
    list unacknowledged;
};

/* Who may be used */

static bool is_usable(const attempt *part)
{
    return suspects_allow(&part->job->pool->mirror->suspects, part->node->member);
}

static void leave_behind(attempt *part)
{
    for (bytes rest = buffer_bytes(&part->job->keys); rest.size > 0;)
        member_note_missed(part->node->member, db_key_take(&rest));
    suspects_add(&part->job->pool->mirror->suspects, part->node->member, job_first_error(part));
}

static unsigned bit_of(const attempt *part)
{
    return 1U << (part - part->job->attempts);
}

/* The next node to try: one that is not failing, if there is one. */
static attempt *choose(job *self)
{
    attempt *fallback = NULL;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (self->tried & bit_of(each) || !is_usable(each) ||
            (self->pinned && each->node != self->link.node))
            continue;
        if (!each->node->failing)
            return each;
        node_probe(each->node);
        fallback = fallback ? fallback : each;
    }
    return fallback;
}

/* Ending */

static bool depends_on_a_suspect(const job *self)
{
    for (size_t i = 0; i < self->node_count; i++)
        if (suspects_have(&self->pool->mirror->suspects, self->attempts[i].node->member))
            return true;
    return false;
}

static void answer_unless_unsaved(job *self)
{
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (each->node->member->exclusion_unsaved && !is_usable(each)) {
            error cause;
            error_set(&cause, EXCLUSION_UNSAVED, each->node->name);
            job_fail(self, cause.message);
            return;
        }
    }
    job_play_back(self, self->chosen);
}

static void acknowledge(job *self)
{
    if (!depends_on_a_suspect(self))
        answer_unless_unsaved(self);
    else if (self->pool->leaving)
        job_fail(self, "a copy missed the write, and the proxy is stopping");
    else
        list_push(&self->pool->mirror->unacknowledged, &self->parked);
}

static void give_up(job *self)
{
    bool failed = self->chosen && self->chosen->failed;
    if (failed && self->intent != INTENT_READ)
        unsure_add(self->pool->mirror->unsure, buffer_bytes(&self->keys));
    if (failed && self->continues) {
        self->lost = self->tried;
        self->pinned = false;
        self->may_restart = choose(self) != NULL;
    }
    if (self->chosen && buffer_size(&self->chosen->replies) > 0) {
        job_play_back(self, self->chosen);
        return;
    }
    error cause;
    error_set(&cause, "node '%s' %s", self->link.node->name,
              self->link.node->barred ? self->link.node->barred : "is out of date");
    job_fail(self, cause.message);
}

/* Leading: one node runs the job, and the others are given the result. */

static void try_next(job *self);

/* Those that are passed over, or fail now, are out of date. */
static unsigned choose_followers(job *self)
{
    unsigned followers = 0;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (each == self->chosen)
            continue;
        each->failed = !is_usable(each) || self->tried & bit_of(each);
        if (each->failed)
            continue;
        followers |= bit_of(each);
        job_reset_attempt(each);
    }
    return followers;
}

static void on_followed(job *self)
{
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++)
        if (each != self->chosen && (each->failed || each->refused > self->chosen->refused))
            leave_behind(each);
    acknowledge(self);
}

static void on_copied(job *self, bool was_read)
{
    if (was_read || self->chosen->refused) {
        on_followed(self);
        return;
    }
    /* Only the leader has the write. If another node takes the job, the leader is left behind. */
    job_reset_attempt(self->chosen);
    self->chosen->failed = true;
    error cause;
    error_set(&cause, "node '%s' failed before the write could be copied",
              self->chosen->node->name);
    for (size_t i = 0; i < self->link.owed; i++)
        self->pool->backend->write_error(&self->chosen->replies, cause.message);
    try_next(self);
}

static void on_effect_sent(job *self)
{
    bool drifted = false;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        /* One that failed may yet run it, so a copy would not put it right. */
        if (each->failed)
            self->tried |= bit_of(each);
        else if (each != self->chosen && !each->refused)
            drifted |= job_first_error(each).size > 0;
    }
    if (drifted)
        mirror_copy(self, choose_followers(self), on_copied);
    else
        on_followed(self);
}

static void send_effect(job *self, unsigned followers)
{
    buffer effect = {0};
    self->follow(buffer_bytes(&self->link.held), buffer_bytes(&self->chosen->replies), &effect);
    self->then = on_effect_sent;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (!(followers & bit_of(each)) || buffer_size(&effect) == 0)
            continue;
        node_link *link = node_shared_link(each->node, self->link.mode);
        buffer_append(link_output(link), buffer_bytes(&effect));
        job_expect(each, link, 1);
    }
    buffer_deinit(&effect);
    if (self->awaited == 0)
        on_followed(self);
}

/* A refusal is followed like any other reply: a script can write, and then return one. */
static void on_tried(job *self)
{
    if (self->chosen->failed || (self->chosen->refused && self->intent == INTENT_READ))
        try_next(self);
    else if (self->intent == INTENT_READ)
        job_play_back(self, self->chosen);
    else if (self->follow)
        send_effect(self, choose_followers(self));
    else
        mirror_copy(self, choose_followers(self), on_copied);
}

static void try_next(job *self)
{
    attempt *next = self->has_own_link && !self->own_link ? NULL : choose(self);
    if (!next) {
        give_up(self);
        return;
    }
    self->chosen = next;
    self->tried |= bit_of(next);
    self->then = on_tried;
    job_send(next);
}

/* Writing to all at once */

static void on_mended(job *self, bool was_read)
{
    if (was_read) {
        on_followed(self);
        return;
    }
    /* All have taken the write, so it stands. The key is to be copied some other time. */
    unsure_add(self->pool->mirror->unsure, buffer_bytes(&self->keys));
    acknowledge(self);
}

static void mend_keys(task *work)
{
    job *self = CONTAINER_OF(work, job, turn.granted);
    self->tried = 0;
    if (is_usable(self->chosen))
        mirror_copy(self, choose_followers(self), on_mended);
    else
        on_mended(self, false);
}

static attempt *choose_best_answer(job *self)
{
    attempt *best = &self->attempts[__builtin_ctz(self->tried)];
    for (attempt *each = best; each < self->attempts + self->node_count; each++) {
        if (!(self->tried & bit_of(each)))
            continue;
        /* It has since been found to have missed an earlier write, perhaps to the same key. */
        if (!each->failed && !is_usable(each)) {
            job_reset_attempt(each);
            each->failed = true;
        }
        if (each->failed * 2 + each->refused < best->failed * 2 + best->refused)
            best = each;
    }
    return best;
}

static void on_written(job *self)
{
    attempt *end = self->attempts + self->node_count;
    attempt *best = self->chosen = choose_best_answer(self);
    if (best->failed) {
        give_up(self);
        return;
    }
    bool drifted = false;
    for (attempt *each = self->attempts; each < end; each++) {
        bool took_it =
            self->tried & bit_of(each) && !each->failed && each->refused == best->refused;
        if (!took_it)
            leave_behind(each);
        else
            drifted |= !bytes_equal(buffer_bytes(&each->replies), buffer_bytes(&best->replies));
    }
    if (drifted && !best->refused)
        job_claim(self, CLAIM_ALONE, mend_keys);
    else
        acknowledge(self);
}

static void write_to_all(job *self)
{
    self->then = on_written;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (!is_usable(each))
            continue;
        self->tried |= bit_of(each);
        job_send(each);
    }
    if (!self->tried)
        give_up(self);
}

/* The policy */

static void run(job *self)
{
    /* What was read in one round holds only for that node. */
    self->pinned |= self->chosen && !self->may_restart;
    self->may_restart = false;
    self->chosen = NULL;
    self->tried = self->lost;
    if (self->intent == INTENT_WRITE && !self->pinned)
        write_to_all(self);
    else
        try_next(self);
}

static void refuse(task *work)
{
    give_up(CONTAINER_OF(work, job, turn.granted));
}

/* Writes that share their links reach every node in one order. A node that has been replaced, say
 * for a new address, has other links to what may be the same server. */
static uint64_t class_of_links(const job *self)
{
    uint64_t newest = 0;
    for (size_t i = 0; i < self->node_count; i++)
        if (self->attempts[i].node->joined > newest)
            newest = self->attempts[i].node->joined;
    return CLAIM_OTHERS + (newest << 32 | node_mode_index(self->link.mode));
}

static void admit(job *self)
{
    uint64_t class = self->continues || self->intent == INTENT_LEAD ? CLAIM_ALONE
                     : self->intent == INTENT_READ                  ? CLAIM_READING
                                                                    : class_of_links(self);
    /* All its holders are excluded. One may be back when its turn comes, but not yet repaired. */
    const attempt *first = &self->attempts[0];
    bool has_no_holder = self->node_count == 1 && first->node->barred && !is_usable(first);
    job_claim(self, class, has_no_holder ? refuse : NULL);
}

static int compare_indices(const void *a, const void *b)
{
    return (int)*(const node_index *)a - (int)*(const node_index *)b;
}

static void group_of(const pool *owner, bytes key, job_group *out)
{
    span found;
    view_span(history_current(owner->history), key, &found);
    out->node_count = found.holder_count ? found.holder_count : 1;
    for (size_t i = 0; i < out->node_count; i++) {
        out->nodes[i] = found.holder_count ? found.holders[i] : found.skipped[0];
        out->id[i] = out->nodes[i] + 1;
    }
    /* Their order matters only to CAS tokens, which must come from a key's own first node. */
    if (!owner->memcached)
        qsort(out->id, out->node_count, sizeof *out->id, compare_indices);
}

const job_policy MIRROR_POLICY = {group_of, admit, run};

/* Keys whose writes are in doubt are copied from their first node. */

static void on_mend_done(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    (void)reply;
    request_finish(context);
}

static void begin_mending(task *work)
{
    job *self = CONTAINER_OF(work, job, turn.granted);
    self->chosen = &self->attempts[0];
    mend_keys(work);
}

static void mend(pool *owner, bytes db_key)
{
    job_group group = {0};
    group_of(owner, db_key_name(db_key), &group);
    /* The write may have reached a node that has been excluded since. */
    view_note_missed(history_current(owner->history), db_key);
    job *mending = job_create(owner, &group);
    job_note_key(mending, db_key_database(db_key), db_key_name(db_key));
    link_expect(&mending->link, on_mend_done, request_begin_unowned(owner), 0);
    job_claim(mending, CLAIM_ALONE, begin_mending);
}

/* The mirror */

void mirror_review(mirror *self)
{
    suspects_review(&self->suspects);
    LIST_EACH (at, &self->unacknowledged) {
        job *waiting = CONTAINER_OF(at, job, parked);
        if (waiting->pool->leaving || !depends_on_a_suspect(waiting)) {
            list_remove(at);
            acknowledge(waiting);
        }
    }
}

void mirror_note_flush(mirror *self)
{
    const pool *owner = self->suspects.pool;
    bool any_flushed = false;
    for (size_t i = 0; i < owner->node_count; i++)
        any_flushed |= !owner->nodes[i]->failing;
    for (size_t i = 0; any_flushed && i < owner->node_count; i++) {
        if (owner->nodes[i]->failing) {
            member_lose_record(owner->nodes[i]->member);
            suspects_add(&self->suspects, owner->nodes[i]->member,
                         bytes_of(owner->nodes[i]->failure.message));
        }
    }
}

mirror *mirror_create(pool *owner)
{
    mirror *self = NEW(mirror);
    self->suspects.pool = owner;
    self->unsure = unsure_create(owner, mend);
    list_init(&self->unacknowledged);
    return self;
}

void mirror_destroy(mirror *self)
{
    suspects_deinit(&self->suspects);
    unsure_destroy(self->unsure);
    free(self);
}
