#include "proxy/redis/blocking.h"

#include "proxy/redis/dispatch.h"
#include "proxy/redis/keyed.h"
#include "proxy/redis/merge.h"
#include "proxy/redis/redirected.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

typedef struct blocking {
    session *owner;
    buffer encoded;
    resp_request parsed; /* of `encoded` */

    size_t timeout_at; /* the argument; 0 if not known */
    bool in_seconds;
    uint64_t deadline; /* 0 for none */
    uint64_t sent_at;

    request *request;
    node_link *link;
    node_link *waker; /* carries CLIENT UNBLOCK */
    bool woken;
} blocking;

static bool is_stream_read(const command *known)
{
    return strcmp(known->name, "xread") == 0 || strcmp(known->name, "xreadgroup") == 0;
}

static blocking *blocking_create(const call *self)
{
    blocking *made = NEW(blocking);
    made->owner = self->session;
    buffer_append(&made->encoded, self->parsed->encoded);
    resp_request_reparse(&made->parsed, buffer_bytes(&made->encoded));
    self->session->blocking = made;
    return made;
}

static void blocking_destroy(blocking *self)
{
    self->owner->blocking = NULL;
    client_set_blocked(&self->owner->client, false);
    resp_request_deinit(&self->parsed);
    buffer_deinit(&self->encoded);
    free(self);
}

/* Has the command, with the arguments as they now stand in `parsed`, dispatched once more. */
static void dispatch_again(blocking *self)
{
    buffer encoded = {0};
    resp_write_command(&encoded, self->parsed.args, self->parsed.count);
    client_push_back(&self->owner->client, buffer_bytes(&encoded));
    buffer_deinit(&encoded);
}

/* Timeouts */

/* In milliseconds; 0 for none, and for one that the node will refuse. */
static uint64_t read_timeout(const blocking *self)
{
    if (!self->timeout_at)
        return 0;
    char *text = memory_copy(self->parsed.args[self->timeout_at]);
    double milliseconds = ceil(strtod(text, NULL) * (self->in_seconds ? 1000 : 1));
    free(text);
    return milliseconds > 0 && milliseconds < 1e15 ? (uint64_t)milliseconds : 0;
}

static void locate_timeout(blocking *self, const call *blocked)
{
    const command *known = blocked->command;
    self->in_seconds = !is_stream_read(known);
    if (!self->in_seconds)
        self->timeout_at = command_stream_read(blocked->args, blocked->count).block_at;
    else if (!(known->flags & COMMAND_LEARNED))
        self->timeout_at = known->specs[0].counted ? 1 : blocked->count - 1;
}

static void wait_elsewhere(blocking *self)
{
    char left[32];
    if (self->deadline) {
        uint64_t now = loop_now(self->owner->client.pool->loop);
        /* Older Redis rounds 0.001 s down to 0, which is for ever. */
        uint64_t milliseconds = self->deadline > now + 2 ? self->deadline - now : 2;
        if (self->in_seconds)
            snprintf(left, sizeof left, "%.3f", (double)milliseconds / 1000);
        else
            snprintf(left, sizeof left, "%" PRIu64, milliseconds);
        self->parsed.args[self->timeout_at] = bytes_of(left);
    }
    dispatch_again(self);
}

/* Waking */

static void send_wake(blocking *self);

static void on_wake_reply(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    blocking *self = context;
    if (!self->link)
        return;
    if (resp_is_error(reply->data)) {
        node_link *waker = self->waker;
        self->waker = NULL;
        node_discard_link(waker);
        link_close(self->link, "could not be told to end a blocking command");
    } else if (resp_integer(reply->data) == 0) {
        /* The command has not blocked yet, or its reply is on the way. */
        send_wake(self);
    }
}

static void send_wake(blocking *self)
{
    buffer *out = link_output(self->waker);
    resp_write_array(out, 4);
    resp_write_string(out, "CLIENT");
    resp_write_string(out, "UNBLOCK");
    resp_write_decimal(out, self->link->remote_id);
    resp_write_string(out, "ERROR");
    link_expect(self->waker, on_wake_reply, self, 0);
}

static void on_waker_lost(void *context, node_link *link)
{
    blocking *self = context;
    if (link->owed == 0)
        self->waker = NULL;
}

static bool waits_in_place(blocking *self)
{
    call again = call_of(self->owner, &self->parsed);
    dispatch_identify(&again);
    /* With copies, an element may be taken only by a command that all of them run. */
    if (again.pool->config->copies > 1 && again.command->flags & COMMAND_WRITE)
        return false;
    return node_real(call_common_owner(&again, call_keys(&again))) == self->link->node;
}

void blocking_review(session *owner)
{
    blocking *self = owner->blocking;
    if (!self || !self->link || self->woken || (!owner->client.ending && waits_in_place(self)))
        return;
    self->woken = true;
    request_unpark(self->request);
    self->link->extra_patience = 0;
    self->link->silent_since = loop_now(owner->client.pool->loop);
    link_review_deadline(self->link);
    self->waker = node_borrow_link(self->link->node, (link_mode){0},
                                   (link_borrower){.on_lost = on_waker_lost, .context = self});
    send_wake(self);
}

/* Waiting */

static void release_links(blocking *self)
{
    node_link *link = self->link;
    self->link = NULL;
    /* A late CLIENT UNBLOCK must not hit the link's next borrower. */
    if (self->woken)
        node_discard_link(link);
    else
        node_return_link(link);
    if (self->waker)
        link_close(self->waker, "is no longer waited on");
}

/* With copies, only reads block. */
static bool has_another_copy(blocking *self)
{
    const client *waiter = self->request->client;
    if (!waiter || waiter->ending || waiter->stream.closing || waiter->pool->config->copies == 1)
        return false;
    call again = call_of(self->owner, &self->parsed);
    dispatch_identify(&again);
    const key_list *keys = call_keys(&again);
    if (keys->count == 0 || again.command->flags & COMMAND_WRITE)
        return false;
    const node *next = pool_working_holder(again.pool, keys->keys[0]);
    return !next->failing && next != self->link->node;
}

static void on_reply(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    blocking *self = context;
    client *waiter = &self->owner->client;
    bool unanswered = reply->failed
                          ? has_another_copy(self)
                          : self->woken && bytes_start_with(reply->data, BYTES("-UNBLOCKED"));
    release_links(self);
    redirected_note_wait(self->owner, loop_now(waiter->pool->loop) - self->sent_at);
    if (redirected_again(self->owner, reply, true) || (unanswered && !waiter->ending)) {
        wait_elsewhere(self);
        request_finish_silently(self->request);
    } else if (!unanswered) {
        redirected_relay(self->request, reply);
    } else {
        buffer *out = request_output(self->request);
        if (!waiter->stream.ended)
            resp_write_error(out, "UNBLOCKED the proxy is closing this connection");
        request_finish(self->request);
        client_quit(waiter);
    }
    blocking_destroy(self);
}

static void block(call *self, node *target)
{
    blocking *made = blocking_create(self);
    locate_timeout(made, self);
    uint64_t timeout = read_timeout(made);
    made->deadline = timeout ? loop_now(self->pool->loop) + timeout : 0;
    made->request = request_begin(self->client);
    request_park(made->request);
    made->sent_at = loop_now(self->pool->loop);
    bool asking;
    made->link = node_borrow_link(redirected_target(self->session, target, &asking),
                                  self->session->mode, (link_borrower){0});
    if (asking)
        link_send(made->link, ASKING, link_ignore_reply, NULL, 0);
    /* Redis looks for expired timeouts only about ten times a second. */
    made->link->extra_patience = timeout ? timeout + 1000 : LINK_FOR_EVER;
    link_send(made->link, self->parsed->encoded, on_reply, made, 0);
    client_set_blocked(self->client, true);
    client_await_replies(self->client);
    if (self->client->ending)
        blocking_review(self->session);
}

void blocking_abandon(session *owner)
{
    if (owner->blocking && owner->blocking->link)
        link_close(owner->blocking->link, "is no longer waited on");
    else if (owner->blocking)
        blocking_destroy(owner->blocking);
}

/* XREAD's "$" means "from now". Sent again later, it would skip what came in between, so it is
 * first replaced by the id of the stream's last entry. */

static bool is_from_now(bytes id)
{
    return bytes_equal(id, BYTES("$"));
}

static void merge_last_ids(gather *self, buffer *out)
{
    blocking *waiting = self->context;
    if (!merge_error(self, out)) {
        gather_part *part = self->parts;
        for (bytes *id = waiting->parsed.args + self->note; part < self->parts + self->part_count;
             id++) {
            if (!is_from_now(*id))
                continue;
            bytes entries = resp_elements((part++)->unread, NULL);
            bytes fields = resp_elements(resp_next(&entries), NULL);
            bytes last = resp_text(resp_next(&fields));
            *id = last.size > 0 && !is_from_now(last) ? last : BYTES("0-0");
        }
        dispatch_again(waiting);
    }
    blocking_destroy(waiting);
}

/* Returns false if there is nothing to replace. */
static bool ask_for_last_ids(call *self, node *target)
{
    stream_read parts = command_stream_read(self->args, self->count);
    const bytes *keys = self->args + parts.first_key;
    gather *whole = NULL;
    for (size_t i = 0; i < parts.key_count; i++) {
        if (!is_from_now(keys[parts.key_count + i]))
            continue;
        if (!whole)
            whole = gather_create(self->client, 0, parts.key_count, merge_last_ids);
        node_link *link = call_link(self, target);
        RESP_COMMAND(link_output(link), BYTES("XREVRANGE"), keys[i], BYTES("+"), BYTES("-"),
                     BYTES("COUNT"), BYTES("1"));
        gather_expect(whole, gather_add_part(whole, target), link);
    }
    if (!whole)
        return false;
    whole->context = blocking_create(self);
    whole->note = parts.first_key + parts.key_count;
    client_await_replies(self->client);
    return true;
}

void blocking_run(call *self)
{
    if (self->recording ||
        (is_stream_read(self->command) && !command_stream_read(self->args, self->count).block_at)) {
        keyed_forward(self);
        return;
    }
    if (call_await_replies(self))
        return;
    node *target = call_sole_owner(self);
    if (!target || (strcmp(self->command->name, "xread") == 0 && ask_for_last_ids(self, target)))
        return;
    bool has_copies = self->pool->config->copies > 1 && target->first_of_group;
    block(self, has_copies ? pool_working_holder(self->pool, call_keys(self)->keys[0])
                           : node_real(target));
}
