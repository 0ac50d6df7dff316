/* A libuv loop that works in turns. A turn waits for events, reads each readable stream once,
 * runs the tasks that this gave rise to, and then writes each stream that has output once.
 * Only loop_post may be called from another thread. */
#pragma once

#include "base/error.h"
#include "base/list.h"
#include "net/batch.h"

#include <uv.h>

/* Work for later in this turn, when no callback is in progress. Embed it in its owner. */
typedef struct task {
    list_node queued;
    void (*run)(struct task *self);
} task;

typedef struct io_loop {
    uv_loop_t uv;
    uv_prepare_t before_wait;
    uv_check_t after_wait;
    uv_timer_t tidy, withholding;
    batch *batch;
    list readable, unwritten, withheld; /* streams */
    list tasks;
    uint64_t clock;                           /* 0 until this turn has asked for it */
    void (*after_turn)(struct io_loop *self); /* may be set by the owner */

    uv_async_t doorbell;
    uv_mutex_t mail_lock;
    list mail;
} io_loop;

bool loop_init(io_loop *self, bool try_io_uring, error *err);

/* Runs until loop_stop has been called and every other handle is closed, then frees the loop. */
void loop_run(io_loop *self);

/* Nothing may be posted from here on. */
void loop_stop(io_loop *self);

/* Has `run(context)` called on the loop's thread. Posts arrive in order. */
void loop_post(io_loop *self, void (*run)(void *context), void *context);

/* Deferring a task that is already waiting does nothing. */
static inline void loop_defer(io_loop *self, task *work)
{
    list_push(&self->tasks, &work->queued);
}

static inline void task_cancel(task *self)
{
    list_remove(&self->queued);
}

/* Milliseconds, as of the start of the turn. */
static inline uint64_t loop_now(const io_loop *self)
{
    return uv_now(&self->uv);
}

/* Microseconds, as of the first call in this turn. */
static inline uint64_t loop_clock(io_loop *self)
{
    if (!self->clock)
        self->clock = uv_hrtime() / 1000;
    return self->clock;
}
