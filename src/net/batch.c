#include "net/batch.h"

#include "base/log.h"
#include "base/memory.h"

#include <errno.h>
#include <sys/socket.h>

enum {
    SEND_FLAGS = MSG_DONTWAIT | MSG_NOSIGNAL
};

static void run_plainly(batch_direction direction, batch_item *items, size_t count)
{
    for (batch_item *item = items; item < items + count; item++) {
        ssize_t moved = direction == BATCH_SEND
                            ? send(item->fd, item->data, item->size, SEND_FLAGS)
                            : recv(item->fd, item->data, item->size, MSG_DONTWAIT);
        item->result = moved < 0 ? -errno : moved;
    }
}

#ifdef HAVE_LIBURING

#include <liburing.h>

/* Below this, setting up a submission costs more than the calls that it saves. */
enum {
    WORTH_SUBMITTING = 3
};

struct batch {
    struct io_uring ring;
    bool refused;
};

batch *batch_create(void)
{
    batch *self = NEW(batch);
    /* Kernels with this flag (5.18) also complete MSG_DONTWAIT operations within the call. */
    int status = io_uring_queue_init(BATCH_SIZE, &self->ring, IORING_SETUP_SUBMIT_ALL);
    if (status == 0)
        return self;
    log_debug("io_uring is not available: %s", strerror(-status));
    free(self);
    return NULL;
}

void batch_destroy(batch *self)
{
    if (self)
        io_uring_queue_exit(&self->ring);
    free(self);
}

/* Returns how many items the kernel took, which are the first ones. */
static size_t submit(batch *self, batch_direction direction, batch_item *items, size_t count)
{
    for (batch_item *item = items; item < items + count; item++) {
        struct io_uring_sqe *entry = io_uring_get_sqe(&self->ring);
        if (direction == BATCH_SEND)
            io_uring_prep_send(entry, item->fd, item->data, item->size, SEND_FLAGS);
        else
            io_uring_prep_recv(entry, item->fd, item->data, item->size, MSG_DONTWAIT);
        io_uring_sqe_set_data(entry, item);
    }
    int taken = io_uring_submit(&self->ring);
    if (taken != (int)count) {
        /* The rest still sit in the queue, so it must never be submitted again. */
        self->refused = true;
        log_warning("io_uring refused a batch; using plain system calls from now on");
    }
    return taken > 0 ? (size_t)taken : 0;
}

static void collect(batch *self, size_t count)
{
    while (count > 0) {
        struct io_uring_cqe *done;
        if (io_uring_wait_cqe(&self->ring, &done) != 0)
            continue;
        batch_item *item = io_uring_cqe_get_data(done);
        item->result = done->res;
        io_uring_cqe_seen(&self->ring, done);
        count--;
    }
}

void batch_run(batch *self, batch_direction direction, batch_item *items, size_t count)
{
    size_t taken = 0;
    if (self && !self->refused && count >= WORTH_SUBMITTING) {
        taken = submit(self, direction, items, count);
        collect(self, taken);
    }
    run_plainly(direction, items + taken, count - taken);
}

#else

batch *batch_create(void)
{
    return NULL;
}

void batch_destroy(batch *self)
{
    (void)self;
}

void batch_run(batch *self, batch_direction direction, batch_item *items, size_t count)
{
    (void)self;
    run_plainly(direction, items, count);
}

#endif
