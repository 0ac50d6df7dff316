#include "control/steward/fitness.h"

#include "control/conversation.h"
#include "proxy/db_key.h"
#include "proxy/item.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    MOST_DOUBTS_KEPT = 128
};

/* A step that waits for several replies. It holds members, since other wardens may go meanwhile. */
typedef struct step {
    warden *warden;
    member *member;
    void (*next)(warden *self);
    size_t awaited;
    error failure;
    bool link_failed;
    table subjects; /* the keys or the serial numbers that it is about */
    char probe_key[96];
} step;

static step *step_begin(warden *owner, void (*next)(warden *self))
{
    step *self = NEW(step);
    *self = (step){.warden = owner, .member = member_retain(owner->member), .next = next};
    return self;
}

static void step_fail(step *self, const char *doing, bytes cause, bool link_failed)
{
    if (self->failure.message[0])
        return;
    self->link_failed = link_failed;
    error_set(&self->failure, "%s%.*s", link_failed ? "" : doing, (int)cause.size, cause.data);
}

static void step_end(step *self)
{
    /* A warden that was dismissed is not checked any further. */
    if (self->member->warden && self->failure.message[0])
        warden_fail_step(self->warden, bytes_of(self->failure.message), self->link_failed);
    else if (self->member->warden)
        warden_continue(self->warden, self->next);
    table_deinit(&self->subjects, NULL);
    member_release(self->member);
    free(self);
}

static bytes error_in(const step *self, const node_reply *reply)
{
    return self->member->warden ? self->warden->context->backend->read_error(reply->data)
                                : BYTES("");
}

/* Purging: a node that returns must lose the keys that were written without it. */

static void on_purged(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    step *self = context;
    bytes refusal = error_in(self, reply);
    if (refusal.size > 0)
        step_fail(self, "will not delete a key that is out of date: ", refusal, reply->failed);
    if (--self->awaited > 0)
        return;
    if (self->member->warden && !self->failure.message[0])
        TABLE_EACH (entry, &self->subjects)
            table_remove(&self->warden->to_purge, entry->key);
    step_end(self);
}

static void purge(warden *owner)
{
    if (owner->to_purge.count == 0) {
        warden_continue(owner, NULL);
        return;
    }
    step *self = step_begin(owner, NULL);
    table_put_all(&self->subjects, &owner->to_purge);
    self->awaited = self->subjects.count;
    TABLE_EACH (entry, &self->subjects) {
        node_link *link = warden_link(owner, db_key_database(entry->key));
        owner->context->backend->items->write_delete(link_output(link), db_key_name(entry->key));
        link_expect(link, on_purged, self, 0);
    }
}

/* Fencing: see proxy/doubt.h. */

static uint64_t serial_in(const table_entry *entry)
{
    uint64_t serial;
    memcpy(&serial, entry->key.data, sizeof serial);
    return serial;
}

static void remove_doubts_below(step *self, uint64_t limit)
{
    TABLE_EACH (entry, &self->subjects)
        if (serial_in(entry) < limit)
            member_remove_doubt(self->member, serial_in(entry));
}

/* The node may refuse for good. Only the newest doubt is kept, and stands for all links before it,
 * even sound ones. */
static void merge_doubts(step *self)
{
    warden *owner = self->warden;
    if (!owner->doubted_below)
        log_warning("pool %s: node '%s' %s. Once it allows that, all older connections to it will "
                    "be ended, since too many are in doubt",
                    owner->context->config->name, self->member->name,
                    bytes_printable(bytes_of(self->failure.message)).text);
    TABLE_EACH (entry, &self->subjects)
        if (serial_in(entry) > owner->doubted_below)
            owner->doubted_below = serial_in(entry);
    remove_doubts_below(self, owner->doubted_below);
}

static void end_fence(step *self)
{
    if (self->member->warden && !self->failure.message[0]) {
        self->warden->fenced = true;
        self->warden->doubted_below = 0;
        remove_doubts_below(self, UINT64_MAX);
    } else if (self->member->warden && !self->link_failed &&
               self->subjects.count > MOST_DOUBTS_KEPT) {
        merge_doubts(self);
    }
    step_end(self);
}

static void on_killed(void *context, const redisReply *reply, bool link_failed)
{
    step *self = context;
    if (reply->type == REDIS_REPLY_ERROR)
        step_fail(self, "refuses CLIENT KILL: ", conversation_text(reply), link_failed);
    if (--self->awaited == 0)
        end_fence(self);
}

/* Ours, and either doubted or left by an earlier process. */
static bool must_go(const step *self, const char *name)
{
    const port *names = self->warden->roster->port;
    size_t own_size = strlen(names->link_name);
    if (strncmp(name, names->link_name, own_size) != 0)
        return strncmp(name, names->link_name, names->pool_prefix) == 0;
    uint64_t serial = strtoull(name + own_size, NULL, 10);
    return serial < self->warden->doubted_below ||
           table_find(&self->subjects, BYTES_OF_VALUE(serial));
}

static void on_client_list(void *context, const redisReply *reply, bool link_failed)
{
    step *self = context;
    if (reply->type != REDIS_REPLY_STRING)
        step_fail(self, "refuses CLIENT LIST: ", conversation_text(reply), link_failed);
    const char *line = reply->type == REDIS_REPLY_STRING && self->member->warden ? reply->str : "";
    for (const char *end; (end = strchr(line, '\n')); line = end + 1) {
        const char *name = memmem(line, (size_t)(end - line), " name=", strlen(" name="));
        if (!name || !must_go(self, name + strlen(" name=")))
            continue;
        conversation_ask(warden_link(self->warden, 0), on_killed, self, "CLIENT KILL ID %llu",
                         strtoull(line + strlen("id="), NULL, 10));
        self->awaited++;
    }
    if (self->awaited == 0)
        end_fence(self);
}

static void fence(warden *owner)
{
    step *self = step_begin(owner, purge);
    member_copy_doubts(owner->member, &self->subjects);
    bool doubtful = self->subjects.count > 0;
    if (owner->context->backend->names_links && (doubtful || !owner->fenced)) {
        conversation_ask(warden_link(owner, 0), on_client_list, self, "CLIENT LIST");
        return;
    }
    if (doubtful && !owner->ready)
        step_fail(self, "", BYTES("has yet to finish with a connection that timed out"), false);
    step_end(self);
}

/* Telling servers apart. A Redis run_id is unique. Memcached has only its process id and start
 * time, which containers that start together share; so there a key is written for a moment, and
 * sought on the look-alikes. */

static void unite(warden *a, warden *b)
{
    if (a->server == b->server)
        return;
    /* The older number stays, so that one status can be compared with the next. */
    uint64_t kept = a->server < b->server ? a->server : b->server;
    uint64_t merged = a->server < b->server ? b->server : a->server;
    TABLE_EACH (entry, &a->roster->wardens) {
        warden *each = entry->value;
        if (each->server == merged)
            each->server = kept;
    }
    a->changed = true;
}

static bool looks_alike(const warden *self, const warden *other)
{
    return other->server && other->server != self->server &&
           strcmp(other->node->identity, self->node->identity) == 0;
}

typedef struct search {
    step *step;
    member *asked;
} search;

static void on_probe_sought(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    step *self = ((search *)context)->step;
    member *asked = ((search *)context)->asked;
    warden *owner = self->member->warden;
    warden *other = asked->warden;
    member_release(asked);
    free(context);
    int64_t size = -1;
    /* No key may move to or from one that does not answer until it has looked for itself. */
    if (other && reply->failed)
        warden_distrust(other);
    else if (owner && other &&
             owner->context->backend->items->read_measure(reply->data, &size, &(error){0}) &&
             size >= 0)
        unite(owner, other);
    if (--self->awaited > 0)
        return;
    if (owner) {
        node_link *link = warden_link(owner, 0);
        owner->context->backend->items->write_delete(link_output(link), bytes_of(self->probe_key));
        link_expect(link, link_ignore_reply, NULL, 0);
    }
    step_end(self);
}

static void on_probe_stored(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    step *self = context;
    bytes refusal = error_in(self, reply);
    if (refusal.size > 0)
        step_fail(self, "cannot be told from another server: ", refusal, reply->failed);
    if (self->member->warden && refusal.size == 0) {
        TABLE_EACH (entry, &self->warden->roster->wardens) {
            warden *other = entry->value;
            if (!looks_alike(self->warden, other) || other->unfit)
                continue;
            node_link *link = warden_link(other, 0);
            other->context->backend->items->write_measure(link_output(link),
                                                          bytes_of(self->probe_key));
            search *made = NEW(search);
            *made = (search){self, member_retain(other->member)};
            link_expect(link, on_probe_sought, made, 0);
            self->awaited++;
        }
    }
    if (self->awaited == 0)
        step_end(self);
}

static void seek_aliases(warden *owner)
{
    step *self = step_begin(owner, fence);
    snprintf(self->probe_key, sizeof self->probe_key, "%sprobe-%" PRIu64,
             owner->roster->port->link_name, moment_now());
    node_link *link = warden_link(owner, 0);
    owner->context->backend->items->write_store(link_output(link), bytes_of(self->probe_key),
                                                &(stored_item){.present = true, .ttl_ms = 60000},
                                                true);
    link_expect(link, on_probe_stored, self, 0);
}

void fitness_check(warden *self)
{
    if (!self->server) {
        self->server = moment_now();
        self->changed = true;
    }
    bool unsure = false;
    for (table_entry *entry = self->ready ? NULL : table_next(&self->roster->wardens, NULL); entry;
         entry = table_next(&self->roster->wardens, entry)) {
        warden *other = entry->value;
        if (!looks_alike(self, other))
            continue;
        if (self->context->backend->names_links ||
            resolution_equal(&self->node->where, &other->node->where))
            unite(self, other);
        else
            unsure = true;
    }
    warden_continue(self, unsure ? seek_aliases : fence);
}
