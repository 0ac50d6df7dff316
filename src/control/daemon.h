/* The running proxy: the calling thread becomes its control thread. */
#pragma once

typedef struct daemon_options {
    const char *path;   /* of the configuration */
    const char *socket; /* the control socket's path, or NULL for the usual one */
} daemon_options;

/* Serves until SIGTERM or SIGINT. Returns the exit status. */
int daemon_run(const daemon_options *options);
