#include "proxy/redis/info.h"

#include "proxy/redis/facts.h"
#include "proxy/redis/info_keyspace.h"
#include "proxy/worker.h"
#include "proxy/worker_group.h"

#include <inttypes.h>
#include <sys/resource.h>
#include <unistd.h>

typedef struct report {
    const pool *pool;
    worker_group *workers;
    proxy_status status;
    const server_facts *facts;
    buffer text;
} report;

static void line(report *self, const char *format, ...) PRINTF_LIKE(2);

static void line(report *self, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    buffer_vprintf(&self->text, format, args);
    va_end(args);
    buffer_append(&self->text, BYTES("\r\n"));
}

static void write_server(report *self)
{
    uint64_t uptime = (loop_now(self->pool->loop) - self->status.started_at) / 1000;
    line(self, "redis_version:%s", self->facts->version);
    line(self, "redis_mode:standalone");
    line(self, "arch_bits:%zu", 8 * sizeof(void *));
    line(self, "ringproxy_version:" RINGPROXY_VERSION);
    line(self, "process_id:%d", getpid());
    line(self, "uptime_in_seconds:%" PRIu64, uptime);
    line(self, "uptime_in_days:%" PRIu64, uptime / (24 * 60 * 60));
    line(self, "threads:%zu", worker_group_size(self->workers));
    line(self, "io_uring:%d", self->pool->loop->batch != NULL);
}

static void write_clients(report *self)
{
    size_t total = 0;
    buffer_printf(&self->text, "worker_clients:");
    for (size_t i = 0; i < worker_group_size(self->workers); i++) {
        size_t count = worker_group_client_count(self->workers, i);
        buffer_printf(&self->text, "%s%zu", i ? "," : "", count);
        total += count;
    }
    line(self, "\r\nconnected_clients:%zu", total);
    line(self, "blocked_clients:%zu", worker_group_blocked_count(self->workers));
    line(self, "maxclients:%" PRIu64, self->status.max_clients);
}

static void write_size(report *self, const char *name, size_t size)
{
    line(self, "%s:%zu", name, size);
    line(self, "%s_human:%.2fM", name, (double)size / (1 << 20));
}

static void write_memory(report *self)
{
    size_t resident = 0;
    uv_resident_set_memory(&resident);
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    size_t peak = (size_t)usage.ru_maxrss << 10;
    write_size(self, "used_memory", resident);
    write_size(self, "used_memory_peak", peak > resident ? peak : resident);
    line(self, "maxmemory_policy:%s", self->facts->eviction_policy);
}

static void write_persistence(report *self)
{
    line(self, "loading:0");
}

static void write_replication(report *self)
{
    line(self, "role:master");
    line(self, "connected_slaves:0");
}

static void write_cluster(report *self)
{
    line(self, "cluster_enabled:0");
}

static void write_ring(report *self)
{
    const pool_config *settings = self->pool->config;
    char *problem = self->status.reload_error.message;
    for (char *at = problem; (at = strpbrk(at, "\r\n"));)
        *at = ' ';
    line(self, "pool:%s", settings->name);
    line(self, "ring_generation:%" PRIu64, self->status.generation);
    line(self, "ring_fingerprint:%016" PRIx64, placement_fingerprint(settings->placement));
    line(self, "ring_nodes:%zu", settings->node_count);
    line(self, "last_reload_status:%s", self->status.reload_failed ? "error" : "ok");
    line(self, "last_reload_error:%s", problem);
    line(self, "handover_in_progress:%d", history_is_moving(self->pool->history));
    for (size_t i = 0; i < self->pool->node_count; i++)
        line(self, "node%zu:name=%s,address=%s,state=%s", i, self->pool->nodes[i]->name,
             self->pool->nodes[i]->address.text,
             NODE_STATE_NAMES[pool_condition(self->pool, i).state]);
}

static const struct section {
    const char *title;
    void (*write)(report *self);
    bool needs_facts;
} SECTIONS[] = {
    {"Server", write_server, true},
    {"Clients", write_clients, false},
    {"Memory", write_memory, true},
    {"Persistence", write_persistence, false},
    {"Replication", write_replication, false},
    {"Cluster", write_cluster, false},
    {"Ring", write_ring, false},
};

static bool is_wanted(const call *self, const struct section *part)
{
    for (size_t i = 1; i < self->count; i++) {
        bytes word = self->args[i];
        if (bytes_is_word(word, part->title) || bytes_is_word(word, "default") ||
            bytes_is_word(word, "all") || bytes_is_word(word, "everything"))
            return true;
    }
    return self->count == 1;
}

void info_answer(call *self)
{
    worker_group *workers = self->pool->worker->group;
    report answer = {self->pool, workers, worker_group_status(workers), NULL, {0}};
    for (const struct section *part = SECTIONS; part < SECTIONS + COUNT_OF(SECTIONS); part++) {
        if (!part->needs_facts || !is_wanted(self, part))
            continue;
        answer.facts = facts_for(self);
        if (!answer.facts)
            return;
    }
    for (const struct section *part = SECTIONS; part < SECTIONS + COUNT_OF(SECTIONS); part++) {
        if (!is_wanted(self, part))
            continue;
        line(&answer, "%s# %s", buffer_size(&answer.text) ? "\r\n" : "", part->title);
        part->write(&answer);
    }
    if (info_keyspace_is_wanted(self))
        info_keyspace_answer(self, buffer_bytes(&answer.text));
    else
        resp_write_verbatim(call_answer(self), buffer_bytes(&answer.text),
                            self->session->mode.resp3);
    buffer_deinit(&answer.text);
}
