#include "proxy/request.h"

#include "base/log.h"
#include "proxy/client.h"
#include "proxy/pool.h"

#include <inttypes.h>

enum {
    MOST_SPARES = 16384
};

static _Thread_local request *spares;
static _Thread_local size_t spare_count;

static inline void recycle(request *self)
{
    if (self->reply.block)
        buffer_deinit(&self->reply);
    if (spare_count == MOST_SPARES) {
        free(self);
        return;
    }
    self->next = spares;
    spares = self;
    spare_count++;
}

void request_cache_clear(void)
{
    for (request *next; spares; spares = next) {
        next = spares->next;
        free(spares);
    }
    spare_count = 0;
}

/* Waiting for requests */

typedef struct request_watch {
    uint64_t from, to;
    size_t remaining;
    void (*done)(void *context);
    void *context;
    list_node in_pool;
} request_watch;

request_mark request_mark_now(const pool *owner)
{
    return (request_mark){owner->next_request, owner->open_requests};
}

void request_await_all(pool *owner, request_mark since, void (*done)(void *context), void *context)
{
    if (owner->open_requests == since.open) {
        done(context);
        return;
    }
    request_watch *watch = NEW(request_watch);
    *watch = (request_watch){
        since.serial, owner->next_request, owner->open_requests - since.open, done, context, {0}};
    list_push(&owner->request_watches, &watch->in_pool);
}

static void tell_watches(const request *closed)
{
    LIST_EACH (at, &closed->pool->request_watches) {
        request_watch *watch = CONTAINER_OF(at, request_watch, in_pool);
        if (closed->serial < watch->from || closed->serial >= watch->to || --watch->remaining > 0)
            continue;
        list_remove(at);
        watch->done(watch->context);
        free(watch);
    }
}

static inline void count_as_open(request *self)
{
    self->serial = self->pool->next_request++;
    self->pool->open_requests++;
    self->parked = false;
}

static inline void count_as_closed(request *self)
{
    if (self->parked)
        return;
    self->pool->open_requests--;
    if (!list_is_empty(&self->pool->request_watches))
        tell_watches(self);
}

void request_park(request *self)
{
    count_as_closed(self);
    self->parked = true;
    self->label.command = NULL;
}

void request_unpark(request *self)
{
    if (self->parked)
        count_as_open(self);
}

/* The client's order */

static inline request *enqueue(client *owner)
{
    request *self = spares;
    if (self) {
        spares = self->next;
        spare_count--;
        memory_prefetch(spares, sizeof *spares);
    } else {
        self = NEW(request);
    }
    self->next = NULL;
    self->client = owner;
    self->finished = false;
    self->mark = 0;
    *(owner->first ? &owner->last->next : &owner->first) = self;
    owner->last = self;
    owner->in_flight++;
    return self;
}

request *request_begin(client *owner)
{
    request *self = enqueue(owner);
    self->pool = owner->pool;
    self->began_at = loop_clock(owner->stream.loop);
    meter_label(&self->pool->meter, &self->label);
    count_as_open(self);
    return self;
}

request *request_begin_unowned(pool *owner)
{
    request *self = NEW(request);
    self->pool = owner;
    count_as_open(self);
    return self;
}

buffer *request_output(request *self)
{
    if (!self->client || self->client->first != self)
        return &self->reply;
    buffer *out = stream_output(&self->client->stream);
    self->mark = buffer_size(out);
    return out;
}

static inline void remove_first(client *owner)
{
    request *first = owner->first;
    owner->first = first->next;
    owner->in_flight--;
    recycle(first);
}

static inline void pass_on_finished(client *owner)
{
    while (owner->first && owner->first->finished) {
        request *next = owner->first;
        owner->held_bytes -= next->mark;
        buffer_transfer(stream_output(&owner->stream), &next->reply, buffer_size(&next->reply));
        remove_first(owner);
    }
    if (owner->in_flight == 0)
        owner->awaiting_replies = false;
    client_wake(owner);
}

/* A single reply of any size is allowed, so the limit applies to what was there before it. */
static inline void account_for_reply(client *owner, size_t size)
{
    const pool_config *settings = owner->pool->config;
    /* Only a window that is being used has shown that it can be wider. */
    if (owner->window < settings->max_in_flight && 2 * owner->in_flight >= owner->window)
        owner->window++;
    if (size >= CLIENT_LARGE_MESSAGE)
        client_narrow_window(owner, size);
    if (client_unsent_bytes(owner) - size > settings->max_output_buffer && !owner->stream.closing) {
        log_warning("closing client %" PRIu64 ": its unread replies exceed max_output_buffer",
                    owner->id);
        client_close(owner, "max_output_buffer");
    }
}

static inline void time_request(const request *self)
{
    pool *owner = self->pool;
    uint64_t took = loop_clock(owner->loop) - self->began_at;
    tally_note_latency(&owner->meter.whole, took);
    if (took >= 1000 * owner->config->slow_threshold && owner->config->slow_threshold > 0)
        meter_note_slow(&owner->meter, &self->label, took, self->client ? self->client->id : 0);
}

void request_finish(request *self)
{
    client *owner = self->client;
    if (self->label.command)
        time_request(self);
    count_as_closed(self);
    if (!owner) {
        recycle(self);
    } else if (owner->first == self) {
        account_for_reply(owner, buffer_size(&owner->stream.out) - self->mark);
        remove_first(owner);
        pass_on_finished(owner);
    } else {
        self->finished = true;
        self->mark = buffer_size(&self->reply);
        owner->held_bytes += self->mark;
        account_for_reply(owner, self->mark);
    }
}

void request_finish_silently(request *self)
{
    request_output(self);
    request_finish(self);
}

void request_withdraw_reply(request *self)
{
    self->client->held_bytes -= self->mark;
    self->mark = 0;
    buffer_deinit(&self->reply);
}

void request_relay(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    request *self = context;
    buffer *out = request_output(self);
    if (self->client && !self->client->stream.closing)
        node_reply_move(reply, out);
    request_finish(self);
}

buffer *request_answer_now(client *owner)
{
    if (!owner->first)
        return stream_output(&owner->stream);
    request *self = enqueue(owner);
    self->finished = true;
    return &self->reply;
}

void request_orphan_all(client *owner)
{
    for (request *next; owner->first; owner->first = next) {
        next = owner->first->next;
        owner->first->client = NULL;
        if (owner->first->finished)
            recycle(owner->first);
    }
    owner->in_flight = 0;
}
