/* The contents of the state file. docs/resizing.md describes the fields. */
#pragma once

#include "control/steward/steward.h"

#include <jansson.h>

/* The caller releases the result. NULL and `err` if a text is not UTF-8. */
json_t *state_json_write(const steward *self, error *err);

/* Gives a new steward its wardens and views. After a failure it is fit only to be destroyed. */
bool state_json_read(steward *self, json_t *root, error *err);
