/* Options, which mean the same in every subcommand that takes them. */
#pragma once

#include "base/bytes.h"
#include "base/error.h"

typedef enum option_id {
    OPTION_CONFIG,
    OPTION_SOCKET,
    OPTION_POOL,
    OPTION_NODES,
    OPTION_HASH,
    OPTION_SHARD,
    OPTION_KEYS,
    OPTION_COMPARE,
    OPTION_JSON,
    OPTION_WAIT,
    OPTION_HELP,
    OPTION_VERSION,
    OPTION_COUNT,
} option_id;

typedef struct option_spec {
    char letter; /* or 0 */
    const char *name;
    const char *value; /* what help calls its value; NULL for a flag */
    const char *help;
} option_spec;

extern const option_spec option_specs[OPTION_COUNT];

typedef struct arguments {
    const char *options[OPTION_COUNT]; /* NULL if absent; "" for a flag that is present */
    char **operands;
    size_t operand_count;
} arguments;

/* Options may stand anywhere before "--". Moves the operands to the front of `argv`, which the
 * result points into. */
bool arguments_parse(arguments *self, int argc, char **argv, error *err);
