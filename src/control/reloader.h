/* Takes a configuration from its file to the workers, at the start and at every reload:
 *
 *   read and validate -> find the nodes -> bind new listeners -> admit new nodes -> publish
 *
 * When a cluster, a sentinel or DNS reports other nodes, the same follows from the second step.
 * Nothing changes before the last step that can fail. One change is under way at a time; what is
 * asked for meanwhile follows it. Belongs to the control thread. */
#pragma once

#include "proxy/worker_group.h"

typedef struct reloader reloader;

/* Begins to apply `first`, and takes over the reference. Calls `on_start` later with the outcome;
 * the cause of a failure has been logged. */
reloader *reloader_create(io_loop *loop, worker_group *workers, const config *first,
                          void (*on_start)(void *context, bool succeeded), void *context);

/* Someone who wants the outcome of a reload. Embed it in its owner. */
typedef struct reload_wish {
    /* `failure` is NULL if it was applied. Each of the `warnings` is ended by NUL. */
    void (*done)(struct reload_wish *self, const char *failure, bytes warnings);
    list_node queued;
} reload_wish;

/* Reads the file again. `wish`, unless it is NULL, is answered once, and later. */
void reloader_request(reloader *self, reload_wish *wish);

/* What is in force; NULL before the start has succeeded, and once it is stopping. */
const config *reloader_settings(const reloader *self);
uint64_t reloader_generation(const reloader *self);
const struct stewards *reloader_stewards(const reloader *self);

/* Closes the listeners at once. Calls `done` when no change is under way; destroy may follow. */
void reloader_stop(reloader *self, void (*done)(void *context), void *context);
void reloader_destroy(reloader *self);

/* Whether a name is being looked up, which cannot be interrupted. */
bool reloader_is_resolving(const reloader *self);
