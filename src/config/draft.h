/* A configuration while it is being built. For this folder only. */
#pragma once

#include "config/arena.h"
#include "config/config.h"

typedef struct draft {
    config *config;
    arena *memory; /* owns all that `config` points to, but for the placements */
    error *err;
} draft;

/* Fills the settings and builds the placements from decoded text. */
bool draft_read(draft *self, const char *text);

/* Compares listeners and nodes over all pools. */
bool draft_check_addresses(draft *self);

/* Both put "file:line: " before the message. draft_fail returns false. */
bool draft_fail(draft *self, int line, const char *format, ...) PRINTF_LIKE(3);
void draft_warn(draft *self, int line, const char *format, ...) PRINTF_LIKE(3);
