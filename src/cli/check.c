#include "cli/command.h"
#include "config/membership.h"
#include "placement/survey.h"

#include <stdio.h>

static void warn_of_skew(const config *settings, const pool_config *pool)
{
    survey *sample = survey_create(pool_layout(pool), pool_layout(pool));
    survey_add_sample(sample);
    error warning;
    if (survey_is_skewed(sample, AFTER, &warning))
        cli_warn("%s:%d: %s", settings->path, pool->line, warning.message);
    survey_destroy(sample);
}

static int run(const arguments *given)
{
    error err;
    const config *settings = config_load_to_serve(cli_config_path(given), &err);
    if (!settings)
        return cli_fail("%s", err.message);
    for (size_t i = 0; i < settings->warning_count; i++)
        cli_warn("%s", settings->warnings[i]);

    size_t nodes = 0;
    for (size_t i = 0; i < settings->pool_count; i++) {
        if (!config_placer(&settings->pools[i]))
            warn_of_skew(settings, &settings->pools[i]);
        nodes += settings->pools[i].node_count;
    }
    printf("%s: ok, %zu pool%s, %zu node%s\n", settings->path, settings->pool_count,
           settings->pool_count == 1 ? "" : "s", nodes, nodes == 1 ? "" : "s");
    config_release(settings);
    return STATUS_OK;
}

const subcommand cli_check = {
    .name = "check",
    .summary = "Validate the configuration, without touching the network.",
    .details = "Warnings go to standard error and do not change the exit status.",
    .options = TAKES(OPTION_CONFIG),
    .run = run,
};
