#include "net/loop.h"

#include "net/stream_turn.h"

/* How long the blocks that a burst left in the buffer cache are kept. */
enum {
    TIDY_INTERVAL_MS = 5000
};

typedef struct letter {
    list_node queued;
    void (*run)(void *context);
    void *context;
} letter;

static void finish_turn(io_loop *self)
{
    while (!list_is_empty(&self->tasks) || !list_is_empty(&self->unwritten)) {
        for (list_node *next; (next = list_pop(&self->tasks));) {
            task *work = CONTAINER_OF(next, task, queued);
            work->run(work);
        }
        stream_write_all(self);
    }
    self->clock = 0;
}

/* Timers and close callbacks run outside a turn, and may have left work. */
static void on_before_wait(uv_prepare_t *handle)
{
    finish_turn(CONTAINER_OF(handle, io_loop, before_wait));
}

static void on_after_wait(uv_check_t *handle)
{
    io_loop *self = CONTAINER_OF(handle, io_loop, after_wait);
    stream_read_all(self);
    finish_turn(self);
    if (self->after_turn)
        self->after_turn(self);
}

static void on_tidy(uv_timer_t *handle)
{
    (void)handle;
    block_cache_clear();
}

static void on_doorbell(uv_async_t *handle)
{
    io_loop *self = CONTAINER_OF(handle, io_loop, doorbell);
    for (;;) {
        uv_mutex_lock(&self->mail_lock);
        list_node *next = list_pop(&self->mail);
        uv_mutex_unlock(&self->mail_lock);
        if (!next)
            return;
        letter *opened = CONTAINER_OF(next, letter, queued);
        opened->run(opened->context);
        free(opened);
    }
}

void loop_post(io_loop *self, void (*run)(void *context), void *context)
{
    letter *sealed = NEW(letter);
    *sealed = (letter){.run = run, .context = context};
    /* Ringing under the lock: the letter may be the one that makes the loop close its doorbell. */
    uv_mutex_lock(&self->mail_lock);
    list_push(&self->mail, &sealed->queued);
    uv_async_send(&self->doorbell);
    uv_mutex_unlock(&self->mail_lock);
}

bool loop_init(io_loop *self, bool try_io_uring, error *err)
{
    int status = uv_loop_init(&self->uv);
    if (status != 0)
        return error_set(err, "cannot create an event loop: %s", uv_strerror(status));
    list_init(&self->readable);
    list_init(&self->unwritten);
    list_init(&self->withheld);
    list_init(&self->tasks);
    list_init(&self->mail);
    self->batch = try_io_uring ? batch_create() : NULL;

    uv_mutex_init(&self->mail_lock);
    uv_async_init(&self->uv, &self->doorbell, on_doorbell);
    uv_prepare_init(&self->uv, &self->before_wait);
    uv_prepare_start(&self->before_wait, on_before_wait);
    uv_check_init(&self->uv, &self->after_wait);
    uv_check_start(&self->after_wait, on_after_wait);
    uv_timer_init(&self->uv, &self->withholding);
    uv_timer_init(&self->uv, &self->tidy);
    uv_timer_start(&self->tidy, on_tidy, TIDY_INTERVAL_MS, TIDY_INTERVAL_MS);

    /* Of the loop's own handles, only the doorbell keeps it running. */
    uv_unref((uv_handle_t *)&self->before_wait);
    uv_unref((uv_handle_t *)&self->after_wait);
    uv_unref((uv_handle_t *)&self->tidy);
    uv_unref((uv_handle_t *)&self->withholding);
    return true;
}

void loop_stop(io_loop *self)
{
    uv_close((uv_handle_t *)&self->doorbell, NULL);
}

void loop_run(io_loop *self)
{
    do {
        finish_turn(self);
        uv_run(&self->uv, UV_RUN_DEFAULT);
    } while (!list_is_empty(&self->tasks));

    uv_close((uv_handle_t *)&self->before_wait, NULL);
    uv_close((uv_handle_t *)&self->after_wait, NULL);
    uv_close((uv_handle_t *)&self->tidy, NULL);
    uv_close((uv_handle_t *)&self->withholding, NULL);
    uv_run(&self->uv, UV_RUN_DEFAULT);
    uv_loop_close(&self->uv);
    uv_mutex_destroy(&self->mail_lock);
    batch_destroy(self->batch);
    block_cache_clear();
}
