/* Loads configurations from text, as the file "f.ini". */
#pragma once

#include "config/config.h"

#include <criterion/criterion.h>

/* Two lines: the least that is valid. */
#define MINIMAL "[pool main]\nnode = a 127.0.0.1:7001\n"

static inline const config *load_bytes(bytes text)
{
    error err = {{0}};
    const config *loaded = config_parse("f.ini", text, &err);
    cr_assert_not_null(loaded, "%s", err.message);
    return loaded;
}

static inline const config *load(const char *text)
{
    return load_bytes(bytes_of(text));
}

typedef struct refusal {
    const char *text;
    int line;
    const char *cause; /* part of the message */
} refusal;

static inline void expect_message(const char *message, int line, const char *cause)
{
    error place;
    error_set(&place, "f.ini:%d: ", line);
    cr_expect(bytes_start_with(bytes_of(message), bytes_of(place.message)) &&
                  strstr(message, cause),
              "wanted line %d and \"%s\", got \"%s\"", line, cause, message);
}

static inline void expect_refusals(const refusal *cases, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        error err;
        const config *loaded = config_parse("f.ini", bytes_of(cases[i].text), &err);
        cr_assert_null(loaded, "accepted:\n%s", cases[i].text);
        expect_message(err.message, cases[i].line, cases[i].cause);
    }
}

#define EXPECT_REFUSALS(...)                                                                       \
    do {                                                                                           \
        const refusal listed[] = {__VA_ARGS__};                                                    \
        expect_refusals(listed, COUNT_OF(listed));                                                 \
    } while (0)
