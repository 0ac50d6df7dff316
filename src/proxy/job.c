#include "proxy/job.h"

#include "proxy/db_key.h"

enum {
    STAND_INS_KEPT = 64
};

typedef struct stand_in {
    node node;
    job_group group;
} stand_in;

struct job_board {
    pool *pool;
    stand_in **stand_ins;
    size_t used, allocated;
    table by_id; /* all but the first */
};

/* Jobs */

static size_t size_for(size_t node_count)
{
    return sizeof(job) + node_count * sizeof(attempt);
}

job *job_create_at(node *const *nodes, size_t node_count, node_index group_id)
{
    job *self = block_take(size_for(node_count));
    *self = (job){.pool = nodes[0]->pool, .node_count = node_count, .group_id = group_id};
    for (size_t i = 0; i < node_count; i++)
        self->attempts[i] = (attempt){.job = self, .node = node_retain(nodes[i])};
    self->link.node = nodes[0];
    self->link.state = LINK_RECORDING;
    self->link.is_job = true;
    return self;
}

job *job_create(pool *owner, const job_group *group)
{
    node *nodes[CONFIG_MAX_COPIES] = {owner->nodes[group->nodes[0]]};
    for (size_t i = 1; i < group->node_count; i++)
        nodes[i] = owner->nodes[group->nodes[i]];
    return job_create_at(nodes, group->node_count, group->id[0]);
}

static void job_destroy(job *self)
{
    claimant_release(&self->turn);
    if (self->own_link)
        node_discard_link(self->own_link);
    for (size_t i = 0; i < self->node_count; i++) {
        buffer_deinit(&self->attempts[i].replies);
        node_release(self->attempts[i].node);
    }
    link_deinit_recording(&self->link);
    buffer_deinit(&self->keys);
    block_give_back(self, size_for(self->node_count));
}

void job_note_key(job *self, uint16_t database, bytes key)
{
    db_key_append(&self->keys, database, key);
    self->key_count++;
}

static void on_own_link_lost(void *context, node_link *link)
{
    (void)link;
    ((job *)context)->own_link = NULL;
}

void job_use_link(job *self, node_link *borrowed)
{
    self->own_link = borrowed;
    self->has_own_link = self->pinned = true;
    self->link.node = borrowed->node;
    if (self->intent == INTENT_WRITE)
        self->intent = INTENT_LEAD;
    borrowed->borrower = (link_borrower){.on_lost = on_own_link_lost, .context = self};
}

static void on_turn(task *work)
{
    job *self = CONTAINER_OF(work, job, turn.granted);
    self->policy->run(self);
}

static void name_keys(job *self, uint64_t class, uint64_t salt)
{
    claimant_release(&self->turn);
    claimant_begin(&self->turn, &self->pool->claims, class, self->key_count, false);
    for (bytes rest = buffer_bytes(&self->keys); rest.size > 0;)
        claimant_add(&self->turn, db_key_name(db_key_take(&rest)), salt);
}

void job_claim(job *self, uint64_t class, void (*granted)(task *work))
{
    name_keys(self, class, 0);
    claimant_queue(&self->turn, granted ? granted : on_turn);
}

void job_claim_for_client(job *self)
{
    name_keys(self, CLAIM_ALONE, self->client_id);
    if (claimant_has_turn(&self->turn) && !self->has_own_link)
        self->policy->run(self);
    else
        claimant_queue(&self->turn, on_turn);
}

/* Attempts */

static void on_reply(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    attempt *part = context;
    job *self = part->job;
    part->failed |= reply->failed;
    part->refused |= !reply->failed && self->pool->backend->is_refusal(reply->data);
    if (reply->link)
        self->link.lacks_cas = reply->link->lacks_cas;
    node_reply_move(reply, &part->replies);
    if (--part->awaited == 0 && --self->awaited == 0)
        self->then(self);
}

void job_expect(attempt *part, node_link *link, size_t count)
{
    part->job->awaited += part->awaited == 0 && count > 0;
    part->awaited += count;
    while (count-- > 0)
        link_expect(link, on_reply, part, 0);
}

void job_take_reply(attempt *part, node_reply *reply)
{
    part->awaited = part->job->awaited = 1;
    on_reply(part, 0, reply);
}

void job_reset_attempt(attempt *part)
{
    buffer_deinit(&part->replies);
    part->failed = part->refused = false;
}

bytes job_first_error(const attempt *part)
{
    const backend *kind = part->job->pool->backend;
    bytes found = BYTES("");
    bytes rest = buffer_bytes(&part->replies);
    for (size_t size; rest.size > 0 && found.size == 0; rest = bytes_after(rest, size)) {
        kind->scan(&(scan_progress){0}, rest, &size);
        found = kind->read_error((bytes){rest.data, size});
    }
    return found;
}

void job_send(attempt *part)
{
    job *self = part->job;
    node_link *link =
        self->own_link ? self->own_link : node_shared_link(part->node, self->link.mode);
    job_reset_attempt(part);
    buffer_append(link_output(link), buffer_bytes(&self->link.held));
    job_expect(part, link, self->link.owed);
    if (self->own_link)
        node_return_link(self->own_link);
    self->own_link = NULL;
}

/* Playing back */

static void end_round(job *self)
{
    if (self->link.owed > 0)
        self->policy->run(self);
    else
        job_destroy(self);
}

void job_play_back(job *self, attempt *source)
{
    buffer replies = source->replies;
    source->replies = (buffer){0};
    self->link.node = source->node;
    buffer_deinit(&self->link.held);
    for (size_t count = self->link.owed; count > 0; count--) {
        node_reply reply = {.data = buffer_bytes(&replies),
                            .failed = source->failed,
                            .source = &replies,
                            .link = source->failed ? NULL : &self->link};
        if (count > 1)
            self->pool->backend->scan(&(scan_progress){0}, reply.data, &reply.data.size);
        link_play_back(&self->link, &reply);
        if (reply.source)
            buffer_consume(&replies, reply.data.size);
    }
    buffer_deinit(&replies);
    end_round(self);
}

void job_fail(job *self, const char *cause)
{
    attempt *first = &self->attempts[0];
    job_reset_attempt(first);
    first->failed = true;
    for (size_t i = 0; i < self->link.owed; i++)
        self->pool->backend->write_error(&first->replies, cause);
    job_play_back(self, first);
}

/* Stand-ins */

static stand_in *add_stand_in(job_board *self, const job_group *group)
{
    if (self->used == self->allocated) {
        if ((self->allocated & (self->allocated - 1)) == 0)
            self->stand_ins =
                memory_resize(self->stand_ins, 2 * self->allocated + 1, sizeof(stand_in *));
        self->stand_ins[self->allocated++] = NEW(stand_in);
    }
    stand_in *added = self->stand_ins[self->used++];
    node *first = self->pool->nodes[group->nodes[0]];
    added->group = *group;
    added->node.pool = self->pool;
    added->node.first_of_group = first;
    added->node.cas_offset = first->cas_offset;
    added->node.job = NULL;
    added->node.split_stamp = 0;
    return added;
}

node *pool_route_to_group(const pool *self, bytes key)
{
    job_board *board = self->board;
    job_group group = {0};
    self->policy->group_of(self, key, &group);
    if (board->used == 0)
        return &add_stand_in(board, &group)->node;
    if (memcmp(board->stand_ins[0]->group.id, group.id, sizeof group.id) == 0)
        return &board->stand_ins[0]->node;
    table_entry *entry = table_put(&board->by_id, BYTES_OF_VALUE(group.id));
    if (!entry->value)
        entry->value = add_stand_in(board, &group);
    return &((stand_in *)entry->value)->node;
}

static job *job_for(node *target)
{
    if (!target->job) {
        target->job = job_create(target->pool, &CONTAINER_OF(target, stand_in, node)->group);
        target->job->policy = target->pool->policy;
    }
    return target->job;
}

node_link *node_job_link(node *self, link_mode mode)
{
    job *recorded = job_for(self);
    recorded->link.mode = mode;
    return &recorded->link;
}

void job_add_key(pool *owner, uint16_t database, bytes key, intent purpose, job_follower *follow)
{
    job *self = job_for(pool_route_to_group(owner, key));
    job_note_key(self, database, key);
    self->intent = purpose > self->intent ? purpose : self->intent;
    self->follow = follow;
}

void job_launch_all(pool *owner, uint64_t client_id)
{
    job_board *self = owner->board;
    size_t command_size = 0;
    for (size_t i = 0; i < self->used; i++)
        if (self->stand_ins[i]->node.job)
            command_size += buffer_size(&self->stand_ins[i]->node.job->link.held);
    for (size_t i = 0; i < self->used; i++) {
        job *recorded = self->stand_ins[i]->node.job;
        if (recorded && recorded->link.owed > 0) {
            recorded->client_id = client_id;
            recorded->command_size = command_size;
            recorded->policy->admit(recorded);
        } else if (recorded) {
            job_destroy(recorded);
        }
    }
    if (self->used > 1)
        table_deinit(&self->by_id, NULL);
    self->used = 0;
    while (self->allocated > STAND_INS_KEPT)
        free(self->stand_ins[--self->allocated]);
}

job_board *job_board_create(pool *owner)
{
    job_board *self = NEW(job_board);
    self->pool = owner;
    return self;
}

void job_board_destroy(job_board *self)
{
    while (self->allocated > 0)
        free(self->stand_ins[--self->allocated]);
    free(self->stand_ins);
    free(self);
}
