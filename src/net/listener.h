/* A listening socket. Belongs to its loop's thread. */
#pragma once

#include "net/address.h"
#include "net/loop.h"

typedef struct listener listener;

/* Takes over `fd`, a connected, non-blocking socket. */
typedef void listener_callback(void *context, int fd);

/* Binds `where`, which is the resolved form of `name`. Connections wait in the kernel until
 * listener_start. A socket file that nobody listens on is replaced. NULL and `err` on failure. */
listener *listener_create(io_loop *loop, const address *name, const endpoint *where, error *err);

/* May be called again, to change the callback. */
void listener_start(listener *self, listener_callback *on_connection, void *context);

/* Stops listening at once, and removes the socket file. */
void listener_destroy(listener *self);
