#include "proxy/copies/mirror_copy.h"

#include "proxy/db_key.h"
#include "proxy/item.h"

typedef struct copying {
    unsigned followers;
    void (*done)(job *self, bool was_read);
    size_t awaited;
    bool unreadable;
    stored_item items[]; /* one for each key */
} copying;

static node_link *link_for(const attempt *part, bytes db_key)
{
    return node_shared_link(part->node, (link_mode){.database = db_key_database(db_key)});
}

static void finish(job *self)
{
    copying *work = self->copying;
    self->copying = NULL;
    for (size_t i = 0; i < self->key_count; i++)
        buffer_deinit(&work->items[i].value);
    void (*done)(job *, bool) = work->done;
    bool was_read = !work->unreadable;
    free(work);
    done(self, was_read);
}

/* Any error leaves the node without the key, whatever the reason. */
static void on_stored(job *self)
{
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++)
        each->refused |= each != self->chosen && job_first_error(each).size > 0;
    finish(self);
}

static void store(job *self, attempt *follower)
{
    const item_protocol *items = self->pool->backend->items;
    const stored_item *next = self->copying->items;
    for (bytes rest = buffer_bytes(&self->keys); rest.size > 0; next++) {
        bytes db_key = db_key_take(&rest);
        node_link *link = link_for(follower, db_key);
        if (next->present)
            items->write_store(link_output(link), db_key_name(db_key), next, true);
        else
            items->write_delete(link_output(link), db_key_name(db_key));
        job_expect(follower, link, 1);
    }
}

static void on_read(void *context, size_t tag, node_reply *reply)
{
    job *self = context;
    copying *work = self->copying;
    const item_protocol *items = self->pool->backend->items;
    work->unreadable |=
        reply->failed || !items->read_item(&work->items[tag / items->read_replies],
                                           tag % items->read_replies, reply, &(error){0});
    if (--work->awaited > 0)
        return;
    self->then = on_stored;
    for (size_t i = 0; !work->unreadable && i < self->node_count; i++)
        if (work->followers & 1U << i)
            store(self, &self->attempts[i]);
    if (work->unreadable)
        finish(self);
}

void mirror_copy(job *self, unsigned followers, void (*done)(job *self, bool was_read))
{
    if (!followers || self->key_count == 0) {
        done(self, true);
        return;
    }
    const item_protocol *items = self->pool->backend->items;
    copying *work = self->copying =
        memory_alloc(1, sizeof *work + self->key_count * sizeof(stored_item));
    work->followers = followers;
    work->done = done;
    for (bytes rest = buffer_bytes(&self->keys); rest.size > 0;) {
        bytes db_key = db_key_take(&rest);
        node_link *link = link_for(self->chosen, db_key);
        items->write_read(link_output(link), db_key_name(db_key));
        for (size_t i = 0; i < items->read_replies; i++)
            link_expect(link, on_read, self, work->awaited++);
    }
}
