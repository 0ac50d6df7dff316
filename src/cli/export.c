#include "config/export.h"
#include "cli/command.h"

#include <stdio.h>

static int print_pools(const config *settings, const pool_config *pools, size_t count)
{
    error err;
    json_t *document = export_pools(pools, count, &err);
    if (!document)
        return cli_fail("%s: %s", settings->path, err.message);
    json_dumpf(document, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(document);
    return STATUS_OK;
}

static int run(const arguments *given)
{
    const config *settings = cli_load(cli_config_path(given));
    if (!settings)
        return STATUS_FAILED;
    const pool_config *first = settings->pools;
    bool only_one = given->options[OPTION_POOL] != NULL;
    int status = only_one ? cli_choose_pool(settings, given, &first) : STATUS_OK;
    if (status == STATUS_OK)
        status = print_pools(settings, first, only_one ? 1 : settings->pool_count);
    config_release(settings);
    return status;
}

const subcommand cli_export = {
    .name = "export",
    .summary = "Print the placement of every pool as JSON, which import reads.",
    .options = TAKES(OPTION_CONFIG) | TAKES(OPTION_POOL),
    .run = run,
};
