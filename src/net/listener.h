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

/* Sockets that the process was started with cannot be bound again, and their files are not ours.
 * So each is kept as a spare: listener_create hands it out in place of binding its address, and
 * listener_destroy takes it back. All listeners of such a process must belong to one loop. */

/* Takes over `fd`, which must be a stream socket that listens. */
void listener_inherit(io_loop *loop, int fd);

/* From now on, closes connections to the present spares, which would otherwise wait for ever. */
void listener_refuse_at_spares(void);

/* Closes the spares, and lets listener_destroy close the rest. Their files stay. */
void listener_disinherit(void);
