/* The INI syntax: sections, `name = value`, comments and quotes. Knows no setting. */
#pragma once

#include "base/bytes.h"
#include "base/error.h"

/* What a callback is given lasts until it returns. A false result stops the reading. */
typedef struct syntax_handler {
    bool (*on_section)(void *context, bytes title, int line, error *err);
    bool (*on_setting)(void *context, bytes name, bytes value, int line, error *err);
    void *context;
} syntax_handler;

/* Reads what text_decode made. On failure, its own or a callback's, puts "path:line: " before the
 * cause. Its own messages never repeat a line, which may hold a secret. */
bool syntax_read(const char *path, const char *text, const syntax_handler *handler, error *err);

/* Finds the value in all that follows an equals sign: without its comment, and its quotes. */
bool syntax_read_value(bytes text, bytes *value, error *err);

/* Takes the next word off a value. Quotes around a word let it hold white space, and are removed.
 * False if there is none left. */
bool syntax_take_word(bytes *rest, bytes *word);

/* Removes the quotes if they enclose all of `text`. */
bytes syntax_unquote(bytes text);
