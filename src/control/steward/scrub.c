#include "control/steward/scrub.h"

#include "control/moving/lister.h"
#include "proxy/item.h"

struct scrub {
    warden *target; /* NULL once destroyed */
    lister *keys;
    bool deletes, listed;
    bool (*keep)(void *context, warden *target, bytes key);
    void *context;
    size_t awaited;
    scrub_outcome outcome;
    error failure;
};

static void go_on(scrub *self)
{
    if (self->awaited > 0)
        return;
    if (!self->listed && !self->outcome.failure && (self->deletes || self->outcome.found == 0)) {
        lister_fetch(self->keys);
        return;
    }
    self->outcome.ended = true;
    loop_defer(self->target->roster->loop, self->target->roster->review);
}

static void on_deleted(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    scrub *self = context;
    self->awaited--;
    if (!self->target) {
        scrub_destroy(self);
        return;
    }
    bytes refusal = self->target->context->backend->read_error(reply->data);
    if (refusal.size > 0) {
        error_set(&self->failure, "%s", bytes_printable(refusal).text);
        if (reply->failed)
            warden_distrust(self->target);
        else
            error_prefix(&self->failure, "node '%s' will not delete: ", self->target->member->name);
        self->outcome.failure = self->failure.message;
    }
    go_on(self);
}

static void on_listing(void *context, const listing *found)
{
    scrub *self = context;
    if (found->failure) {
        error_set(&self->failure, "%s", found->failure);
        self->outcome.failure = self->failure.message;
    }
    self->listed = found->last;
    for (const bytes *key = found->keys; key && key < found->keys + found->count; key++) {
        if (self->keep && self->keep(self->context, self->target, *key)) {
            self->outcome.kept++;
            continue;
        }
        self->outcome.found++;
        if (!self->deletes)
            continue;
        node_link *link = warden_link(self->target, found->database);
        self->target->context->backend->items->write_delete(link_output(link), *key);
        link_expect(link, on_deleted, self, 0);
        self->awaited++;
    }
    go_on(self);
}

scrub *scrub_look(warden *target)
{
    scrub *self = NEW(scrub);
    self->target = target;
    self->keys = lister_create(target, on_listing, self);
    lister_fetch(self->keys);
    return self;
}

scrub *scrub_wipe(warden *target, bool (*keep)(void *context, warden *target, bytes key),
                  void *context)
{
    scrub *self = scrub_look(target);
    self->deletes = true;
    self->keep = keep;
    self->context = context;
    return self;
}

void scrub_destroy(scrub *self)
{
    if (!self)
        return;
    lister_destroy(self->keys);
    self->keys = NULL;
    self->target = NULL;
    if (self->awaited == 0)
        free(self);
}

scrub_outcome scrub_poll(const scrub *self)
{
    return self->outcome;
}
