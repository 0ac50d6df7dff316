#include "proxy/redis/session.h"

#include "proxy/redis/backend.h"
#include "proxy/redis/blocking.h"
#include "proxy/redis/dispatch.h"
#include "proxy/redis/login.h"
#include "proxy/redis/state.h"
#include "proxy/redis/subscriber.h"
#include "proxy/redis/transaction.h"
#include "proxy/redis/watch.h"

/* Enough for HELLO, and too little for a stranger to fill our memory. */
enum {
    VALUE_SIZE_BEFORE_AUTH = 16384,
    ARGUMENTS_BEFORE_AUTH = 10,
    INLINE_SIZE_BEFORE_AUTH = 16384,
};

static inline resp_limits limits_of(const session *self)
{
    const pool_config *settings = self->client.pool->config;
    if (self->client.stranger)
        return (resp_limits){VALUE_SIZE_BEFORE_AUTH, ARGUMENTS_BEFORE_AUTH, INLINE_SIZE_BEFORE_AUTH,
                             true};
    return (resp_limits){settings->max_value_size, settings->max_arguments,
                         settings->max_inline_size, false};
}

static bool take(client *base)
{
    session *self = (session *)base;
    resp_limits limits = limits_of(self);
    resp_request *parsed = &base->pool->redis->parsed;
    buffer *in = &base->stream.in;

    scan_status status = resp_request_parse(parsed, &self->progress, buffer_bytes(in), &limits);
    if (status == SCAN_INCOMPLETE)
        return false;
    if (status == SCAN_INVALID) {
        resp_write_error(request_answer_now(base), "ERR Protocol error: %s", parsed->problem);
        client_quit(base);
        return true;
    }

    call current = call_of(self, parsed);
    current.source = parsed->encoded.data == buffer_bytes(in).data ? in : NULL;
    size_t unread = buffer_size(in);
    if (parsed->count > 0)
        dispatch(&current);
    if (!current.leave_input)
        buffer_consume(in, parsed->consumed);
    meter_end_command(&base->pool->meter);
    base->pool->meter.whole.requests += parsed->count > 0 && buffer_size(in) < unread;
    return true;
}

void session_reset(session *self)
{
    transaction_discard(self);
    watch_end(self);
    subscriber_destroy(self->subscriber);
    free(self->name);
    self->name = NULL;
    self->mode = (link_mode){0};
    login_reset(self);
}

static void on_open(client *base)
{
    session_reset((session *)base);
}

static size_t kept_bytes(const client *base)
{
    return transaction_size((const session *)base);
}

static void on_reroute(client *base)
{
    session *self = (session *)base;
    if (self->mode.database >= pool_databases(base->pool)) {
        client_close(base, "its database is no longer offered");
        return;
    }
    login_review(self);
    watch_review(self);
    blocking_review(self);
    if (self->subscriber)
        subscriber_follow_topology(self->subscriber);
}

static void on_ending(client *base)
{
    blocking_review((session *)base);
}

static void on_close(client *base)
{
    session *self = (session *)base;
    blocking_abandon(self);
    session_reset(self);
    free(self->redirection);
    free(self->library_name);
    free(self->library_version);
}

const dialect REDIS_DIALECT = {
    .client_size = sizeof(session),
    .take = take,
    .write_error = redis_write_error,
    .on_open = on_open,
    .kept_bytes = kept_bytes,
    .on_reroute = on_reroute,
    .on_ending = on_ending,
    .on_close = on_close,
};
