/* Any bytes as text for people: valid UTF-8 without control characters. What is not that already
 * is written as \xNN. */
#pragma once

#include "base/buffer.h"

#include <jansson.h>

/* Line separators, and the marks that reorder the text around them, count as controls. */
bool readable_is_control(uint32_t character);

/* The size of the first character, or 0 if it is malformed or a control character. */
size_t readable_measure(bytes rest);

/* As one line, with its line end. */
void readable_append_json(buffer *out, const json_t *value);

/* A new JSON string. */
json_t *readable_json(bytes source);

/* The same, or null for NULL and for the empty text. */
json_t *readable_json_or_null(const char *text);
