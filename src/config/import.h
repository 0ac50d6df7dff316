/* Turns a twemproxy YAML file, hash-orbit's JSON or our own export into a configuration file. */
#pragma once

#include "base/buffer.h"
#include "config/arena.h"

typedef struct imported {
    buffer text;           /* a file that config_parse accepts */
    const char **warnings; /* each as "path:line: cause" */
    size_t warning_count;
    arena memory;
} imported;

/* On failure, fills `err` with "path:line: cause". Either way, end with imported_deinit. */
bool import_text(imported *self, const char *path, bytes raw, error *err);
void imported_deinit(imported *self);
