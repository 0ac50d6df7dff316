/* Reads from, or writes to, many sockets at once: in one system call where io_uring is allowed,
 * and in one call a socket elsewhere. Never blocks. Belongs to one thread. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

enum {
    BATCH_SIZE = 64
};

typedef enum batch_direction {
    BATCH_RECEIVE,
    BATCH_SEND,
} batch_direction;

typedef struct batch_item {
    int fd;
    char *data;
    size_t size;
    ssize_t result; /* bytes moved, or -errno */
} batch_item;

typedef struct batch batch;

/* Returns NULL where io_uring cannot be used. NULL is a valid batch: it makes plain calls. */
batch *batch_create(void);
void batch_destroy(batch *self);

/* Fills in every item's result. `count` is at most BATCH_SIZE. */
void batch_run(batch *self, batch_direction direction, batch_item *items, size_t count);
