/* Where the control socket is. Its name is a hash of the configuration's path, so the file need
 * not be readable, and the environment plays no part. Its directory is the first of:
 *
 *   /run/ringproxy               if it exists and is the daemon's (a system unit's
 * RuntimeDirectory) /run/user/UID/ringproxy      likewise (a user unit's) /tmp/ringproxy-UID which
 * the daemon creates */
#pragma once

#include "net/address.h"

#include <stddef.h>

enum {
    CONTROL_PATH_MOST = 10
};

/* There are several where symbolic links give the file a second path. The best comes first. */
typedef struct control_paths {
    address each[CONTROL_PATH_MOST];
    size_t count;
} control_paths;

/* For both, `chosen` is the value of --socket, or NULL. */
bool control_paths_to_bind(control_paths *out, const char *config_path, const char *chosen,
                           error *err);
bool control_paths_to_try(control_paths *out, const char *config_path, const char *chosen,
                          error *err);
