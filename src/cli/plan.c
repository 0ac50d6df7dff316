#include "base/memory.h"
#include "cli/command.h"
#include "cli/forecast.h"
#include "cli/keys.h"
#include "cli/report.h"

#include <stdio.h>

/* Enough for a share to be within about a tenth of a percentage point. */
#define GENERATED_KEYS 500000

typedef struct plan {
    const arguments *given;
    const config *before, *after; /* the same if only one file is given */
    forecast **forecasts;
    size_t count;
    uint64_t keys;
} plan;

static int add_forecast(plan *self, const pool_config *before, const pool_config *after)
{
    int status = cli_require_placement(self->before, before);
    if (status == STATUS_OK)
        status = cli_require_placement(self->after, after);
    if (status == STATUS_OK)
        self->forecasts[self->count++] =
            forecast_create(before, after, self->given->options[OPTION_COMPARE] != NULL);
    return status;
}

static void warn_of_unmatched(const config *settings, const config *other)
{
    for (size_t i = 0; i < settings->pool_count; i++)
        if (!config_find_pool(other, settings->pools[i].name))
            cli_warn("pool '%s' is only in %s", settings->pools[i].name, settings->path);
}

/* Pools are matched by name, unless each file has just one. */
static int match_pools(plan *self)
{
    if (self->given->options[OPTION_POOL] ||
        (self->before->pool_count == 1 && self->after->pool_count == 1)) {
        const pool_config *before;
        const pool_config *after;
        int status = cli_choose_pool(self->before, self->given, &before);
        if (status == STATUS_OK)
            status = cli_choose_pool(self->after, self->given, &after);
        return status == STATUS_OK ? add_forecast(self, before, after) : status;
    }
    warn_of_unmatched(self->before, self->after);
    warn_of_unmatched(self->after, self->before);
    for (size_t i = 0; i < self->after->pool_count; i++) {
        const pool_config *after = &self->after->pools[i];
        const pool_config *before = config_find_pool(self->before, after->name);
        if (before && add_forecast(self, before, after) != STATUS_OK)
            return STATUS_FAILED;
    }
    return self->count > 0 ? STATUS_OK : cli_fail("the two files have no pool in common");
}

static bool add_key(void *context, bytes key)
{
    plan *self = context;
    self->keys++;
    for (size_t i = 0; i < self->count; i++)
        forecast_add(self->forecasts[i], key);
    return true;
}

static int add_keys(plan *self)
{
    const char *path = self->given->options[OPTION_KEYS];
    if (path) {
        int status = cli_read_keys(path, add_key, self);
        return status == STATUS_OK && self->keys == 0 ? cli_fail("%s holds no keys", path) : status;
    }
    char key[SURVEY_KEY_SIZE];
    for (size_t i = 0; i < self->count; i++) {
        size_t count = forecast_affords(self->forecasts[i], GENERATED_KEYS);
        for (size_t number = 0; number < count; number++)
            forecast_add(self->forecasts[i], survey_key(number, key));
    }
    return STATUS_OK;
}

static void print_warnings(const json_t *report)
{
    const json_t *warnings = json_object_get(report, "warnings");
    fflush(stdout);
    for (size_t i = 0; i < json_array_size(warnings); i++)
        cli_warn("pool '%s': %s", json_string_value(json_object_get(report, "name")),
                 json_string_value(json_array_get(warnings, i)));
}

static void print_reports(const plan *self)
{
    bool as_json = self->given->options[OPTION_JSON] != NULL;
    json_t *reports = json_array();
    for (size_t i = 0; i < self->count; i++) {
        json_t *report = forecast_report(self->forecasts[i]);
        json_array_append_new(reports, report);
        if (!as_json) {
            fputs(i > 0 ? "\n" : "", stdout);
            forecast_print(report, self->before != self->after, report_is_coloured());
        }
        print_warnings(report);
    }
    json_t *document = json_pack("{s:o}", "pools", reports);
    if (as_json) {
        json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(9));
        putchar('\n');
    }
    json_decref(document);
}

static int make_plan(plan *self)
{
    self->forecasts = NEW_ARRAY(forecast *, self->after->pool_count);
    int status = match_pools(self);
    if (status == STATUS_OK)
        status = add_keys(self);
    if (status == STATUS_OK)
        print_reports(self);
    for (size_t i = 0; i < self->count; i++)
        forecast_destroy(self->forecasts[i]);
    free(self->forecasts);
    return status;
}

static int run(const arguments *given)
{
    plan self = {.given = given, .before = cli_load(given->operands[0])};
    if (!self.before)
        return STATUS_FAILED;
    self.after =
        given->operand_count == 2 ? cli_load(given->operands[1]) : config_retain(self.before);
    int status = self.after ? make_plan(&self) : STATUS_FAILED;
    config_release(self.before);
    config_release(self.after);
    return status;
}

const subcommand cli_plan = {
    .name = "plan",
    .operands = "OLD [NEW]",
    .summary = "Show each node's share of the keys, and what going from OLD to NEW would move.",
    .details = "OLD and NEW are configuration files. Without --keys, keys are generated.",
    .options = TAKES(OPTION_POOL) | TAKES(OPTION_KEYS) | TAKES(OPTION_COMPARE) | TAKES(OPTION_JSON),
    .least_operands = 1,
    .most_operands = 2,
    .run = run,
};
