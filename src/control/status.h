/* The status document: all that the daemon says of itself. `ringproxy status`, the page and the
 * metrics are made from it, so they cannot disagree. Its fields are a public interface. */
#pragma once

#include "control/reloader.h"

#include <jansson.h>

/* `document` is released afterwards. It is NULL if the daemon is starting or stopping. */
typedef void status_callback(void *context, json_t *document);

/* Calls `done` once, later, on the control thread; if the daemon is not serving, at once. */
void status_request(reloader *source, status_callback *done, void *context);
