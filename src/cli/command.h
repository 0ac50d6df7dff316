/* What a subcommand is, and what all of them share. Each is one file, and a row in cli.c. */
#pragma once

#include "cli/options.h"
#include "config/config.h"

enum {
    STATUS_OK = 0,
    STATUS_FAILED = 1,
    STATUS_USAGE = 2,
};

#define TAKES(option) (1U << (option))

typedef struct subcommand {
    const char *name;
    const char *operands; /* for the usage line */
    const char *summary;
    const char *details; /* follows the summary in the subcommand's own help; may be NULL */
    unsigned options;    /* TAKES(...) | ... */
    size_t least_operands, most_operands;
    int (*run)(const arguments *given); /* returns the exit status */
} subcommand;

extern const subcommand cli_serve, cli_check, cli_locate, cli_plan, cli_export, cli_import,
    cli_status, cli_reload;

/* Ends with NULL. cli_serve runs when none is named. */
extern const subcommand *const cli_subcommands[];

/* These write a line to standard error. The first two return the exit status that goes with it. */
int cli_fail(const char *format, ...) PRINTF_LIKE(1);
int cli_misuse(const char *format, ...) PRINTF_LIKE(1);
void cli_warn(const char *format, ...) PRINTF_LIKE(1);

/* The file that -c names, or the default one. */
const char *cli_config_path(const arguments *given);

/* Prints the cause and returns NULL if the file is bad. The caller releases the result. */
const config *cli_load(const char *path);

/* Finds the pool that --pool names, or the only one. Returns the exit status so far. */
int cli_choose_pool(const config *settings, const arguments *given, const pool_config **pool);

/* Fails for a pool whose placement does not follow from the file. Returns the exit status so far.
 */
int cli_require_placement(const config *settings, const pool_config *pool);
