#include "protocol/resp_inline.h"

#include "protocol/resp.h"

#include <ctype.h>
#include <stdlib.h>

static char take(bytes *rest)
{
    char first = rest->data[0];
    *rest = bytes_after(*rest, 1);
    return first;
}

static bool starts_with_space(bytes rest)
{
    return rest.size > 0 && isspace((unsigned char)rest.data[0]);
}

/* What follows a backslash between double quotes. */
static char take_escape(bytes *rest)
{
    char letter = take(rest);
    if (letter == 'x' && rest->size >= 2 && isxdigit((unsigned char)rest->data[0]) &&
        isxdigit((unsigned char)rest->data[1])) {
        char digits[] = {rest->data[0], rest->data[1], '\0'};
        *rest = bytes_after(*rest, 2);
        return (char)strtol(digits, NULL, 16);
    }
    static const char letters[] = {'n', 'r', 't', 'b', 'a'};
    static const char meanings[] = {'\n', '\r', '\t', '\b', '\a'};
    for (size_t i = 0; i < sizeof letters; i++)
        if (letter == letters[i])
            return meanings[i];
    return letter;
}

static bool take_quoted(bytes *rest, char quote, buffer *word)
{
    while (rest->size > 0) {
        char next = take(rest);
        if (next == quote)
            return rest->size == 0 || starts_with_space(*rest);
        /* Between single quotes, only a single quote can be escaped. */
        if (next == '\\' && rest->size > 0 && (quote == '"' || rest->data[0] == '\''))
            next = take_escape(rest);
        buffer_append(word, (bytes){&next, 1});
    }
    return false;
}

static bool take_word(bytes *rest, buffer *word)
{
    while (rest->size > 0) {
        char next = take(rest);
        if (next == ' ' || next == '\t' || next == '\r')
            break;
        if (next == '"' || next == '\'')
            return take_quoted(rest, next, word);
        buffer_append(word, (bytes){&next, 1});
    }
    return true;
}

bool resp_inline_rewrite(bytes line, buffer *out)
{
    buffer words = {0};
    size_t count = 0;
    bool balanced = true;
    while (balanced && line.size > 0) {
        if (starts_with_space(line)) {
            take(&line);
            continue;
        }
        buffer word = {0};
        balanced = take_word(&line, &word);
        resp_write_bulk(&words, buffer_bytes(&word));
        buffer_deinit(&word);
        count++;
    }
    if (balanced) {
        resp_write_array(out, count);
        buffer_append(out, buffer_bytes(&words));
    }
    buffer_deinit(&words);
    return balanced;
}
