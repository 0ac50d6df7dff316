/* RESP2 and RESP3 values: finding where one ends, looking inside, and writing them. */
#pragma once

#include "base/buffer.h"
#include "protocol/scan.h"

/* Finds the end of the value that `input` starts with, building nothing. On SCAN_COMPLETE it has
 * `*size` bytes and `progress` is reset. */
scan_status resp_scan(scan_progress *progress, bytes input, size_t *size);

/* The readers take whole values, as resp_scan found them. Given another type than the one they
 * read, or nothing, they return 0 or no bytes. */

static inline bool resp_is_error(bytes value)
{
    return value.size > 0 && (value.data[0] == '-' || value.data[0] == '!');
}

static inline bool resp_is_null(bytes value)
{
    if (value.size < 2)
        return false;
    char type = value.data[0];
    return type == '_' || (value.data[1] == '-' && (type == '$' || type == '*'));
}

int64_t resp_integer(bytes value);

/* The text of a simple, bulk or verbatim string, or of an error. */
bytes resp_text(bytes value);

/* The elements of an array, set, push or map, one after another. `count` may be NULL; for a map
 * it counts keys and values both. */
bytes resp_elements(bytes value, size_t *count);

/* Takes the first value off `elements`. */
bytes resp_next(bytes *elements);

/* The value under `name` in a map, or in an array of alternating names and values. */
bytes resp_field(bytes map, const char *name);

/* The value of the line "name:value" in the text of an INFO reply. */
bytes resp_info_field(bytes info, const char *name);

#define RESP_OK BYTES("+OK\r\n")

/* A type byte, a number and a line end. */
void resp_write_header(buffer *out, char type, int64_t number);

static inline void resp_write_array(buffer *out, size_t count)
{
    resp_write_header(out, '*', (int64_t)count);
}

static inline void resp_write_integer(buffer *out, int64_t number)
{
    resp_write_header(out, ':', number);
}

void resp_write_bulk(buffer *out, bytes text);
void resp_write_string(buffer *out, const char *text);

/* A number as a bulk string, the form that arguments take. */
void resp_write_decimal(buffer *out, int64_t number);

/* `format` begins with the code, as in "ERR ...". Line ends in the result become spaces. */
void resp_write_error(buffer *out, const char *format, ...) PRINTF_LIKE(2);
void resp_vwrite_error(buffer *out, const char *format, va_list args)
    __attribute__((format(printf, 2, 0)));

/* These differ between the protocol versions. */
void resp_write_null(buffer *out, bool resp3);
void resp_write_null_array(buffer *out, bool resp3);
void resp_write_map(buffer *out, size_t pairs, bool resp3);
void resp_write_verbatim(buffer *out, bytes text, bool resp3);

void resp_write_command(buffer *out, const bytes *args, size_t count);

/* RESP_COMMAND(out, BYTES("GET"), key) */
#define RESP_COMMAND(out, ...)                                                                     \
    resp_write_command(out, (const bytes[]){__VA_ARGS__}, COUNT_OF(((const bytes[]){__VA_ARGS__})))
