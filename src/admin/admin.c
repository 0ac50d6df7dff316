#include "admin/admin.h"

#include "admin/http.h"
#include "admin/metrics.h"
#include "admin/page.h"
#include "base/json.h"
#include "base/readable.h"
#include "control/status.h"

enum {
    /* After a report, the control thread rests this many times as long as it took. */
    REST_FACTOR = 9,
    LEAST_REST_MS = 10,
    MOST_REST_MS = 500,
};

static http_response report_readiness(const json_t *status, buffer *body)
{
    (void)body;
    JSON_EACH (each, status, "pools")
        JSON_EACH (row, each, "nodes")
            if (flag_at(row, "reachable"))
                return http_text(200, "ready\n");
    return http_text(503, "no node is reachable\n");
}

static http_response report_status(const json_t *status, buffer *body)
{
    readable_append_json(body, status);
    return (http_response){200, "application/json", buffer_bytes(body), NULL};
}

static http_response report_metrics(const json_t *status, buffer *body)
{
    metrics_write(body, status);
    return (http_response){200, METRICS_CONTENT_TYPE, buffer_bytes(body), NULL};
}

/* The routes that are made from the status document. */
static const struct report {
    const char *path;
    http_response (*make)(const json_t *status, buffer *body);
} REPORTS[] = {
    {"/readyz", report_readiness},
    {"/metrics", report_metrics},
    {"/status.json", report_status},
};

/* Requests are answered in rounds, each from one status document that is younger than they are.
 * So the cost to the workers and to this thread has a bound, however many ask. */
typedef struct admin {
    reloader *source;
    http_server *server;
    list this_round[COUNT_OF(REPORTS)], next_round[COUNT_OF(REPORTS)];
    bool busy; /* with a round, or the rest after it */
    uint64_t round_began_at;
    uv_timer_t rest;
} admin;

static void begin_round(admin *self);

static void on_rested(uv_timer_t *timer)
{
    admin *self = CONTAINER_OF(timer, admin, rest);
    self->busy = false;
    begin_round(self);
}

static bool shows_keys(const config *settings, const pool_config *subject)
{
    if (settings->admin_shows_keys != SHOW_KEYS_IF_OPEN)
        return settings->admin_shows_keys == SHOW_KEYS_ALWAYS;
    return !subject->needs_login && !subject->tls.ca;
}

static void withhold_keys(json_t *status, const config *settings)
{
    JSON_EACH (each, status, "pools") {
        if (shows_keys(settings, &settings->pools[each_at]))
            continue;
        JSON_EACH (row, each, "hot_keys")
            json_object_set_new((json_t *)row, "key", json_null());
        JSON_EACH (row, each, "slow_log")
            json_object_set_new((json_t *)row, "key", json_null());
    }
}

static http_response not_serving(void)
{
    return http_text(503, "starting or stopping\n");
}

static void on_status(void *context, json_t *status)
{
    admin *self = context;
    if (status)
        withhold_keys(status, reloader_settings(self->source));
    for (size_t i = 0; i < COUNT_OF(REPORTS); i++) {
        if (list_is_empty(&self->this_round[i]))
            continue;
        buffer body = {0};
        http_respond_to_all(&self->this_round[i],
                            status ? REPORTS[i].make(status, &body) : not_serving());
        buffer_deinit(&body);
    }
    uint64_t rest = REST_FACTOR * (uv_hrtime() - self->round_began_at) / 1000000;
    uv_update_time(self->rest.loop);
    uv_timer_start(&self->rest, on_rested,
                   LEAST_REST_MS + (rest < MOST_REST_MS ? rest : MOST_REST_MS), 0);
}

static void begin_round(admin *self)
{
    if (self->busy)
        return;
    for (size_t i = 0; i < COUNT_OF(REPORTS); i++) {
        for (list_node *next; (next = list_pop(&self->next_round[i]));) {
            list_push(&self->this_round[i], next);
            self->busy = true;
        }
    }
    self->round_began_at = uv_hrtime();
    if (self->busy)
        status_request(self->source, on_status, self);
}

static void on_request(void *context, http_request *asked)
{
    admin *self = context;
    for (size_t i = 0; i < COUNT_OF(REPORTS); i++) {
        if (strcmp(asked->path, REPORTS[i].path) != 0)
            continue;
        if (reloader_settings(self->source)) {
            list_push(&self->next_round[i], &asked->waiting);
            begin_round(self);
        } else {
            http_respond(asked, not_serving());
        }
        return;
    }
    if (strcmp(asked->path, "/") == 0)
        page_respond(asked);
    else if (strcmp(asked->path, "/healthz") == 0)
        http_respond(asked, http_text(200, "ok\n"));
    else
        http_respond(asked, http_text(404, "not found; there are /, /metrics, /status.json, "
                                           "/healthz and /readyz\n"));
}

static bool start(void **out, io_loop *loop, reloader *source, const config *settings, error *err)
{
    address name;
    if (!settings->admin)
        return true;
    admin *self = NEW(admin);
    if (address_parse(&name, settings->admin, err))
        self->server = http_server_create(loop, &name, on_request, self, err);
    if (!self->server) {
        free(self);
        return error_prefix(err, "%s: admin: ", settings->path);
    }
    self->source = source;
    for (size_t i = 0; i < COUNT_OF(REPORTS); i++) {
        list_init(&self->this_round[i]);
        list_init(&self->next_round[i]);
    }
    uv_timer_init(&loop->uv, &self->rest);
    log_info("the status page and metrics are at %s%s", name.port ? "http://" : "", name.text);
    *out = self;
    return true;
}

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, admin, rest));
}

/* No round is under way: the workers have answered its visit before they said that they drained. */
static void stop(void *context)
{
    admin *self = context;
    for (size_t i = 0; i < COUNT_OF(REPORTS); i++)
        http_respond_to_all(&self->next_round[i], not_serving());
    http_server_destroy(self->server);
    uv_close((uv_handle_t *)&self->rest, on_closed);
}

const daemon_guest admin_guest = {start, stop};
