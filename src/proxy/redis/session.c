#include "proxy/redis/session.h"

#include "proxy/redis/backend.h"
#include "proxy/redis/dispatch.h"
#include "proxy/redis/state.h"

static bool take(client *base)
{
    session *self = (session *)base;
    const pool_config *settings = base->pool->config;
    resp_limits limits = {settings->max_value_size, settings->max_arguments,
                          settings->max_inline_size};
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
    if (parsed->count > 0)
        dispatch(&current);
    if (!current.leave_input)
        buffer_consume(in, parsed->consumed);
    return true;
}

const dialect REDIS_DIALECT = {
    .client_size = sizeof(session),
    .take = take,
    .write_error = redis_write_error,
};
