#include "proxy/redis/execution.h"

#include "protocol/resp.h"
#include "proxy/job.h"
#include "proxy/redis/backend.h"
#include "proxy/redis/rehearsal.h"
#include "proxy/request.h"

typedef struct share {
    execution *whole;
    node_link recording;
    node_link *carrier;
    bool borrowed;
    bool unopened;  /* the node refused MULTI */
    buffer refusal; /* why the node would not queue a command */
} share;

struct execution {
    request *header, *last;
    size_t command_count;
    node *anchor;
    table shares; /* by node */
    size_t awaited;
    bool watched, stateful, crossing;
    bool ran;       /* on some node */
    buffer failure; /* the first reply to EXEC that was no array */

    /* The session as it was, for when nothing runs. */
    link_mode mode;
    char *name;
};

static session *session_of(const execution *self)
{
    return (session *)self->header->client;
}

static share *share_for(execution *self, node *target, node_link *carrier)
{
    table_entry *entry = table_put(&self->shares, (bytes){(const char *)&target, sizeof(node *)});
    if (entry->value)
        return entry->value;
    share *added = entry->value = NEW(share);
    added->whole = self;
    added->borrowed = !target->first_of_group && (carrier || self->stateful);
    if (carrier && !added->borrowed) {
        node_link *watching = carrier;
        carrier = node_shared_link(target, self->mode);
        redis_select(watching, self->mode.database);
        job_use_link(job_of(carrier), watching);
    }
    if (!carrier)
        carrier = added->borrowed ? node_borrow_link(target, self->mode, (link_borrower){0})
                                  : node_shared_link(target, self->mode);
    added->carrier = carrier;
    link_init_recording(&added->recording, target, carrier->mode);
    return added;
}

node_link *execution_record(execution *self, node *target)
{
    node_link *recording = &share_for(self, target, NULL)->recording;
    redis_select(recording, session_of(self)->mode.database);
    return recording;
}

node_link *execution_carrier(execution *self, node *target)
{
    return share_for(self, target, NULL)->carrier;
}

node *execution_anchor(const execution *self)
{
    return self->anchor;
}

void execution_note_crossing(execution *self)
{
    self->crossing = true;
}

execution *execution_create(session *owner, node_link *watching, node *anchor, bool stateful)
{
    execution *self = NEW(execution);
    self->header = request_begin(&owner->client);
    self->anchor = anchor;
    self->watched = watching != NULL;
    self->stateful = stateful;
    self->mode = owner->mode;
    self->name = stateful && owner->name ? memory_copy(bytes_of(owner->name)) : NULL;
    if (watching)
        share_for(self, anchor, watching);
    return self;
}

static void undo(execution *self, session *owner)
{
    for (request *each = self->header; each != self->last;) {
        each = each->next;
        request_withdraw_reply(each);
    }
    if (!self->stateful)
        return;
    char *changed = owner->name;
    owner->name = self->name;
    self->name = changed;
    owner->mode = self->mode;
}

static void finish(execution *self)
{
    buffer *out = request_output(self->header);
    if (self->ran || buffer_size(&self->failure) == 0) {
        resp_write_array(out, self->command_count);
    } else {
        buffer_append(out, buffer_bytes(&self->failure));
        if (session_of(self))
            undo(self, session_of(self));
    }
    request_finish(self->header);
    table_deinit(&self->shares, free);
    buffer_deinit(&self->failure);
    free(self->name);
    free(self);
}

static void fail_commands(share *self, bytes cause)
{
    if (!resp_is_error(cause))
        cause = BYTES("-EXECABORT Transaction discarded by its node\r\n");
    while (self->recording.owed > 0)
        link_play_back(&self->recording, &(node_reply){.data = cause, .failed = true});
}

static void end_share(share *self, bool reusable)
{
    if (self->borrowed && reusable)
        node_return_link(self->carrier);
    else if (self->borrowed)
        node_discard_link(self->carrier);
    link_deinit_recording(&self->recording);
    buffer_deinit(&self->refusal);
}

static void on_queued(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    share *self = context;
    if (resp_is_error(reply->data) && buffer_size(&self->refusal) == 0)
        buffer_append(&self->refusal, reply->data);
}

static void on_multi(void *context, size_t tag, node_reply *reply)
{
    share *self = context;
    on_queued(self, tag, reply);
    self->unopened = !reply->failed && resp_is_error(reply->data);
    if (!self->unopened)
        return;
    /* Its rules have changed since the rehearsal, and the commands are already on their way. */
    node *target = self->carrier->node;
    bytes text = resp_text(reply->data);
    target->takes_multi = false;
    buffer_deinit(&self->refusal);
    resp_write_error(&self->refusal,
                     "ERR node '%s' refused MULTI, so the commands may have run one by one: %.*s",
                     target->name, (int)text.size, text.data);
}

static void on_exec(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    share *self = context;
    execution *whole = self->whole;
    size_t count;
    bytes results = resp_elements(reply->data, &count);
    bool refused = buffer_size(&self->refusal) > 0;
    if (reply->data.data[0] == '*' && !resp_is_null(reply->data) && count == self->recording.owed) {
        whole->ran = true;
        while (count-- > 0)
            link_play_back(&self->recording, &(node_reply){.data = resp_next(&results)});
    } else {
        bytes cause = refused ? buffer_bytes(&self->refusal) : reply->data;
        bytes text = resp_text(cause);
        if (self->unopened) {
            buffer_deinit(&whole->failure);
            buffer_append(&whole->failure, cause);
        } else {
            rehearsal_check_end(reply);
        }
        /* A lone Redis would have named the cause in place of QUEUED. */
        if (buffer_size(&whole->failure) == 0 && refused && !reply->failed)
            resp_write_error(&whole->failure, "EXECABORT Transaction discarded because of: %.*s",
                             (int)text.size, text.data);
        else if (buffer_size(&whole->failure) == 0)
            buffer_append(&whole->failure, reply->data);
        fail_commands(self, cause);
    }
    end_share(self, !refused && !self->recording.retiring);
    if (--whole->awaited == 0)
        finish(whole);
}

static void send_share(share *self)
{
    buffer *out = link_output(self->carrier);
    RESP_COMMAND(out, BYTES("MULTI"));
    buffer_append(out, buffer_bytes(&self->recording.held));
    RESP_COMMAND(out, BYTES("EXEC"));
    buffer_deinit(&self->recording.held);
    link_expect(self->carrier, on_multi, self, 0);
    for (size_t i = 0; i < self->recording.owed; i++)
        link_expect(self->carrier, on_queued, self, 0);
    link_expect(self->carrier, on_exec, self, 0);
}

void execution_send(execution *self, size_t command_count)
{
    client *owner = self->header->client;
    self->last = owner->last;
    self->command_count = command_count;
    if (self->watched || self->stateful)
        client_await_replies(owner);

    bool may_split = owner->pool->config->split_multi && !self->watched;
    bool refused = self->crossing || (self->shares.count > 1 && !may_split);
    if (refused)
        redis_write_cross_node(&self->failure, owner->pool);
    TABLE_EACH (entry, &self->shares) {
        if (refused) {
            fail_commands(entry->value, buffer_bytes(&self->failure));
            end_share(entry->value, !self->watched);
        } else {
            send_share(entry->value);
            self->awaited++;
        }
    }
    if (self->awaited == 0)
        finish(self);
}
