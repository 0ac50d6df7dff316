/* Answers `ringproxy status` and `ringproxy reload`, for the daemon's own user and for root.
 *
 * A request is a word and a line end, and its answer is one line of JSON:
 *
 *   status   the status document
 *   reload   {"ring_generation": N, "warnings": [...]}, once the file has been read anew
 *
 * Either may be answered with {"error": "..."}. Belongs to the control thread. */
#pragma once

#include "control/reloader.h"

typedef struct control_socket control_socket;

/* `chosen` is the value of --socket, or NULL. If no socket can be made, that is logged, and the
 * result does nothing. */
control_socket *control_socket_create(io_loop *loop, reloader *daemon, const char *config_path,
                                      const char *chosen);

/* Closes the connections too. */
void control_socket_destroy(control_socket *self);
