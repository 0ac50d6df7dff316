/* Why something failed, in words for the user. Lives on the caller's stack. */
#pragma once

#include <stdbool.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

typedef struct error {
    char message[768];
} error;

/* Both return false, so that a failing function can end with `return error_set(...)`. */
bool error_set(error *self, const char *format, ...) PRINTF_LIKE(2);

/* Puts context, such as "file:line: ", before the message. */
bool error_prefix(error *self, const char *format, ...) PRINTF_LIKE(2);
