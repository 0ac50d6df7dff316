/* Takes a configuration from its file to the workers, at the start and at every reload:
 *
 *   read and validate -> resolve new names -> bind new listeners -> admit new nodes -> publish
 *
 * Nothing changes before the last step that can fail. One change is under way at a time; what is
 * asked for meanwhile follows it. Belongs to the control thread. */
#pragma once

#include "proxy/worker_group.h"

typedef struct reloader reloader;

/* Begins to apply `first`, and takes over the reference. If that fails, the cause is logged and
 * `on_failed_start` is called. */
reloader *reloader_create(io_loop *loop, worker_group *workers, const config *first,
                          void (*on_failed_start)(void *context), void *context);

/* Reads the file again. */
void reloader_request(reloader *self);

/* Closes the listeners at once. Calls `done` when no change is under way; destroy may follow. */
void reloader_stop(reloader *self, void (*done)(void *context), void *context);
void reloader_destroy(reloader *self);

/* Whether a name is being looked up, which cannot be interrupted. */
bool reloader_is_resolving(const reloader *self);
