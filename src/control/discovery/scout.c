#include "control/discovery/scout.h"

enum {
    HURRIED_INTERVAL_MS = 100,
    HURRY_LASTS_MS = 500,
    /* The least time between two questions. */
    SHORTEST_INTERVAL_MS = 20,
};

static void on_tick(uv_timer_t *timer);

static void await_tick(scout *self)
{
    uint64_t left = self->asked_at + self->settings->refresh_interval - loop_now(self->loop);
    uv_timer_start(&self->timer, on_tick, left < HURRIED_INTERVAL_MS ? left : HURRIED_INTERVAL_MS,
                   0);
}

static void ask(uv_timer_t *timer)
{
    scout *self = CONTAINER_OF(timer, scout, timer);
    self->asked_at = loop_now(self->loop);
    self->kind->ask(self);
    await_tick(self);
}

/* Ticks are frequent, since any answer may leave the scout unsettled. */
static void on_tick(uv_timer_t *timer)
{
    scout *self = CONTAINER_OF(timer, scout, timer);
    uint64_t now = loop_now(self->loop);
    if (now >= self->asked_at + self->settings->refresh_interval || now < self->hurry_until ||
        self->kind->is_unsettled(self))
        ask(timer);
    else
        await_tick(self);
}

static void ask_soon(scout *self)
{
    uint64_t since = loop_now(self->loop) - self->asked_at;
    uv_timer_start(&self->timer, ask,
                   since < SHORTEST_INTERVAL_MS ? SHORTEST_INTERVAL_MS - since : 0, 0);
}

void scout_hurry(scout *self)
{
    if (self->closing)
        return;
    uint64_t now = loop_now(self->loop);
    if (now >= self->hurry_until)
        ask_soon(self);
    self->hurry_until = now + HURRY_LASTS_MS;
}

void scout_announce(scout *self)
{
    if (!self->closing)
        loop_defer(self->loop, self->news);
}

void scout_configure(scout *self, const config *source, const pool_config *settings)
{
    if (source == self->source)
        return;
    const config *previous = self->source;
    self->source = config_retain(source);
    self->settings = settings;
    self->kind->configure(self);
    config_release(previous);
    ask_soon(self);
}

scout *scout_create(const scout_kind *kind, io_loop *loop, resolver *names, task *news)
{
    scout *self = memory_alloc(1, kind->size);
    *self = (scout){.kind = kind, .loop = loop, .names = names, .news = news};
    uv_timer_init(&loop->uv, &self->timer);
    return self;
}

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, scout, timer));
}

void scout_destroy(scout *self)
{
    self->closing = true;
    list_remove(&self->listed);
    panel_deinit(&self->panel);
    self->kind->deinit(self);
    config_release(self->source);
    uv_close((uv_handle_t *)&self->timer, on_closed);
}
