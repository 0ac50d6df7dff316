/* Reading JSON that this program wrote. What is absent is NULL, 0 or false. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

static inline const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static inline double number_at(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static inline bool flag_at(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

// NOLINTBEGIN(bugprone-macro-parentheses): `item` is a name being declared
/* The items of the array that `object` has under `key`. */
#define JSON_EACH(item, object, key)                                                               \
    for (size_t item##_at = 0, item##_once = 1; item##_once; item##_once = 0)                      \
        for (const json_t *item; (item = json_array_get(json_object_get(object, key), item##_at)); \
             item##_at++)
// NOLINTEND(bugprone-macro-parentheses)
