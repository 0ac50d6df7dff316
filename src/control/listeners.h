/* The sockets that clients connect to, changed all at once or not at all. */
#pragma once

#include "net/resolver.h"
#include "proxy/worker_group.h"

typedef struct listener_set {
    io_loop *loop;
    worker_group *workers;
    list entries;
} listener_set;

void listener_set_init(listener_set *self, io_loop *loop, worker_group *workers);
void listener_set_deinit(listener_set *self);

/* Binds what `settings` adds, without accepting there yet. Whatever it returns, finish follows. */
bool listener_set_prepare(listener_set *self, const config *settings, resolver *names, error *err);

/* After a success: closes what the settings drop and sends each listener's clients to its pool;
 * the caller must publish them before it returns to the loop. Otherwise undoes the preparation. */
void listener_set_finish(listener_set *self, bool succeeded);
