/* The running proxy: the calling thread becomes its control thread. */
#pragma once

#include "control/reloader.h"

/* What a higher layer runs on the control thread. */
typedef struct daemon_guest {
    /* Before any pool listens. A failure ends the daemon. */
    bool (*start)(void **state, io_loop *loop, reloader *source, const config *first, error *err);
    /* Once the workers have drained, if `start` has set the state. */
    void (*stop)(void *state);
} daemon_guest;

typedef struct daemon_options {
    const char *path;   /* of the configuration */
    const char *socket; /* the control socket's path, or NULL for the usual one */
    const daemon_guest *guest;
} daemon_options;

/* Serves until SIGTERM or SIGINT. Returns the exit status. */
int daemon_run(const daemon_options *options);
