/* The running proxy: the calling thread becomes its control thread. */
#pragma once

/* Serves the configuration at `path` until SIGTERM or SIGINT. Returns the exit status. */
int daemon_run(const char *path);
