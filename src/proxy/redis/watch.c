#include "proxy/redis/watch.h"

#include "proxy/redis/backend.h"
#include "proxy/redis/redirected.h"

typedef struct watch {
    node_link *link; /* NULL once broken */
    table keys;
    size_t commands;
    buffer first_command;
    bytes first_key; /* in the table; the link goes to its owner */
} watch;

static void on_lost(void *context, node_link *link)
{
    (void)link;
    ((watch *)context)->link = NULL;
}

static void give_up_link(watch *self)
{
    if (!self->link)
        return;
    RESP_COMMAND(link_output(self->link), BYTES("UNWATCH"));
    link_expect(self->link, link_ignore_reply, NULL, 0);
    node_return_link(self->link);
    self->link = NULL;
}

void watch_end(session *owner)
{
    watch *self = owner->watch;
    if (!self)
        return;
    give_up_link(self);
    table_deinit(&self->keys, NULL);
    buffer_deinit(&self->first_command);
    free(self);
    owner->watch = NULL;
}

/* All watched keys have one route. */
static node *route_of_keys(const session *owner)
{
    return pool_route(owner->client.pool, owner->watch->first_key);
}

void watch_review(session *owner)
{
    watch *self = owner->watch;
    if (!self)
        return;
    TABLE_EACH (entry, &self->keys)
        if (self->link && (pool_route(owner->client.pool, entry->key) != route_of_keys(owner) ||
                           pool_owner(owner->client.pool, self->first_key) != self->link->node))
            give_up_link(self);
}

bool watch_is_broken(const session *owner)
{
    const watch *self = owner->watch;
    return self && (!self->link || self->link->mode.resp3 != owner->mode.resp3);
}

node_link *watch_take_link(session *owner, node **anchor)
{
    if (!owner->watch)
        return NULL;
    node_link *link = owner->watch->link;
    link->borrower = (link_borrower){0};
    *anchor = route_of_keys(owner);
    owner->watch->link = NULL;
    watch_end(owner);
    return link;
}

/* A cluster may send the first WATCH elsewhere. If it redirects a later one, keys are moving. */
static void on_watching(void *context, size_t tag, node_reply *reply)
{
    request *asked = context;
    session *owner = (session *)asked->client;
    watch *self = owner ? owner->watch : NULL;
    if (self && self->commands == 1 && redirected_again(owner, reply, false)) {
        client_push_back(&owner->client, buffer_bytes(&self->first_command));
        watch_end(owner);
        request_finish_silently(asked);
    } else if (self && self->commands > 1 && cluster_read_redirect(reply->data).kind) {
        give_up_link(self);
        request_relay(asked, tag, &(node_reply){.data = RESP_OK});
    } else {
        /* Nothing is watched after a refusal, and the link may be to the wrong node. */
        if (self && self->commands == 1 && cluster_read_redirect(reply->data).kind)
            watch_end(owner);
        redirected_relay(asked, reply);
    }
}

static void add_keys(call *self, node *target)
{
    session *owner = self->session;
    if (!owner->watch) {
        owner->watch = NEW(watch);
        owner->watch->first_key = table_put(&owner->watch->keys, self->args[1])->key;
        buffer_append(&owner->watch->first_command, self->parsed->encoded);
        owner->watch->link = node_borrow_link(
            redirected_target(owner, pool_owner(self->pool, self->args[1]), &(bool){0}),
            owner->mode, (link_borrower){.on_lost = on_lost, .context = owner->watch});
    }
    node_link *link = owner->watch->link;
    if (!link) {
        buffer_append(call_answer(self), RESP_OK);
    } else if (route_of_keys(owner) != target) {
        call_fail_cross_node(self);
    } else {
        for (size_t i = 1; i < self->count; i++)
            table_put(&owner->watch->keys, self->args[i]);
        redis_select(link, owner->mode.database);
        owner->watch->commands++;
        link_send(link, self->parsed->encoded, on_watching, request_begin(self->client), 0);
        /* The reads that follow go over another link, and must not come before the watch. */
        client_await_replies(self->client);
    }
}

void watch_keys(call *self)
{
    if (self->session->transaction) {
        call_fail(self, "ERR WATCH inside MULTI is not allowed");
    } else if (!call_await_replies(self)) {
        node *target = call_sole_owner(self);
        if (target)
            add_keys(self, target);
    }
}

void watch_cancel(call *self)
{
    watch_end(self->session);
    buffer_append(call_answer(self), RESP_OK);
}
