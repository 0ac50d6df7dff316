#include "control/reloader.h"

#include "control/descriptors.h"
#include "control/discovery/finder.h"
#include "control/listeners.h"
#include "control/movement.h"
#include "control/service.h"
#include "control/steward/sharing.h"
#include "control/steward/state_dir.h"
#include "control/steward/stewards.h"

#include <inttypes.h>

typedef enum phase {
    PHASE_IDLE,
    PHASE_READING,
    PHASE_FINDING,
    PHASE_ADMITTING,
    PHASE_PUBLISHING,
} phase;

struct reloader {
    io_loop *loop;
    worker_group *workers;
    finder *finder;
    listener_set listeners;
    const config *first;   /* what the settings that need a restart are still set to */
    const config *written; /* these two are NULL until the start has succeeded */
    const config *running; /* the same, with the nodes that discovery has found */
    stewards stewards;
    topology *current;
    size_t publications; /* under way */
    task publish, news;
    proxy_status status;

    phase phase;
    const config *next_written, *next;
    bool is_announced; /* it is a reload, or as good as one */
    bool is_start;
    error failure;
    uv_work_t reading;

    bool reload_wanted, stopping;
    list wishes, later_wishes; /* for the change under way, and for the next */
    buffer warnings;           /* of the change under way */
    void (*on_start)(void *context, bool succeeded);
    void (*on_stopped)(void *context);
    void *context;
};

static void start_next_change(reloader *self);

static void notify_if_stopped(reloader *self)
{
    if (self->stopping && self->phase == PHASE_IDLE && self->publications == 0)
        self->on_stopped(self->context);
}

static void answer_wishes(reloader *self, list *wishes, const char *failure)
{
    for (list_node *next; (next = list_pop(wishes));) {
        reload_wish *wish = CONTAINER_OF(next, reload_wish, queued);
        wish->done(wish, failure, buffer_bytes(&self->warnings));
    }
}

static void end_change(reloader *self)
{
    buffer_deinit(&self->warnings);
    config_release(self->next);
    config_release(self->next_written);
    self->next = self->next_written = NULL;
    self->phase = PHASE_IDLE;
    worker_group_set_status(self->workers, &self->status);
    if (reloader_settings(self))
        service_ready(&self->status);
    if (self->stopping)
        notify_if_stopped(self);
    else if (!self->running)
        self->on_start(self->context, false);
    else
        start_next_change(self);
}

static void fail_change(reloader *self)
{
    if (self->written)
        finder_settle(self->finder, self->written);
    if (self->written && self->next_written == self->written)
        finder_postpone_dns(self->finder, self->written->dns_interval);
    error outcome = self->failure;
    if (self->running)
        error_prefix(&outcome, "reload failed, and nothing changed: ");
    log_error("%s", outcome.message);
    answer_wishes(self, &self->wishes, outcome.message);
    listener_set_finish(&self->listeners, false);
    stewards_abort(&self->stewards);
    self->status.failed_reloads++;
    self->status.reload_failed = true;
    self->status.reload_error = self->failure;
    end_change(self);
}

/* The generation rises only now, so whoever sees it knows that every worker routes by it. */
static void on_settings_published(void *context)
{
    reloader *self = context;
    self->publications--;
    if (self->is_start) {
        self->is_start = false;
        if (!self->stopping)
            self->on_start(self->context, true);
        log_info("ringproxy " RINGPROXY_VERSION " is ready");
    } else if (self->is_announced) {
        self->status.generation++;
        self->status.reload_failed = false;
        self->status.reload_error = (error){0};
        worker_group_set_status(self->workers, &self->status);
        log_info("reload applied: generation %" PRIu64, self->status.generation);
        answer_wishes(self, &self->wishes, NULL);
    }
    end_change(self);
}

static void on_news_published(void *context)
{
    reloader *self = context;
    self->publications--;
    notify_if_stopped(self);
}

static void publish(reloader *self, void (*done)(void *context))
{
    topology *next = stewards_make_topology(&self->stewards, self->running, self->current);
    if (self->phase != PHASE_FINDING && self->phase != PHASE_ADMITTING)
        finder_forget_unused(self->finder, self->written);
    topology_release(self->current);
    self->current = next;
    task_cancel(&self->publish);
    self->publications++;
    worker_group_publish(self->workers, next, done, self);
}

/* Health, addresses and views change between reloads too. */
static void publish_news(task *work)
{
    reloader *self = CONTAINER_OF(work, reloader, publish);
    if (self->running && !self->stopping)
        publish(self, on_news_published);
}

static void apply_process_settings(reloader *self, const config *settings)
{
    log_configure(settings->log_level, settings->log_format);
    for (size_t i = 0; i < settings->warning_count; i++)
        log_warning("%s", settings->warnings[i]);
    config_warn_of_restart(self->first, settings);
    resolver_set_interval(finder_names(self->finder), settings->dns_interval);

    uint64_t limit = descriptors_client_limit(settings, worker_group_size(self->workers));
    if (limit < settings->max_clients && limit != self->status.max_clients)
        log_warning("max_clients is lowered to %" PRIu64 " to fit the limit on open files", limit);
    self->status.max_clients = limit;
    worker_group_set_status(self->workers, &self->status);
}

static void commit(reloader *self)
{
    listener_set_finish(&self->listeners, true);
    log_copy_warnings(&self->warnings);
    if (self->next_written != self->written)
        apply_process_settings(self, self->next);
    log_copy_warnings(NULL);
    stewards_commit(&self->stewards, self->next);
    config_release(self->running);
    self->running = config_retain(self->next);
    config_release(self->written);
    self->written = config_retain(self->next_written);
    finder_settle(self->finder, self->written);
    self->phase = PHASE_PUBLISHING;
    publish(self, on_settings_published);
}

static void poll_admission(task *work)
{
    reloader *self = CONTAINER_OF(work, reloader, news);
    if (self->phase != PHASE_ADMITTING)
        return;
    admission outcome = stewards_poll(&self->stewards, self->next, &self->failure);
    if (outcome == ADMISSION_PASSED)
        commit(self);
    else if (outcome == ADMISSION_REFUSED)
        fail_change(self);
}

static void admit(reloader *self)
{
    self->phase = PHASE_ADMITTING;
    resolver *names = finder_names(self->finder);
    /* Two names that have come to collide must not hold up the news of a failover. */
    bool is_news = self->next_written == self->written;
    if (listener_set_prepare(&self->listeners, self->next, names, &self->failure) &&
        (is_news || sharing_check_pools(names, self->next, &self->failure)) &&
        stewards_prepare(&self->stewards, self->next, &self->failure))
        poll_admission(&self->news);
    else
        fail_change(self);
}

static void on_found(void *context, const config *derived, const error *err)
{
    reloader *self = context;
    self->next = derived;
    if (derived) {
        admit(self);
    } else {
        self->failure = *err;
        fail_change(self);
    }
}

static void find_nodes(reloader *self)
{
    self->phase = PHASE_FINDING;
    finder_seek(self->finder, self->next_written, self->running);
}

static void follow_news(reloader *self)
{
    news_kind kind = finder_seek_news(self->finder, self->written, self->running);
    if (kind == NEWS_NONE)
        return;
    self->phase = PHASE_FINDING;
    self->next_written = config_retain(self->written);
    self->is_announced = kind == NEWS_OF_DNS;
    if (self->is_announced)
        log_info("DNS gives other nodes than before");
}

static void on_news(void *context)
{
    start_next_change(context);
}

static void on_address_change(void *context)
{
    reloader *self = context;
    loop_defer(self->loop, &self->publish);
}

static void doubt_nodes(void *context, const char *pool_name)
{
    finder_hurry(((reloader *)context)->finder, pool_name);
}

/* On libuv's thread pool: a large ring takes a while to build, and this thread accepts clients. */
static void read_file(uv_work_t *work)
{
    reloader *self = CONTAINER_OF(work, reloader, reading);
    self->next_written = config_load_to_serve(self->first->path, &self->failure);
    log_copy_warnings(&self->warnings);
    if (self->next_written)
        movement_warn(self->written, self->next_written);
    log_copy_warnings(NULL);
    block_cache_clear();
}

static void on_file_read(uv_work_t *work, int status)
{
    (void)status;
    reloader *self = CONTAINER_OF(work, reloader, reading);
    if (self->stopping)
        end_change(self);
    else if (self->next_written)
        find_nodes(self);
    else
        fail_change(self);
}

static void start_next_change(reloader *self)
{
    if (self->phase != PHASE_IDLE || self->stopping || !self->written)
        return;
    if (!self->reload_wanted) {
        follow_news(self);
        return;
    }
    self->reload_wanted = false;
    self->is_announced = true;
    for (list_node *next; (next = list_pop(&self->later_wishes));)
        list_push(&self->wishes, next);
    self->phase = PHASE_READING;
    service_reloading();
    uv_queue_work(&self->loop->uv, &self->reading, read_file, on_file_read);
}

const config *reloader_settings(const reloader *self)
{
    return self->stopping ? NULL : self->running;
}

uint64_t reloader_generation(const reloader *self)
{
    return self->status.generation;
}

const stewards *reloader_stewards(const reloader *self)
{
    return &self->stewards;
}

void reloader_request(reloader *self, reload_wish *wish)
{
    if (wish)
        list_push(&self->later_wishes, &wish->queued);
    self->reload_wanted = true;
    start_next_change(self);
}

reloader *reloader_create(io_loop *loop, worker_group *workers, const config *first,
                          void (*on_start)(void *context, bool succeeded), void *context)
{
    reloader *self = NEW(reloader);
    self->loop = loop;
    self->workers = workers;
    self->first = first;
    self->on_start = on_start;
    self->context = context;
    self->status = (proxy_status){.generation = 1, .started_at = loop_now(loop)};
    static const finder_events events = {on_found, on_news, on_address_change};
    self->finder = finder_create(loop, &events, self);
    resolver_set_interval(finder_names(self->finder), first->dns_interval);
    self->publish.run = publish_news;
    self->news.run = poll_admission;
    self->stewards.host = (stewardship){loop,           finder_names(self->finder),
                                        workers,        state_dir_choose(first),
                                        &self->publish, doubt_nodes,
                                        self,           &self->news};
    list_init(&self->wishes);
    list_init(&self->later_wishes);
    listener_set_init(&self->listeners, loop, workers);
    self->is_start = true;
    self->next_written = config_retain(first);
    find_nodes(self);
    return self;
}

void reloader_stop(reloader *self, void (*done)(void *context), void *context)
{
    /* Workers that drain must know the epoch that the movers are in. */
    if (list_is_linked(&self->publish.queued))
        publish_news(&self->publish);
    stewards_freeze(&self->stewards);
    self->stopping = true;
    self->on_stopped = done;
    self->context = context;
    listener_set_deinit(&self->listeners);
    finder_cancel(self->finder);
    if (self->phase == PHASE_ADMITTING)
        stewards_abort(&self->stewards);
    if (self->phase != PHASE_READING && self->phase != PHASE_PUBLISHING)
        end_change(self);
}

bool reloader_is_resolving(const reloader *self)
{
    return resolver_is_busy(finder_names(self->finder));
}

void reloader_destroy(reloader *self)
{
    answer_wishes(self, &self->wishes, "the daemon is stopping");
    answer_wishes(self, &self->later_wishes, "the daemon is stopping");
    stewards_deinit(&self->stewards);
    task_cancel(&self->publish);
    task_cancel(&self->news);
    finder_destroy(self->finder);
    config_release(self->written);
    config_release(self->running);
    topology_release(self->current);
    config_release(self->first);
    free(self);
}
