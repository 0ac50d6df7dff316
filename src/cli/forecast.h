/* What a change to one pool would do, and what it would do under other distributions. */
#pragma once

#include "config/config.h"
#include "placement/survey.h"

#include <jansson.h>

typedef struct forecast forecast;

/* The pools must outlive it. To look at one pool, pass it twice. Modulo is always tried on the same
 * nodes; with `compare`, so is every other distribution. */
forecast *forecast_create(const pool_config *before, const pool_config *after, bool compare);
void forecast_destroy(forecast *self);

/* See survey_affords. */
size_t forecast_affords(const forecast *self, size_t wanted);

void forecast_add(forecast *self, bytes key);

/* One entry of `pools` in the output of `plan --json`. The caller releases it. */
json_t *forecast_report(const forecast *self);

/* Prints such a report for people. */
void forecast_print(const json_t *report, bool is_change, bool colour);
