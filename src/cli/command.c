#include "cli/command.h"

#include "config/membership.h"

#include <stdarg.h>
#include <stdio.h>

static __attribute__((format(printf, 2, 0))) void report(const char *heading, const char *format,
                                                         va_list args)
{
    fputs(heading, stderr);
    vfprintf(stderr, format, args);
    fputc('\n', stderr);
}

int cli_fail(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    report("ringproxy: ", format, args);
    va_end(args);
    return STATUS_FAILED;
}

int cli_misuse(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    report("ringproxy: ", format, args);
    va_end(args);
    fputs("Try 'ringproxy --help'.\n", stderr);
    return STATUS_USAGE;
}

void cli_warn(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    report("ringproxy: warning: ", format, args);
    va_end(args);
}

const char *cli_config_path(const arguments *given)
{
    return given->options[OPTION_CONFIG] ? given->options[OPTION_CONFIG] : CONFIG_DEFAULT_PATH;
}

const config *cli_load(const char *path)
{
    error err;
    const config *settings = config_load(path, &err);
    if (!settings)
        cli_fail("%s", err.message);
    return settings;
}

int cli_choose_pool(const config *settings, const arguments *given, const pool_config **pool)
{
    const char *name = given->options[OPTION_POOL];
    *pool = name ? config_find_pool(settings, name) : settings->pools;
    if (name ? *pool != NULL : settings->pool_count == 1)
        return STATUS_OK;

    error names;
    error_set(&names, "%s", settings->pools[settings->pool_count - 1].name);
    for (size_t i = settings->pool_count - 1; i > 0; i--)
        error_prefix(&names, "%s, ", settings->pools[i - 1].name);
    if (!name)
        return cli_misuse("%s has several pools; choose one with --pool: %s", settings->path,
                          names.message);
    return cli_fail("%s has no pool '%s'; it has: %s", settings->path,
                    bytes_printable(bytes_of(name)).text, names.message);
}

int cli_require_placement(const config *settings, const pool_config *pool)
{
    const char *placer = config_placer(pool);
    if (!placer)
        return STATUS_OK;
    return cli_fail(
        "%s:%d: pool '%s' takes its nodes from %s, so only the running proxy knows where "
        "keys go; ask it with 'ringproxy status' or RING LOCATE%s",
        settings->path, pool->line, pool->name, placer,
        settings->pool_count > 1 ? ", or choose another pool with --pool" : "");
}
