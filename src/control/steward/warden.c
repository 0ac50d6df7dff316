#include "control/steward/warden.h"

#include "control/steward/fitness.h"

enum {
    /* A node in trouble is probed this often, if probe_interval is longer. */
    URGENT_INTERVAL_MS = 200,
    /* In probe intervals. */
    LONGEST_HOLD = 64,
    FLAPS_FORGOTTEN_AFTER = 128,
};

moment moment_now(void)
{
    static moment last;
    return ++last;
}

static const pool_config *settings_of(const warden *self)
{
    return self->context->config;
}

static uint64_t now_of(const warden *self)
{
    return loop_now(self->roster->loop);
}

static void tell_steward(warden *self)
{
    loop_defer(self->roster->loop, self->roster->review);
}

/* Health */

void warden_note_flap(warden *self)
{
    uint64_t interval = settings_of(self)->probe_interval;
    if (now_of(self) > self->flapped_at + FLAPS_FORGOTTEN_AFTER * interval)
        self->flaps = 0;
    uint64_t intervals = self->flaps < 7 ? (1U << self->flaps) - 1 : LONGEST_HOLD;
    self->flaps++;
    self->flapped_at = now_of(self);
    self->held_until = now_of(self) + intervals * interval;
}

static void count_success(warden *self)
{
    self->answered_at = self->check_began;
    self->failures = 0;
    self->failing_since = 0;
    self->successes++;
    if (!self->down || self->successes < settings_of(self)->probe_successes ||
        now_of(self) < self->held_until)
        return;
    log_info("pool %s: node '%s' is up", settings_of(self)->name, self->member->name);
    self->down = false;
    self->steady_since = moment_now();
    self->changed = true;
}

static void count_failure(warden *self)
{
    self->successes = 0;
    if (!self->failing_since)
        self->failing_since = now_of(self);
    /* A node that was abandoned at drain_timeout has not been asked. */
    if (++self->failures < settings_of(self)->probe_failures || self->down || self->node->barred ||
        self->standing.candidate || settings_of(self)->probe_interval == 0)
        return;
    log_warning("pool %s: node '%s' is down: %s", settings_of(self)->name, self->member->name,
                self->trouble.message);
    self->down = true;
    self->down_at = self->steady_since = moment_now();
    self->changed = true;
    if (!self->standing.excluded)
        warden_note_flap(self);
}

/* Checks */

static void on_timer(uv_timer_t *timer);

static void schedule_check(warden *self)
{
    uint64_t interval = settings_of(self)->probe_interval;
    bool urgent = self->down || self->failures > 0 || self->unfit;
    if (interval == 0 && !(urgent && self->context->guarded) && !self->down)
        return;
    if (urgent && (interval == 0 || interval > URGENT_INTERVAL_MS))
        interval = URGENT_INTERVAL_MS;
    uv_timer_start(&self->timer, on_timer, interval, 0);
}

static void end_check(warden *self)
{
    self->checking = false;
    tell_steward(self);
    if (self->check_again)
        warden_check_soon(self);
    else
        schedule_check(self);
}

/* A link whose greeting showed another server has been refused. The new one is ours from now. */
static bool notice_restart(warden *self)
{
    node *target = self->node;
    if (!target->other_identity[0])
        return false;
    memcpy(target->identity, target->other_identity, sizeof target->identity);
    target->other_identity[0] = '\0';
    node_abort(target, "has restarted");
    if (!self->restart_seen)
        self->seen_before_restart = self->answered_at;
    self->restart_seen = self->changed = self->check_again = true;
    self->steady_since = moment_now();
    self->server = 0;
    self->ready = false;
    return true;
}

void warden_fail_step(warden *self, bytes cause, bool link_failed)
{
    if (self->closing)
        return;
    if (!notice_restart(self)) {
        if (link_failed)
            error_set(&self->trouble, "%s", bytes_printable(cause).text);
        else
            error_set(&self->trouble, "node '%s' %s", self->member->name,
                      bytes_printable(cause).text);
        self->ready = false;
        self->unfit = true;
        if (link_failed || self->answered_at != self->check_began)
            count_failure(self);
    }
    end_check(self);
}

void warden_continue(warden *self, void (*next_step)(warden *self))
{
    if (self->closing)
        return;
    if (next_step) {
        next_step(self);
        return;
    }
    /* Whatever asked for another check came too late for this one to cover it. */
    if (!self->check_again) {
        self->ready = true;
        self->unfit = false;
    }
    end_check(self);
}

static void on_ping(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    warden *self = context;
    bytes refusal = self->context->backend->read_error(reply->data);
    /* A node that denies us the ping, or cannot save its snapshot, still serves reads. */
    if (refusal.size > 0 && !bytes_start_with(refusal, BYTES("NOPERM")) &&
        !bytes_start_with(refusal, BYTES("MISCONF"))) {
        error words;
        error_set(&words, "%s%.*s", reply->failed ? "" : "answers ", (int)refusal.size,
                  refusal.data);
        warden_fail_step(self, bytes_of(words.message), reply->failed);
        return;
    }
    count_success(self);
    warden_continue(self, self->context->guarded ? fitness_check : NULL);
}

static void on_timer(uv_timer_t *timer)
{
    warden *self = CONTAINER_OF(timer, warden, timer);
    self->checking = true;
    self->check_again = false;
    self->check_began = moment_now();
    link_send(warden_link(self, 0), self->context->backend->ping, on_ping, self, 0);
}

void warden_check_soon(warden *self)
{
    if (!self->checking && !self->closing)
        uv_timer_start(&self->timer, on_timer, 0, 0);
    else
        self->check_again = true;
}

void warden_distrust(warden *self)
{
    self->ready = false;
    warden_check_soon(self);
}

void warden_note_trouble(warden *self)
{
    if (self->down || (settings_of(self)->probe_interval == 0 && !self->context->guarded))
        return;
    self->failures++;
    if (!self->checking)
        warden_check_soon(self);
}

/* Life */

void warden_locate(warden *self, const address *written, const resolution *where)
{
    node *old = self->node;
    if (old && resolution_equal(&old->where, where)) {
        old->address = *written;
        return;
    }
    self->node = node_create(self->context, self->member, written, where);
    self->changed = true;
    if (old) {
        memcpy(self->node->identity, old->identity, sizeof old->identity);
        self->node->must_be_primary = old->must_be_primary;
        node_abort(old, "has a new address");
        node_retire(old);
        /* What was held against the old address says nothing of the new one. */
        self->failures = self->flaps = 0;
        self->held_until = 0;
        self->down = self->unfit = false;
    }
    if (self->context->guarded)
        warden_distrust(self);
}

void warden_configure(warden *self, const config *source, const pool_config *settings, bool guarded)
{
    bool was_guarded = self->context->guarded;
    pool_configure_private(self->context, source, settings, guarded);
    if (self->node)
        node_review_deadlines(self->node);
    if (guarded != was_guarded && self->node) {
        /* Links are named and identified only in a guarded pool. */
        self->node->identity[0] = '\0';
        node_abort(self->node, "is being connected to again");
        self->failures = 0;
        self->unfit = false;
    }
    if (guarded && !was_guarded)
        warden_distrust(self);
    else if (!self->checking && (!uv_is_active((uv_handle_t *)&self->timer) ||
                                 uv_timer_get_due_in(&self->timer) > settings->probe_interval))
        schedule_check(self);
}

warden *warden_create(roster *peers, const char *name, const config *source,
                      const pool_config *settings)
{
    warden *self = NEW(warden);
    self->roster = peers;
    self->member = member_create(name);
    self->member->warden = self;
    self->context = pool_create_private(peers->loop, peers->port, source, settings);
    self->steady_since = moment_now();
    uv_timer_init(&peers->loop->uv, &self->timer);
    table_put(&peers->wardens, bytes_of(name))->value = self;
    return self;
}

void warden_dismiss(warden *self)
{
    if (self->member->warden)
        table_remove(&self->roster->wardens, bytes_of(self->member->name));
    self->member->warden = NULL;
}

static void on_closed(uv_handle_t *handle)
{
    warden *self = CONTAINER_OF(handle, warden, timer);
    table_deinit(&self->to_purge, NULL);
    member_release(self->member);
    free(self);
}

void warden_destroy(warden *self)
{
    warden_dismiss(self);
    self->closing = true;
    list_remove(&self->dismissed);
    node_abort(self->node, "has left the pool");
    node_retire(self->node);
    pool_leave(self->context);
    uv_close((uv_handle_t *)&self->timer, on_closed);
}
