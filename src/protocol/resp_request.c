#include "protocol/resp_request.h"

#include "base/memory.h"
#include "protocol/resp.h"
#include "protocol/resp_inline.h"

#include <stdio.h>

enum {
    /* A type byte, a sign and 19 digits. A longer header cannot become valid. */
    LONGEST_HEADER = 21,
    /* An argument list that grew beyond this is not kept for the next request. */
    KEPT_CAPACITY = 1 << 16,
};

static const resp_limits NO_LIMITS = {INT64_MAX, INT64_MAX, INT64_MAX, false};

void resp_request_deinit(resp_request *self)
{
    free(self->args);
    buffer_deinit(&self->rewritten);
    *self = (resp_request){0};
}

static scan_status invalid(resp_request *self, const char *problem)
{
    snprintf(self->problem, sizeof self->problem, "%s", problem);
    return SCAN_INVALID;
}

static scan_status bad_length(resp_request *self, const char *of, bool before_auth)
{
    snprintf(self->problem, sizeof self->problem, "%s %s length",
             before_auth ? "unauthenticated" : "invalid", of);
    return SCAN_INVALID;
}

static scan_status scan_any_header(bytes input, size_t *at, int64_t *number)
{
    bytes rest = bytes_after(input, *at);
    const char *end =
        memchr(rest.data, '\r', rest.size <= LONGEST_HEADER ? rest.size : LONGEST_HEADER + 1);
    if (!end)
        return rest.size > LONGEST_HEADER ? SCAN_INVALID : SCAN_INCOMPLETE;
    size_t size = (size_t)(end - rest.data);
    if (size + 1 == rest.size)
        return SCAN_INCOMPLETE;
    if (end[1] != '\n' || !bytes_to_int((bytes){rest.data + 1, size - 1}, number))
        return SCAN_INVALID;
    *at += size + 2;
    return SCAN_COMPLETE;
}

/* Reads the number after the type byte at `*at`, and moves past its line. Most have one or two
 * digits. */
static inline scan_status scan_header(bytes input, size_t *at, int64_t *number)
{
    const char *line = input.data + *at;
    if (input.size - *at >= 5 && (unsigned)(line[1] - '1') <= 8) {
        if (memcmp(line + 2, "\r\n", 2) == 0) {
            *number = line[1] - '0';
            *at += 4;
            return SCAN_COMPLETE;
        }
        if ((unsigned)(line[2] - '0') <= 9 && memcmp(line + 3, "\r\n", 2) == 0) {
            *number = (line[1] - '0') * 10 + (line[2] - '0');
            *at += 5;
            return SCAN_COMPLETE;
        }
    }
    return scan_any_header(input, at, number);
}

static scan_status unexpected_type(resp_request *self, char type)
{
    snprintf(self->problem, sizeof self->problem, "expected '$', got '%c'", type ? type : ' ');
    return SCAN_INVALID;
}

static inline scan_status scan_argument(resp_request *self, bytes input, size_t *at,
                                        const resp_limits *limits, bytes *argument)
{
    if (*at == input.size)
        return SCAN_INCOMPLETE;
    if (input.data[*at] != '$')
        return unexpected_type(self, input.data[*at]);
    size_t body = *at;
    int64_t length;
    scan_status status = scan_header(input, &body, &length);
    if (status == SCAN_INCOMPLETE)
        return status;
    if (status == SCAN_INVALID || (uint64_t)length > limits->value_size)
        return bad_length(self, "bulk",
                          limits->before_auth && status != SCAN_INVALID && length > 0);
    if (input.size - body < (size_t)length + 2)
        return SCAN_INCOMPLETE;
    if (memcmp(input.data + body + length, "\r\n", 2) != 0)
        return invalid(self, "expected CRLF after a bulk string");
    *argument = (bytes){input.data + body, (size_t)length};
    *at = body + (size_t)length + 2;
    return SCAN_COMPLETE;
}

static inline scan_status scan_arguments(resp_request *self, scan_progress *progress, bytes input,
                                         const resp_limits *limits)
{
    size_t at = progress->offset;
    size_t count = 0;
    for (uint64_t pending = progress->pending; pending > 0; pending--) {
        if (count == self->capacity) {
            self->capacity = count ? 2 * count : 16;
            self->args = memory_resize(self->args, self->capacity, sizeof *self->args);
        }
        scan_status status = scan_argument(self, input, &at, limits, &self->args[count++]);
        if (status != SCAN_COMPLETE) {
            *progress = (scan_progress){.offset = at, .pending = pending};
            return status;
        }
    }
    *progress = (scan_progress){0};
    self->count = count;
    self->encoded = (bytes){input.data, at};
    self->consumed = at;
    return SCAN_COMPLETE;
}

static scan_status parse_array(resp_request *self, scan_progress *progress, bytes input,
                               const resp_limits *limits)
{
    size_t at = 0;
    int64_t count;
    scan_status status = scan_header(input, &at, &count);
    if (status == SCAN_INCOMPLETE)
        return status;
    if (status == SCAN_INVALID || count > (int64_t)limits->arguments)
        return bad_length(self, "multibulk", limits->before_auth && status != SCAN_INVALID);
    *progress = (scan_progress){.offset = at, .pending = count > 0 ? (uint64_t)count : 0};
    return scan_arguments(self, progress, input, limits);
}

static scan_status parse_inline(resp_request *self, scan_progress *progress, bytes input,
                                const resp_limits *limits)
{
    const char *end = memchr(input.data + progress->offset, '\n', input.size - progress->offset);
    bytes line = {input.data, end ? (size_t)(end - input.data) : input.size};
    size_t consumed = line.size + 1;
    if (line.size > 0 && line.data[line.size - 1] == '\r')
        line.size--;
    if (line.size > limits->inline_size)
        return invalid(self, "too big inline request");
    if (!end) {
        progress->offset = input.size;
        return SCAN_INCOMPLETE;
    }

    buffer_deinit(&self->rewritten);
    if (!resp_inline_rewrite(line, &self->rewritten))
        return invalid(self, "unbalanced quotes in request");
    scan_status status = parse_array(self, progress, buffer_bytes(&self->rewritten), limits);
    self->consumed = consumed;
    return status;
}

scan_status resp_request_parse(resp_request *self, scan_progress *progress, bytes input,
                               const resp_limits *limits)
{
    if (self->capacity > KEPT_CAPACITY)
        resp_request_deinit(self);
    if (input.data[0] != '*')
        return parse_inline(self, progress, input, limits);
    if (progress->offset > 0) {
        /* Where the earlier arguments lie was not kept: once all are here, read it again. */
        scan_status status = scan_arguments(self, progress, input, limits);
        if (status != SCAN_COMPLETE)
            return status;
    }
    return parse_array(self, progress, input, limits);
}

void resp_request_reparse(resp_request *self, bytes encoded)
{
    scan_progress progress = {0};
    parse_array(self, &progress, encoded, &NO_LIMITS);
}
