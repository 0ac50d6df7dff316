#include "proxy/copies/mirror.h"

#include "proxy/copies/mirror_copy.h"
#include "proxy/copies/mirror_lead.h"
#include "proxy/copies/mirror_outcome.h"
#include "proxy/db_key.h"
#include "proxy/request.h"
#include "proxy/worker.h"

/* Writing to all at once */

static void on_mended(job *self, bool was_read)
{
    if (was_read) {
        mirror_on_followed(self);
        return;
    }
    /* All have taken the write, so it stands. The key is to be copied some other time. */
    unsure_add(self->pool->mirror->unsure, buffer_bytes(&self->keys));
    mirror_acknowledge(self);
}

static void mend_keys(task *work)
{
    job *self = CONTAINER_OF(work, job, turn.granted);
    self->tried = 0;
    if (mirror_may_use(self->chosen))
        mirror_copy(self, mirror_choose_followers(self), on_mended);
    else
        on_mended(self, false);
}

static attempt *choose_best_answer(job *self)
{
    attempt *best = &self->attempts[__builtin_ctz(self->tried)];
    for (attempt *each = best; each < self->attempts + self->node_count; each++) {
        if (!(self->tried & mirror_bit_of(each)))
            continue;
        /* It has since been found to have missed an earlier write, perhaps to the same key. */
        if (!each->failed && !mirror_may_use(each)) {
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
        mirror_give_up(self);
        return;
    }
    bool drifted = false;
    for (attempt *each = self->attempts; each < end; each++) {
        bool took_it =
            self->tried & mirror_bit_of(each) && !each->failed && each->refused == best->refused;
        if (!took_it)
            mirror_leave_behind(each);
        else
            drifted |= !bytes_equal(buffer_bytes(&each->replies), buffer_bytes(&best->replies));
    }
    if (drifted && !best->refused)
        job_claim(self, CLAIM_ALONE, mend_keys);
    else
        mirror_acknowledge(self);
}

static void write_to_all(job *self)
{
    self->then = on_written;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (!mirror_may_use(each))
            continue;
        self->tried |= mirror_bit_of(each);
        job_send(each);
    }
    if (!self->tried)
        mirror_give_up(self);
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
        mirror_try_next(self);
}

static void refuse(task *work)
{
    mirror_give_up(CONTAINER_OF(work, job, turn.granted));
}

static void refuse_for_size(task *work)
{
    job_fail(CONTAINER_OF(work, job, turn.granted),
             "the write and its copies would exceed max_buffer_memory");
}

/* Sending it would get links closed, and healthy nodes excluded for missing it. */
static bool is_too_large(const job *self)
{
    return self->intent != INTENT_READ &&
           (self->pool->config->copies + 1) * block_capacity(self->command_size) >
               self->pool->worker->buffer_limit;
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
    bool has_no_holder = self->node_count == 1 && first->node->barred && !mirror_may_use(first);
    job_claim(self, class, has_no_holder ? refuse : is_too_large(self) ? refuse_for_size : NULL);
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
    request *mending = context;
    unsure_note_mended(mending->pool->mirror->unsure);
    request_finish(mending);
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
