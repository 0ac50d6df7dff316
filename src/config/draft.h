/* A configuration while it is being built. For this folder only. */
#pragma once

#include "config/arena.h"
#include "config/config.h"
#include "config/setting.h"

typedef struct draft {
    config *config;
    arena *memory; /* owns all that `config` points to, but for the placements */
    error *err;
    bool to_serve; /* the files that it names are read too */
} draft;

/* A copy of a configuration, with one reference, whose pools may be given other nodes and another
 * placement. The rest stays the original's. */
draft draft_from(const config *original, error *err);

/* Fills the settings and builds the placements from decoded text. */
bool draft_read(draft *self, const char *text);

/* Checks a pool's passwords, users and certificates, and reads their files. */
bool draft_finish_access(draft *self, pool_config *pool, const section *settings);

/* Over all pools: compare listeners with each other and with nodes, and nodes with each other. */
bool draft_check_listeners(draft *self);
bool draft_check_sharing(draft *self);

/* Checks what a pool says about clusters, sentinels, replicas and names that expand. */
bool draft_check_sources(draft *self, pool_config *settings, const section *lines);

/* Both put "file:line: " before the message. draft_fail returns false. */
bool draft_fail(draft *self, int line, const char *format, ...) PRINTF_LIKE(3);
void draft_warn(draft *self, int line, const char *format, ...) PRINTF_LIKE(3);
