#include "proxy/node.h"

#include "base/log.h"
#include "proxy/pool.h"

enum {
    SHORTEST_REST_MS = 25,
    LONGEST_REST_MS = 1000,
};

node *node_create(pool *owner, const char *name, const address *written, const resolution *where)
{
    node *self = NEW(node);
    self->pool = owner;
    self->name = memory_copy(bytes_of(name));
    self->address = *written;
    self->where = *where;
    list_init(&self->links);
    list_push(&owner->every_node, &self->in_pool);
    return self;
}

void node_free_if_finished(node *self)
{
    if (!self->retired || !list_is_empty(&self->links))
        return;
    list_remove(&self->in_pool);
    pool_review(self->pool);
    free(self->name);
    free(self);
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

void node_detach_link(node *self, node_link *closed)
{
    if (self->shared == closed)
        self->shared = NULL;
}

bool node_is_resting(const node *self)
{
    return loop_now(self->pool->loop) < self->rest_until;
}

void node_note_failure(node *self, const char *reason)
{
    if (!self->failing)
        log_warning("pool %s: node '%s' (%s) %s", self->pool->config->name, self->name,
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
    self->rest_length = self->rest_length ? 2 * self->rest_length : SHORTEST_REST_MS;
    if (self->rest_length > LONGEST_REST_MS)
        self->rest_length = LONGEST_REST_MS;
    self->rest_until = loop_now(self->pool->loop) + self->rest_length;
}

void node_note_recovery(node *self)
{
    log_info("pool %s: node '%s' answers again", self->pool->config->name, self->name);
    self->failing = false;
    self->rest_length = 0;
    self->rest_until = 0;
}
