#include "control/discovery/finder.h"

#include "control/discovery/discovery.h"

struct finder {
    io_loop *loop;
    const finder_events *events;
    void *context;
    resolver *names;
    discovery discovery;
    task review;
    bool has_findings; /* that have not been compared with what is running */
    bool dns_postponed;
    uv_timer_t retry;

    /* Of the search; `written` is NULL if there is none. */
    const config *written, *running;
    const config *derived; /* NULL while the sources are awaited */
    bool derivation_failed, out_of_patience;
    error failure;
    uv_timer_t patience;
};

/* Searching */

/* Mentions every name to the resolver, and returns whether all have had a first answer. */
static bool names_are_known(finder *self)
{
    bool known = true;
    resolution unused;
    for (size_t i = 0; i < self->derived->pool_count; i++) {
        const pool_config *each = &self->derived->pools[i];
        for (size_t n = 0; n < each->node_count; n++)
            known &= resolver_get(self->names, &each->nodes[n].address, &unused);
        for (size_t n = 0; n < each->listen_count; n++)
            known &= resolver_get(self->names, &each->listens[n].address, &unused);
    }
    return known;
}

static void derive(finder *self, findings *found)
{
    self->derived = config_derive(found->written, found->pools, &self->failure);
    self->derivation_failed = !self->derived;
    findings_deinit(found);
}

static void continue_search(finder *self)
{
    if (!self->derived && !self->derivation_failed) {
        if (!discovery_is_ready(&self->discovery, self->written) && !self->out_of_patience)
            return;
        findings found = discovery_report(&self->discovery, self->written, self->running, false);
        derive(self, &found);
    }
    if (self->derived && !names_are_known(self) && !self->out_of_patience)
        return;
    const config *found = self->derived;
    self->derived = NULL;
    finder_cancel(self);
    self->events->on_found(self->context, found, &self->failure);
}

static void on_out_of_patience(uv_timer_t *timer)
{
    finder *self = CONTAINER_OF(timer, finder, patience);
    self->out_of_patience = true;
    continue_search(self);
}

void finder_seek(finder *self, const config *written, const config *running)
{
    uint64_t longest = 0;
    for (size_t i = 0; i < written->pool_count; i++)
        if (written->pools[i].connect_timeout > longest)
            longest = written->pools[i].connect_timeout;
    self->written = written;
    self->running = running;
    discovery_follow(&self->discovery, written, false);
    uv_timer_start(&self->patience, on_out_of_patience, longest, 0);
    loop_defer(self->loop, &self->review);
}

news_kind finder_seek_news(finder *self, const config *written, const config *running)
{
    if (!self->has_findings)
        return NEWS_NONE;
    self->has_findings = false;
    findings found = discovery_report(&self->discovery, written, running, !self->dns_postponed);
    if (!found.anything_changed) {
        findings_deinit(&found);
        return NEWS_NONE;
    }
    news_kind kind = found.dns_changed ? NEWS_OF_DNS : NEWS_OF_SERVERS;
    derive(self, &found);
    finder_seek(self, written, running);
    return kind;
}

void finder_cancel(finder *self)
{
    config_release(self->derived);
    self->written = self->running = self->derived = NULL;
    self->derivation_failed = self->out_of_patience = false;
    uv_timer_stop(&self->patience);
}

/* Between searches */

static void review(task *work)
{
    finder *self = CONTAINER_OF(work, finder, review);
    self->has_findings = true;
    if (self->written)
        continue_search(self);
    else
        self->events->on_news(self->context);
}

static void on_address_change(void *context)
{
    finder *self = context;
    self->events->on_address_change(self->context);
    loop_defer(self->loop, &self->review);
}

static void on_retry(uv_timer_t *timer)
{
    finder *self = CONTAINER_OF(timer, finder, retry);
    self->dns_postponed = false;
    loop_defer(self->loop, &self->review);
}

void finder_postpone_dns(finder *self, duration delay)
{
    /* If it failed without DNS too, trying again at once would be no use. */
    self->has_findings = !self->dns_postponed;
    self->dns_postponed = true;
    uv_timer_start(&self->retry, on_retry, delay, 0);
}

void finder_settle(finder *self, const config *written)
{
    discovery_follow(&self->discovery, written, true);
}

void finder_forget_unused(finder *self, const config *written)
{
    discovery_is_ready(&self->discovery, written);
    resolver_forget_unused(self->names);
}

void finder_hurry(finder *self, const char *pool_name)
{
    discovery_hurry(&self->discovery, pool_name);
}

/* Life */

resolver *finder_names(const finder *self)
{
    return self->names;
}

finder *finder_create(io_loop *loop, const finder_events *events, void *context)
{
    finder *self = NEW(finder);
    *self = (finder){.loop = loop, .events = events, .context = context, .review.run = review};
    self->names = resolver_create(loop, on_address_change, self);
    discovery_init(&self->discovery, loop, self->names, &self->review);
    uv_timer_init(&loop->uv, &self->retry);
    uv_timer_init(&loop->uv, &self->patience);
    return self;
}

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, finder, retry));
}

static void on_patience_closed(uv_handle_t *handle)
{
    uv_close((uv_handle_t *)&CONTAINER_OF(handle, finder, patience)->retry, on_closed);
}

void finder_destroy(finder *self)
{
    finder_cancel(self);
    discovery_deinit(&self->discovery);
    task_cancel(&self->review);
    uv_timer_stop(&self->retry);
    resolver_destroy(self->names);
    uv_close((uv_handle_t *)&self->patience, on_patience_closed);
}
