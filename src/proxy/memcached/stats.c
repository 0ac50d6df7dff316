#include "proxy/memcached/stats.h"

#include "protocol/memcached_binary.h"
#include "proxy/client.h"
#include "proxy/memcached/relay.h"
#include "proxy/pool.h"
#include "proxy/worker.h"
#include "proxy/worker_group.h"

#include <inttypes.h>
#include <time.h>
#include <unistd.h>

static const char *const SUMMED[] = {
    "cmd_get",      "cmd_set",     "cmd_flush",     "cmd_touch",     "get_hits",       "get_misses",
    "get_expired",  "get_flushed", "delete_misses", "delete_hits",   "incr_misses",    "incr_hits",
    "decr_misses",  "decr_hits",   "cas_misses",    "cas_hits",      "cas_badval",     "touch_hits",
    "touch_misses", "bytes_read",  "bytes",         "bytes_written", "limit_maxbytes", "curr_items",
    "total_items",  "evictions",   "reclaimed",
};

static void write_stat(buffer *out, const char *name, uint64_t value)
{
    buffer_printf(out, "STAT %s %" PRIu64 "\r\n", name, value);
}

static void write_own(buffer *out, const pool *owner)
{
    worker_group *workers = owner->worker->group;
    proxy_status status = worker_group_status(workers);
    size_t clients = 0;
    for (size_t i = 0; i < worker_group_size(workers); i++)
        clients += worker_group_client_count(workers, i);
    write_stat(out, "pid", (uint64_t)getpid());
    write_stat(out, "uptime", (loop_now(owner->loop) - status.started_at) / 1000);
    write_stat(out, "time", (uint64_t)time(NULL));
    buffer_printf(out, "STAT version " MEMCACHED_VERSION "\r\n");
    buffer_printf(out, "STAT ringproxy_version " RINGPROXY_VERSION "\r\n");
    write_stat(out, "pointer_size", 8 * sizeof(void *));
    write_stat(out, "threads", worker_group_size(workers));
    write_stat(out, "curr_connections", clients);
    write_stat(out, "max_connections", status.max_clients);
    write_stat(out, "ring_generation", status.generation);
    buffer_printf(out, "STAT ring_fingerprint %016" PRIx64 "\r\n",
                  placement_fingerprint(owner->placement));
    buffer_printf(out, "STAT last_reload_status %s\r\n", status.reload_failed ? "error" : "ok");
}

static void write_sums(buffer *out, const gather *whole)
{
    size_t answering = 0;
    for (size_t i = 0; i < whole->part_count; i++)
        answering += !memcached_is_error(whole->parts[i].unread);
    write_stat(out, "ring_nodes", whole->part_count);
    write_stat(out, "ring_nodes_answering", answering);
    for (size_t name = 0; name < COUNT_OF(SUMMED); name++) {
        uint64_t sum = 0;
        for (size_t i = 0; i < whole->part_count; i++) {
            uint64_t value;
            if (memcached_read_unsigned(memcached_stat(whole->parts[i].unread, SUMMED[name]),
                                        &value))
                sum += value;
        }
        write_stat(out, SUMMED[name], sum);
    }
}

static void write_in_style(buffer *out, const gather *whole, bytes text)
{
    reply_style style = style_unpack(whole->note);
    if (style.binary)
        binary_write_stats(out, style, text);
    else
        buffer_append(out, text);
}

static void merge_pool(gather *self, buffer *out)
{
    write_own(&self->kept, self->request->client->pool);
    write_sums(&self->kept, self);
    buffer_append(&self->kept, BYTES("END\r\n"));
    write_in_style(out, self, buffer_bytes(&self->kept));
}

void stats_of_pool(client *sender, reply_style style)
{
    memcached_broadcast(sender, BYTES("stats\r\n"), merge_pool)->note = style_pack(style);
}

static void merge_settings(gather *self, buffer *out)
{
    write_in_style(out, self, self->parts[0].unread);
}

void stats_of_settings(client *sender, reply_style style)
{
    node *home = pool_home(sender->pool);
    gather *whole = gather_create(sender, 0, 1, merge_settings);
    whole->note = style_pack(style);
    link_send(memcached_link(home), BYTES("stats settings\r\n"), gather_receive, whole,
              gather_add_part(whole, home));
}
