/* The status document in Prometheus's text format. */
#pragma once

#include "base/buffer.h"

#include <jansson.h>

#define METRICS_CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

void metrics_write(buffer *out, const json_t *status);
