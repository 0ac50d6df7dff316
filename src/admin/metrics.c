#include "admin/metrics.h"

#include "base/json.h"
#include "proxy/condition.h"

#include <stdlib.h>
#include <uv.h>

typedef enum scope {
    OF_PROCESS,
    OF_POOL,
    OF_NODE,
} scope;

typedef struct metric metric;

/* One metric of one process, pool or node. */
typedef struct series {
    const metric *row;
    const json_t *status;
    const json_t *subject; /* the part of `status` that is described */
    buffer labels;         /* each followed by a comma */
    buffer *out;
} series;

struct metric {
    const char *name, *type;
    scope scope;
    void (*write)(series *self);
    const char *source; /* "field" or "object.field"; for write_info, fields between spaces */
    const char *help;
};

static void add_label(buffer *labels, bytes name, const char *value)
{
    buffer_append(labels, name);
    buffer_append(labels, BYTES("=\""));
    /* Text in the document is UTF-8 without line ends already. */
    for (; value && *value; value++) {
        if (*value == '"' || *value == '\\')
            buffer_append(labels, BYTES("\\"));
        buffer_append(labels, (bytes){value, 1});
    }
    buffer_append(labels, BYTES("\","));
}

/* `label` is one more, as it is to be written, or empty. */
static void put(series *self, const char *suffix, const char *label, double value)
{
    bytes shared = buffer_bytes(&self->labels);
    buffer_printf(self->out, "%s%s", self->row->name, suffix);
    if (shared.size > 0 || label[0])
        buffer_printf(self->out, "{%.*s%s}", (int)shared.size - !label[0], shared.data, label);
    buffer_printf(self->out, " %.15g\n", value);
}

static const json_t *source_of(const series *self)
{
    const char *path = self->row->source;
    const char *dot = strchr(path, '.');
    if (!dot)
        return json_object_get(self->subject, path);
    return json_object_get(json_object_getn(self->subject, path, (size_t)(dot - path)), dot + 1);
}

static void write_number(series *self)
{
    put(self, "", "", json_number_value(source_of(self)));
}

/* 1 for `true` and for any text. */
static void write_flag(series *self)
{
    put(self, "", "", json_is_true(source_of(self)) || json_is_string(source_of(self)));
}

static void write_absence(series *self)
{
    put(self, "", "", json_is_null(source_of(self)));
}

static void write_length(series *self)
{
    put(self, "", "", (double)json_array_size(source_of(self)));
}

static void write_info(series *self)
{
    for (const char *at = self->row->source; *at; at += *at == ' ') {
        bytes field = {at, strcspn(at, " ")};
        add_label(&self->labels, field,
                  json_string_value(json_object_getn(self->subject, field.data, field.size)));
        at += field.size;
    }
    put(self, "", "", 1);
}

/* A sample is a double, which holds 48 bits exactly but not 64. */
static void write_fingerprint(series *self)
{
    put(self, "", "", (double)(strtoull(json_string_value(source_of(self)), NULL, 16) >> 16));
}

static void write_reloads(series *self)
{
    put(self, "", "result=\"ok\"", number_at(self->subject, "ring_generation") - 1);
    put(self, "", "result=\"error\"", number_at(self->subject, "reloads_failed"));
}

static void write_errors(series *self)
{
    const json_t *traffic = source_of(self);
    put(self, "", "kind=\"error_reply\"", number_at(traffic, "error_replies"));
    put(self, "", "kind=\"unanswered\"", number_at(traffic, "unanswered"));
    if (self->row->scope == OF_POOL)
        put(self, "", "kind=\"refused\"", number_at(traffic, "refused"));
}

static void write_state(series *self)
{
    for (size_t i = 0; i < NODE_STATE_COUNT; i++) {
        char label[32];
        snprintf(label, sizeof label, "state=\"%s\"", NODE_STATE_NAMES[i]);
        put(self, "", label, strcmp(json_string_value(source_of(self)), NODE_STATE_NAMES[i]) == 0);
    }
}

static void write_latency(series *self)
{
    const json_t *traffic = source_of(self);
    const json_t *bounds = json_object_get(self->status, "latency_bounds_seconds");
    double so_far = 0;
    JSON_EACH (bucket, traffic, "latency_counts") {
        char label[32] = "le=\"+Inf\"";
        if (bucket_at < json_array_size(bounds))
            snprintf(label, sizeof label, "le=\"%g\"",
                     json_number_value(json_array_get(bounds, bucket_at)));
        so_far += json_number_value(bucket);
        put(self, "_bucket", label, so_far);
    }
    put(self, "_sum", "", number_at(traffic, "latency_seconds_sum"));
    put(self, "_count", "", so_far);
}

static void write_cpu(series *self)
{
    uv_rusage_t used;
    if (uv_getrusage(&used) == 0)
        put(self, "", "",
            (double)(used.ru_utime.tv_sec + used.ru_stime.tv_sec) +
                (double)(used.ru_utime.tv_usec + used.ru_stime.tv_usec) / 1e6);
}

static void write_memory(series *self)
{
    size_t resident;
    if (uv_resident_set_memory(&resident) == 0)
        put(self, "", "", (double)resident);
}

/* Names and labels are a public interface. */
static const metric METRICS[] = {
    {"ringproxy_build_info", "gauge", OF_PROCESS, write_info, "version", "Always 1."},
    {"ringproxy_uptime_seconds", "gauge", OF_PROCESS, write_number, "uptime_seconds",
     "Time since the start."},
    {"ringproxy_threads", "gauge", OF_PROCESS, write_number, "threads", "Worker threads."},
    {"ringproxy_max_clients", "gauge", OF_PROCESS, write_number, "max_clients",
     "The limit on client connections, over all pools."},
    {"ringproxy_ring_generation", "gauge", OF_PROCESS, write_number, "ring_generation",
     "Starts at 1, and rises with each reload that is applied."},
    {"ringproxy_reloads_total", "counter", OF_PROCESS, write_reloads, NULL, "Reloads, by result."},
    {"ringproxy_last_reload_successful", "gauge", OF_PROCESS, write_absence, "last_reload_error",
     "0 if the last reload failed."},
    {"process_cpu_seconds_total", "counter", OF_PROCESS, write_cpu, NULL,
     "Processor time, user and system."},
    {"process_resident_memory_bytes", "gauge", OF_PROCESS, write_memory, NULL, "Resident memory."},

    {"ringproxy_pool_info", "gauge", OF_POOL, write_info,
     "backend distribution hash ring_fingerprint", "Always 1."},
    {"ringproxy_ring_fingerprint", "gauge", OF_POOL, write_fingerprint, "ring_fingerprint",
     "The first 48 bits of the fingerprint. Equal on proxies that place keys alike."},
    {"ringproxy_client_connections", "gauge", OF_POOL, write_number, "clients",
     "Connected clients."},
    {"ringproxy_requests_total", "counter", OF_POOL, write_number, "traffic.requests",
     "Commands from clients."},
    {"ringproxy_errors_total", "counter", OF_POOL, write_errors, "traffic",
     "Errors from nodes, commands that nodes left unanswered, and commands that were refused."},
    {"ringproxy_hits_total", "counter", OF_POOL, write_number, "traffic.hits",
     "Keys that were looked up and found."},
    {"ringproxy_misses_total", "counter", OF_POOL, write_number, "traffic.misses",
     "Keys that were looked up and not found."},
    {"ringproxy_request_duration_seconds", "histogram", OF_POOL, write_latency, "traffic",
     "From dispatching a command until its reply is complete."},
    {"ringproxy_slow_requests_total", "counter", OF_POOL, write_number, "traffic.slow",
     "Commands that took slow_threshold or longer."},
    {"ringproxy_handover_in_progress", "gauge", OF_POOL, write_flag, "handover.in_progress",
     "1 while keys are moving."},
    {"ringproxy_handover_progress_ratio", "gauge", OF_POOL, write_number, "handover.progress",
     "An estimate, from 0 to 1, for the handover in progress."},
    {"ringproxy_handover_stuck", "gauge", OF_POOL, write_flag, "handover.stuck",
     "1 while something keeps a handover from going on."},
    {"ringproxy_handover_keys_moved_total", "counter", OF_POOL, write_number,
     "handover.keys_moved_total", "Keys that were moved between nodes."},
    {"ringproxy_nodes_given_up", "gauge", OF_POOL, write_length, "given_up",
     "Nodes that were given up in the last 24 hours."},
    {"ringproxy_copies_unproven", "gauge", OF_POOL, write_flag, "copies_unproven",
     "1 while keys from before the first start with copies may have only one."},
    {"ringproxy_state_file_failing", "gauge", OF_POOL, write_flag, "state_file_error",
     "1 while the state file cannot be written."},

    {"ringproxy_node_info", "gauge", OF_NODE, write_info, "address", "Always 1."},
    {"ringproxy_node_up", "gauge", OF_NODE, write_flag, "reachable", "1 if the node is reachable."},
    {"ringproxy_node_state", "gauge", OF_NODE, write_state, "state",
     "1 for the state that the node is in, and 0 for the others."},
    {"ringproxy_node_weight", "gauge", OF_NODE, write_number, "weight", "The node's weight."},
    {"ringproxy_node_share_ratio", "gauge", OF_NODE, write_number, "share",
     "The part of all keys that the node owns, from a sample."},
    {"ringproxy_node_connections", "gauge", OF_NODE, write_number, "connections",
     "Connections that carry commands to the node."},
    {"ringproxy_node_requests_total", "counter", OF_NODE, write_number, "traffic.requests",
     "Commands that the node has answered, or failed to."},
    {"ringproxy_node_errors_total", "counter", OF_NODE, write_errors, "traffic",
     "Errors from the node, and commands that it left unanswered."},
    {"ringproxy_node_hits_total", "counter", OF_NODE, write_number, "traffic.hits",
     "Keys that were looked up at the node and found."},
    {"ringproxy_node_misses_total", "counter", OF_NODE, write_number, "traffic.misses",
     "Keys that were looked up at the node and not found."},
    {"ringproxy_node_request_duration_seconds", "histogram", OF_NODE, write_latency, "traffic",
     "From queueing a command for the node until its reply."},
};

/* `in_pool` and `in_node` are NULL outside their scope. */
static void write_series(series *self, const json_t *in_pool, const json_t *in_node)
{
    self->subject = in_node ? in_node : in_pool ? in_pool : self->status;
    if (in_pool)
        add_label(&self->labels, BYTES("pool"), text_at(in_pool, "name"));
    if (in_node)
        add_label(&self->labels, BYTES("node"), text_at(in_node, "name"));
    self->row->write(self);
    buffer_deinit(&self->labels);
}

static void write_metric(series *self)
{
    const metric *row = self->row;
    buffer_printf(self->out, "# HELP %s %s\n# TYPE %s %s\n", row->name, row->help, row->name,
                  row->type);
    if (row->scope == OF_PROCESS) {
        write_series(self, NULL, NULL);
        return;
    }
    JSON_EACH (each_pool, self->status, "pools") {
        if (row->scope == OF_POOL) {
            write_series(self, each_pool, NULL);
            continue;
        }
        JSON_EACH (each_node, each_pool, "nodes")
            write_series(self, each_pool, each_node);
    }
}

void metrics_write(buffer *out, const json_t *status)
{
    for (size_t i = 0; i < COUNT_OF(METRICS); i++)
        write_metric(&(series){.row = &METRICS[i], .status = status, .out = out});
}
