#include "proxy/node.h"

#include "base/log.h"
#include "proxy/pool.h"

#include <xxhash.h>

enum {
    SHORTEST_REST_MS = 25,
    LONGEST_REST_MS = 1000,
};

node *node_create(pool *owner, member *subject, const address *written, const resolution *where)
{
    node *self = NEW(node);
    self->pool = owner;
    self->member = member_retain(subject);
    self->name = subject->name;
    self->tally = meter_node(&owner->meter, self->name);
    /* Small enough that tokens fit the signed integers of some clients. */
    self->cas_offset = XXH3_64bits(self->name, strlen(self->name)) >> 2;
    self->address = *written;
    self->where = *where;
    self->joined = owner->topology ? owner->topology->sequence : 0;
    list_init(&self->links);
    list_init(&self->idle);
    list_push(&owner->every_node, &self->in_pool);
    return self;
}

void node_free_if_finished(node *self)
{
    if (!self->retired || self->holds > 0 || !list_is_empty(&self->links))
        return;
    task_cancel(&self->review);
    list_remove(&self->in_pool);
    pool_review(self->pool);
    free(self->shared);
    free(self->replicas);
    member_release(self->member);
    free(self);
}

node *node_retain(node *self)
{
    self->holds++;
    return self;
}

static void review(task *work)
{
    node_free_if_finished(CONTAINER_OF(work, node, review));
}

void node_release(node *self)
{
    if (--self->holds > 0 || !self->retired)
        return;
    self->review.run = review;
    loop_defer(self->pool->loop, &self->review);
}

void node_retire(node *self)
{
    self->retired = true;
    LIST_EACH (at, &self->links)
        link_retire(CONTAINER_OF(at, node_link, in_node));
    node_free_if_finished(self);
}

void node_abort(node *self, const char *reason)
{
    LIST_EACH (at, &self->links)
        link_close(CONTAINER_OF(at, node_link, in_node), reason);
}

void node_abandon(node *self, const char *reason)
{
    node_bar(self, reason);
    node_abort(self, reason);
}

node_link *node_open_shared_link(node *self, link_mode mode)
{
    size_t index = node_mode_index(mode);
    if (index >= self->shared_count)
        self->shared = memory_resize(self->shared, index + 1, sizeof(node_link *));
    while (index >= self->shared_count)
        self->shared[self->shared_count++] = NULL;
    return self->shared[index] = link_create(self, mode, false);
}

static node_link *take_idle_link(node *self, link_mode mode)
{
    /* The most recent first, so that links beyond what is needed grow old and close. */
    for (list_node *at = self->idle.head.previous; at != &self->idle.head; at = at->previous) {
        node_link *candidate = CONTAINER_OF(at, node_link, idle);
        if (link_mode_equal(candidate->mode, mode)) {
            list_remove(at);
            candidate->borrowed = true;
            link_review_deadline(candidate);
            return candidate;
        }
    }
    return NULL;
}

node_link *node_borrow_link(node *self, link_mode mode, link_borrower borrower)
{
    node_link *link = take_idle_link(self, mode);
    if (!link)
        link = link_create(self, mode, true);
    link->borrower = borrower;
    return link;
}

void node_return_link(node_link *borrowed)
{
    borrowed->borrowed = false;
    borrowed->borrower = (link_borrower){0};
    borrowed->extra_patience = 0;
    if (borrowed->retiring)
        link_retire(borrowed);
    else if (borrowed->state != LINK_CLOSED)
        list_push(&borrowed->node->idle, &borrowed->idle);
    link_review_deadline(borrowed);
}

void node_discard_link(node_link *borrowed)
{
    borrowed->retiring = true;
    node_return_link(borrowed);
}

void node_detach_link(node *self, node_link *closed)
{
    size_t index = node_mode_index(closed->mode);
    if (index < self->shared_count && self->shared[index] == closed) {
        self->shared[index] = NULL;
        self->takes_multi = false;
    }
    list_remove(&closed->idle);
}

bool node_is_resting(const node *self)
{
    return self->barred || loop_now(self->pool->loop) < self->rest_until;
}

void node_bar(node *self, const char *reason)
{
    bool changes = !reason != !self->barred;
    self->barred = reason;
    if (!changes)
        return;
    self->failing = reason != NULL;
    self->rest_until = self->rest_length = 0;
    /* An open link would make new commands wait for the timeout. What it owes may still come, as
     * from a long script, but not after later commands have overtaken it. */
    LIST_EACH (at, &self->links) {
        node_link *each = CONTAINER_OF(at, node_link, in_node);
        if (each->borrowed || (!reason && !each->retiring))
            continue;
        node_detach_link(self, each);
        if (reason)
            link_retire(each);
        else
            link_close(each, "is down");
    }
}

bool node_wants_identity(const node *self)
{
    const pool *owner = self->pool;
    return owner->worker ? config_fails_over(owner->config) && !self->leaving : owner->guarded;
}

bool node_check_identity(node *self, bytes found, error *err)
{
    printable text = bytes_printable(found);
    size_t size = strlen(text.text) + 1;
    if (size == 1 || size > sizeof self->identity)
        return error_set(err, "does not say which server it is");
    if (!self->identity[0])
        memcpy(self->identity, text.text, size);
    if (strcmp(self->identity, text.text) == 0)
        return true;
    memcpy(self->other_identity, text.text, size);
    return error_set(err, "has restarted");
}

void node_review_deadlines(node *self)
{
    LIST_EACH (at, &self->links)
        link_review_deadline(CONTAINER_OF(at, node_link, in_node));
}

void node_probe(node *self)
{
    if (node_is_resting(self))
        return;
    node_link *link = node_shared_link(self, (link_mode){0});
    if (link->owed == 0)
        link_send(link, self->pool->backend->ping, link_ignore_reply, NULL, 0);
}

void node_note_failure(node *self, const char *reason)
{
    /* The control thread keeps its own account, and paces its own attempts. */
    if (!self->pool->worker)
        return;
    if (!self->retired)
        ticket_send(ticket_create(TICKET_TROUBLE, self->pool->port, 0, self->member));
    if (!self->failing)
        log_write(self->pool->config->probe_interval ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING,
                  "pool %s: node '%s' (%s) %s", self->pool->config->name, self->name,
                  self->address.text, reason);
    self->failing = true;
    error_set(&self->failure, "%s", reason);
}

void node_note_unreachable(node *self, const char *reason)
{
    node_note_failure(self, reason);
    if (node_is_resting(self))
        return;
    self->first_endpoint++;
    if (!self->pool->worker)
        return;
    self->rest_length = self->rest_length ? 2 * self->rest_length : SHORTEST_REST_MS;
    if (self->rest_length > LONGEST_REST_MS)
        self->rest_length = LONGEST_REST_MS;
    self->rest_until = loop_now(self->pool->loop) + self->rest_length;
}

void node_note_recovery(node *self)
{
    self->failing = self->barred != NULL;
    self->rest_length = 0;
    self->rest_until = 0;
}
