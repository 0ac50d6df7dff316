#include "control/status.h"

#include "base/readable.h"
#include "control/moving/handover.h"
#include "control/steward/diagnosis.h"
#include "control/steward/stewards.h"
#include "proxy/measure/snapshot.h"

#include <inttypes.h>
#include <unistd.h>

enum {
    HOT_KEYS_SHOWN = 10,
    GIVEN_UP_SHOWN_FOR_MS = 24 * 60 * 60 * 1000,
};

static json_t *text(const char *value)
{
    return readable_json(bytes_of(value));
}

static json_t *count(uint64_t value)
{
    return json_integer((json_int_t)value);
}

static json_t *seconds(uint64_t milliseconds)
{
    return json_real((double)milliseconds / 1000);
}

static void put(json_t *object, const char *key, json_t *value)
{
    json_object_set_new_nocheck(object, key, value);
}

static json_t *microseconds(uint64_t value)
{
    return json_real((double)value / 1e6);
}

static json_t *describe_traffic(const tally *counts)
{
    json_t *buckets = json_array();
    for (size_t i = 0; i < COUNT_OF(counts->latencies); i++)
        json_array_append_new(buckets, count(counts->latencies[i]));
    json_t *out = json_object();
    put(out, "requests", count(counts->requests));
    put(out, "hits", count(counts->hits));
    put(out, "misses", count(counts->misses));
    put(out, "error_replies", count(counts->error_replies));
    put(out, "unanswered", count(counts->failures));
    put(out, "latency_seconds_sum", microseconds(counts->latency_sum));
    put(out, "latency_counts", buckets);
    return out;
}

static json_t *describe_hot_keys(const pool_config *settings, const hot_report *found)
{
    json_t *out = json_array();
    for (size_t i = 0; i < found->count && i < HOT_KEYS_SHOWN; i++) {
        const hot_key *each = &found->keys[i];
        json_t *row = json_object();
        put(row, "key", readable_json((bytes){each->text, each->size}));
        put(row, "node", readable_json_or_null(hot_key_owner(each, settings)));
        put(row, "requests", count(each->requests));
        put(row, "requests_per_second", json_real(each->rate));
        json_array_append_new(out, row);
    }
    return out;
}

static json_t *describe_slow_log(const slow_log *found)
{
    json_t *out = json_array();
    for (const slow_request *each = found->entries; each < found->entries + found->count; each++) {
        json_t *row = json_object();
        put(row, "time", seconds(each->ended_at / 1000));
        put(row, "seconds", microseconds(each->microseconds));
        put(row, "command", text(each->label.command));
        put(row, "key", readable_json((bytes){each->label.key, each->label.key_size}));
        put(row, "node", readable_json_or_null(each->node));
        put(row, "client_id", count(each->client_id));
        json_array_append_new(out, row);
    }
    return out;
}

static json_t *describe_replicas(const node_config *listed)
{
    json_t *out = json_array();
    for (size_t i = 0; listed && i < listed->replica_count; i++)
        json_array_append_new(out, text(listed->replicas[i].text));
    return out;
}

/* `listed` is NULL for a node that is leaving. */
static json_t *describe_node(const steward *owner, const warden *subject, pool_snapshot *seen,
                             const node_config *listed, double share)
{
    const node_snapshot *found = snapshot_node(seen, subject->member->name);
    condition now = condition_as_found(diagnose(owner, subject), owner->settings,
                                       found->failing ? &found->failure : NULL);
    json_t *out = json_object();
    put(out, "name", text(subject->member->name));
    put(out, "address", text(subject->node->address.text));
    put(out, "server", subject->server ? count(subject->server) : json_null());
    put(out, "replicas", describe_replicas(listed));
    put(out, "weight", count(listed ? listed->placed.weight : 0));
    put(out, "share", json_real(share));
    put(out, "state", text(NODE_STATE_NAMES[now.state]));
    put(out, "cause", readable_json_or_null(now.cause));
    put(out, "reachable", json_boolean(!subject->down && now.state != NODE_DOWN));
    put(out, "connections", count(found->connections));
    put(out, "traffic", describe_traffic(&found->counts));
    return out;
}

static json_t *describe_nodes(steward *owner, pool_snapshot *seen)
{
    const double *by_node = shares_of(&owner->shares, pool_layout(owner->settings))->by_node;
    json_t *out = json_array();
    for (size_t i = 0; i < owner->settings->node_count; i++) {
        const node_config *listed = &owner->settings->nodes[i];
        json_array_append_new(
            out, describe_node(owner, steward_find(owner, listed->name), seen, listed, by_node[i]));
    }
    WARDEN_EACH (each, owner)
        if (each->standing.leaving)
            json_array_append_new(out, describe_node(owner, each, seen, NULL, 0));
    return out;
}

static json_t *describe_ring(steward *owner)
{
    const shares *sampled = shares_of(&owner->shares, pool_layout(owner->settings));
    buffer owners = {0};
    for (size_t i = 0; i < COUNT_OF(sampled->ring); i++)
        buffer_printf(&owners, "%s%" PRIu32, i ? " " : "", sampled->ring[i]);
    json_t *out = readable_json(buffer_bytes(&owners));
    buffer_deinit(&owners);
    return out;
}

static json_t *describe_handover(const steward *owner)
{
    handover_progress progress = handover_poll(owner);
    bool moving = history_is_moving(&owner->history);
    bool foreseeable = moving && !progress.obstacle && progress.fraction >= 0.01;
    double left_ms = (double)progress.elapsed_ms * (1 - progress.fraction);
    json_t *out = json_object();
    put(out, "enabled", json_boolean(owner->settings->handover || owner->settings->copies > 1));
    put(out, "in_progress", json_boolean(moving));
    put(out, "progress", json_real(progress.fraction));
    put(out, "keys_moved", count(progress.keys_moved));
    put(out, "keys_moved_total", count(mover_keys_moved(owner->mover)));
    put(out, "keys_per_second",
        count(progress.elapsed_ms ? 1000 * progress.keys_moved / progress.elapsed_ms : 0));
    put(out, "elapsed_seconds", seconds(progress.elapsed_ms));
    put(out, "seconds_left",
        foreseeable ? seconds((uint64_t)(left_ms / progress.fraction)) : json_null());
    put(out, "stuck", readable_json_or_null(progress.obstacle));
    return out;
}

static json_t *describe_given_up(const steward *owner)
{
    json_t *out = json_array();
    TABLE_EACH (entry, &owner->given_up) {
        const abandonment *each = entry->value;
        uint64_t age = loop_now(owner->host->loop) - each->at;
        if (age < GIVEN_UP_SHOWN_FOR_MS)
            json_array_append_new(out, json_pack("{so so sb so}", "name", readable_json(entry->key),
                                                 "cause", text(each->reason), "keys_lost",
                                                 each->keys_lost, "seconds_ago", seconds(age)));
    }
    return out;
}

static json_t *describe_pool(steward *owner, pool_snapshot *seen)
{
    const pool_config *settings = owner->settings;
    json_t *listeners = json_array();
    for (size_t i = 0; i < settings->listen_count; i++)
        json_array_append_new(listeners, text(settings->listens[i].address.text));
    json_t *out = json_object();
    put(out, "name", text(settings->name));
    put(out, "backend", text(config_backend_name(settings)));
    put(out, "listen", listeners);
    bool has_slots = settings->backend == BACKEND_CLUSTER;
    put(out, "distribution", text(has_slots ? "slots" : settings->spec.distribution));
    put(out, "hash", text(has_slots ? "crc16" : settings->spec.hash));
    put(out, "copies", count(settings->copies));
    put(out, "copies_unproven", json_boolean(owner->copies_unproven && settings->copies > 1));
    put(out, "state_file_error", readable_json_or_null(owner->save_failure.message));
    put(out, "ring_fingerprint",
        json_sprintf("%016" PRIx64, placement_fingerprint(settings->placement)));
    put(out, "clients", count(seen->clients));
    put(out, "traffic", describe_traffic(&seen->counts));
    put(json_object_get(out, "traffic"), "refused", count(seen->counts.refusals));
    put(json_object_get(out, "traffic"), "slow", count(seen->slow.total));
    put(out, "nodes", describe_nodes(owner, seen));
    put(out, "ring_sample", describe_ring(owner));
    put(out, "handover", describe_handover(owner));
    put(out, "given_up", describe_given_up(owner));
    put(out, "hot_keys", describe_hot_keys(settings, &seen->hot));
    put(out, "slow_log", describe_slow_log(&seen->slow));
    return out;
}

static json_t *describe_latency_bounds(void)
{
    json_t *out = json_array();
    for (size_t i = 0; i < LATENCY_BOUND_COUNT; i++)
        json_array_append_new(out, microseconds(LATENCY_BOUNDS[i]));
    return out;
}

static json_t *describe(const stewards *all, const config *settings, snapshot *seen)
{
    proxy_status process = worker_group_status(all->host.workers);
    json_t *pools = json_array();
    for (size_t i = 0; i < settings->pool_count; i++) {
        const char *name = settings->pools[i].name;
        json_array_append_new(pools,
                              describe_pool(stewards_find(all, name), snapshot_pool(seen, name)));
    }
    json_t *out = json_object();
    put(out, "version", text(RINGPROXY_VERSION));
    put(out, "pid", count((uint64_t)getpid()));
    put(out, "configuration", text(settings->path));
    put(out, "uptime_seconds", seconds(loop_now(all->host.loop) - process.started_at));
    put(out, "threads", count(worker_group_size(all->host.workers)));
    put(out, "ring_generation", count(process.generation));
    put(out, "last_reload_status", text(process.reload_failed ? "error" : "ok"));
    put(out, "last_reload_error", readable_json_or_null(process.reload_error.message));
    put(out, "reloads_failed", count(process.failed_reloads));
    put(out, "max_clients", count(process.max_clients));
    put(out, "latency_bounds_seconds", describe_latency_bounds());
    put(out, "draining", json_boolean(seen->draining));
    put(out, "pools", pools);
    return out;
}

typedef struct inquiry {
    reloader *source;
    status_callback *done;
    void *context;
} inquiry;

static void on_snapshot(void *context, snapshot *taken)
{
    inquiry *self = context;
    const config *settings = reloader_settings(self->source);
    json_t *document = settings ? describe(reloader_stewards(self->source), settings, taken) : NULL;
    self->done(self->context, document);
    json_decref(document);
    free(self);
}

void status_request(reloader *source, status_callback *done, void *context)
{
    if (!reloader_settings(source)) {
        done(context, NULL);
        return;
    }
    inquiry *self = NEW(inquiry);
    *self = (inquiry){source, done, context};
    const stewardship *host = &reloader_stewards(source)->host;
    snapshot_take(host->workers, host->loop, on_snapshot, self);
}
