#include "protocol/resp.h"

/* Enough for any length that a server can hold, and few enough that sums cannot overflow. */
enum {
    LENGTH_DIGITS = 12
};

/* Reads the length line whose type byte is at `*at`, and moves past it. -1 is null. */
static inline scan_status scan_length(bytes input, size_t *at, int64_t *length)
{
    size_t first = *at + 1;
    size_t end = first;
    int64_t value = 0;
    while (end < input.size && (unsigned)(input.data[end] - '0') <= 9 &&
           end - first < LENGTH_DIGITS)
        value = value * 10 + (input.data[end++] - '0');
    if (end == first) {
        if (input.size - first < 2)
            return SCAN_INCOMPLETE;
        if (memcmp(input.data + first, "-1", 2) != 0)
            return SCAN_INVALID;
        value = -1;
        end += 2;
    }
    if (input.size - end < 2)
        return SCAN_INCOMPLETE;
    if (memcmp(input.data + end, "\r\n", 2) != 0)
        return SCAN_INVALID;
    *at = end + 2;
    *length = value;
    return SCAN_COMPLETE;
}

static inline scan_status scan_blob(bytes input, size_t *at)
{
    size_t body = *at;
    int64_t length;
    scan_status status = scan_length(input, &body, &length);
    if (status != SCAN_COMPLETE)
        return status;
    if (length >= 0) {
        if (input.size - body < (size_t)length + 2)
            return SCAN_INCOMPLETE;
        body += (size_t)length + 2;
        if (memcmp(input.data + body - 2, "\r\n", 2) != 0)
            return SCAN_INVALID;
    }
    *at = body;
    return SCAN_COMPLETE;
}

/* A script can answer with a line of any length, so what has been searched is passed at once. */
static inline scan_status scan_line(bytes input, size_t *at)
{
    const char *end = memchr(input.data + *at, '\n', input.size - *at);
    if (!end) {
        *at = input.size;
        return SCAN_INCOMPLETE;
    }
    if (end[-1] != '\r')
        return SCAN_INVALID;
    *at = (size_t)(end - input.data) + 1;
    return SCAN_COMPLETE;
}

/* Nesting needs no stack: an aggregate only adds to the number of values still to come. */
static inline scan_status scan_aggregate(bytes input, size_t *at, uint64_t *pending)
{
    char type = input.data[*at];
    int64_t count;
    scan_status status = scan_length(input, at, &count);
    if (status != SCAN_COMPLETE)
        return status;
    if (count > 0)
        *pending += (uint64_t)count * (type == '%' || type == '|' ? 2 : 1);
    /* An attribute comes before the value that it describes. */
    *pending += type == '|';
    return SCAN_COMPLETE;
}

static inline scan_status scan_element(bytes input, size_t *at, uint64_t *pending)
{
    if (*at == input.size)
        return SCAN_INCOMPLETE;
    switch (input.data[*at]) {
    case '$':
    case '=':
    case '!':
        return scan_blob(input, at);
    case '+':
    case '-':
    case ':':
    case '_':
    case ',':
    case '#':
    case '(':
        return scan_line(input, at);
    case '*':
    case '%':
    case '~':
    case '>':
    case '|':
        return scan_aggregate(input, at, pending);
    default:
        return SCAN_INVALID;
    }
}

scan_status resp_scan(scan_progress *progress, bytes input, size_t *size)
{
    size_t at = progress->offset;
    bool in_line = progress->in_line;
    for (uint64_t pending = at ? progress->pending : 1; pending > 0; pending--, in_line = false) {
        size_t start = at;
        scan_status status = in_line ? scan_line(input, &at) : scan_element(input, &at, &pending);
        if (status != SCAN_COMPLETE) {
            *progress = (scan_progress){at, pending, in_line || at != start};
            return status;
        }
    }
    *progress = (scan_progress){0};
    *size = at;
    return SCAN_COMPLETE;
}

static bool has_type(bytes value, const char *types)
{
    return value.size > 0 && strchr(types, value.data[0]);
}

static bytes line_of(bytes value)
{
    return (bytes){value.data + 1, value.size - 3};
}

int64_t resp_integer(bytes value)
{
    int64_t number;
    return has_type(value, ":") && bytes_to_int(line_of(value), &number) ? number : 0;
}

bytes resp_text(bytes value)
{
    if (has_type(value, "+-"))
        return line_of(value);
    size_t at = 0;
    int64_t length;
    if (!has_type(value, "$=!") || scan_length(value, &at, &length) != SCAN_COMPLETE || length < 0)
        return BYTES("");
    bytes text = {value.data + at, (size_t)length};
    size_t format = sizeof "txt:" - 1;
    return value.data[0] == '=' && text.size >= format ? bytes_after(text, format) : text;
}

bytes resp_elements(bytes value, size_t *count)
{
    size_t at = 0;
    uint64_t pending = 0;
    bool found = has_type(value, "*%~>") && scan_aggregate(value, &at, &pending) == SCAN_COMPLETE;
    if (count)
        *count = pending;
    return found ? bytes_after(value, at) : BYTES("");
}

bytes resp_next(bytes *elements)
{
    scan_progress progress = {0};
    size_t size;
    if (resp_scan(&progress, *elements, &size) != SCAN_COMPLETE)
        return *elements = BYTES("");
    bytes first = {elements->data, size};
    *elements = bytes_after(*elements, size);
    return first;
}

bytes resp_field(bytes map, const char *name)
{
    for (bytes rest = resp_elements(map, NULL); rest.size > 0;) {
        bytes key = resp_text(resp_next(&rest));
        bytes value = resp_next(&rest);
        if (bytes_is_word(key, name))
            return value;
    }
    return BYTES("");
}

bytes resp_info_field(bytes info, const char *name)
{
    size_t name_size = strlen(name);
    for (const char *end; (end = memmem(info.data, info.size, "\r\n", 2));) {
        bytes line = {info.data, (size_t)(end - info.data)};
        if (line.size > name_size && line.data[name_size] == ':' &&
            bytes_start_with(line, bytes_of(name)))
            return bytes_after(line, name_size + 1);
        info = bytes_after(info, line.size + 2);
    }
    return BYTES("");
}

enum {
    NUMBER_SIZE = 20
};

/* Writes backwards from `end`, and returns where the number starts. */
static char *format_number(char *end, int64_t number)
{
    uint64_t rest = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
    do {
        *--end = (char)('0' + rest % 10);
        rest /= 10;
    } while (rest > 0);
    if (number < 0)
        *--end = '-';
    return end;
}

void resp_write_header(buffer *out, char type, int64_t number)
{
    char line[1 + NUMBER_SIZE + 2];
    char *end = line + sizeof line;
    end[-2] = '\r';
    end[-1] = '\n';
    char *start = format_number(end - 2, number);
    *--start = type;
    buffer_append(out, (bytes){start, (size_t)(end - start)});
}

void resp_write_bulk(buffer *out, bytes text)
{
    resp_write_header(out, '$', (int64_t)text.size);
    buffer_append(out, text);
    buffer_append(out, BYTES("\r\n"));
}

void resp_write_string(buffer *out, const char *text)
{
    resp_write_bulk(out, bytes_of(text));
}

void resp_write_decimal(buffer *out, int64_t number)
{
    char digits[NUMBER_SIZE];
    char *start = format_number(digits + sizeof digits, number);
    resp_write_bulk(out, (bytes){start, (size_t)(digits + sizeof digits - start)});
}

void resp_vwrite_error(buffer *out, const char *format, va_list args)
{
    buffer_append(out, BYTES("-"));
    size_t before = buffer_size(out);
    buffer_vprintf(out, format, args);
    for (size_t i = out->start + before; i < out->end; i++)
        if (out->block[i] == '\r' || out->block[i] == '\n')
            out->block[i] = ' ';
    buffer_append(out, BYTES("\r\n"));
}

void resp_write_error(buffer *out, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    resp_vwrite_error(out, format, args);
    va_end(args);
}

void resp_write_null(buffer *out, bool resp3)
{
    buffer_append(out, resp3 ? BYTES("_\r\n") : BYTES("$-1\r\n"));
}

void resp_write_null_array(buffer *out, bool resp3)
{
    buffer_append(out, resp3 ? BYTES("_\r\n") : BYTES("*-1\r\n"));
}

void resp_write_map(buffer *out, size_t pairs, bool resp3)
{
    resp_write_header(out, resp3 ? '%' : '*', (int64_t)(resp3 ? pairs : 2 * pairs));
}

void resp_write_verbatim(buffer *out, bytes text, bool resp3)
{
    bytes format = resp3 ? BYTES("txt:") : BYTES("");
    resp_write_header(out, resp3 ? '=' : '$', (int64_t)(format.size + text.size));
    buffer_append(out, format);
    buffer_append(out, text);
    buffer_append(out, BYTES("\r\n"));
}

void resp_write_command(buffer *out, const bytes *args, size_t count)
{
    resp_write_array(out, count);
    for (size_t i = 0; i < count; i++)
        resp_write_bulk(out, args[i]);
}
