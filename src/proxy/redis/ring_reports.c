/* The subcommands of RING that need every worker's measurements. */
#include "proxy/redis/ring.h"

#include "proxy/measure/snapshot.h"
#include "proxy/worker.h"

enum {
    DEFAULT_ROWS = 10
};

typedef struct inquiry inquiry;
typedef void report_writer(const inquiry *self, const pool_snapshot *seen, buffer *out);

struct inquiry {
    request *request;
    pool *pool;
    size_t most;
    bool resp3;
    report_writer *write;
};

static size_t write_row_count(const inquiry *self, size_t available, buffer *out)
{
    size_t count = available < self->most ? available : self->most;
    resp_write_array(out, count);
    return count;
}

static void write_text(buffer *out, const char *name, bytes value)
{
    resp_write_string(out, name);
    resp_write_bulk(out, value);
}

static void write_number(buffer *out, const char *name, uint64_t value)
{
    resp_write_string(out, name);
    resp_write_integer(out, (int64_t)value);
}

static void write_hot_keys(const inquiry *self, const pool_snapshot *seen, buffer *out)
{
    size_t count = write_row_count(self, seen->hot.count, out);
    for (const hot_key *each = seen->hot.keys; count > 0; each++, count--) {
        bytes key = {each->text, each->size};
        resp_write_map(out, 4, self->resp3);
        write_text(out, "key", key);
        write_text(out, "node", bytes_of(hot_key_owner(each, self->pool->config)));
        write_number(out, "requests", each->requests);
        write_number(out, "requests_per_second", (uint64_t)(each->rate + 0.5));
    }
}

static void write_slow_log(const inquiry *self, const pool_snapshot *seen, buffer *out)
{
    size_t count = write_row_count(self, seen->slow.count, out);
    for (const slow_request *each = seen->slow.entries; count > 0; each++, count--) {
        resp_write_map(out, 6, self->resp3);
        write_number(out, "time", each->ended_at / 1000000);
        write_number(out, "microseconds", each->microseconds);
        write_text(out, "command", bytes_of(each->label.command));
        write_text(out, "key", (bytes){each->label.key, each->label.key_size});
        write_text(out, "node", bytes_of(each->node));
        write_number(out, "client_id", each->client_id);
    }
}

static void on_snapshot(void *context, snapshot *taken)
{
    inquiry *self = context;
    self->write(self, snapshot_pool(taken, self->pool->config->name),
                request_output(self->request));
    request_finish(self->request);
    pool_release(self->pool);
    free(self);
}

static void inquire(call *origin, report_writer *write)
{
    int64_t most = DEFAULT_ROWS;
    if (origin->count > 3) {
        call_fail_arity(origin);
        return;
    }
    if (origin->count == 3 && (!bytes_to_int(origin->args[2], &most) || most < 0)) {
        call_fail(origin, INTEGER_ERROR);
        return;
    }
    inquiry *self = NEW(inquiry);
    *self = (inquiry){request_begin(origin->client), origin->pool, (size_t)most,
                      origin->session->mode.resp3, write};
    pool_hold(self->pool);
    snapshot_take(self->pool->worker->group, self->pool->loop, on_snapshot, self);
}

void ring_hot_keys(call *self)
{
    inquire(self, write_hot_keys);
}

void ring_slow_log(call *self)
{
    inquire(self, write_slow_log);
}
