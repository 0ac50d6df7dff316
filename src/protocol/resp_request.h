/* Reads what a Redis client sends: arrays of bulk strings, and inline commands.
 *
 * Requests are forwarded as they came, over connections that other clients share, so a node must
 * find their ends exactly where we did. Only the canonical encoding is accepted: unlike Redis,
 * we check the CRLF after each length and each argument. */
#pragma once

#include "base/buffer.h"
#include "protocol/scan.h"

typedef struct resp_limits {
    uint64_t value_size;
    uint64_t arguments;
    uint64_t inline_size;
    bool before_auth; /* they are that low for this reason, and the error says so */
} resp_limits;

/* One parsed request. All zeros to begin with; reuse it, and it stops allocating. Its views last
 * until it is parsed into again or the input changes. */
typedef struct resp_request {
    bytes *args;
    size_t count;     /* 0 for a blank line or an empty array, which get no reply */
    bytes encoded;    /* as an array of bulk strings, even if it came inline */
    size_t consumed;  /* bytes of input that it took */
    char problem[96]; /* after SCAN_INVALID: what follows "Protocol error: " */

    size_t capacity;
    buffer rewritten;
} resp_request;

void resp_request_deinit(resp_request *self);

/* Parses the request that `input`, which is not empty, starts with. A limit is applied as soon
 * as a header exceeds it, and memory is taken only for arguments that have arrived. */
scan_status resp_request_parse(resp_request *self, scan_progress *progress, bytes input,
                               const resp_limits *limits);

/* Parses what was `encoded` in an earlier request, or several in a row, of which it takes the
 * first. */
void resp_request_reparse(resp_request *self, bytes encoded);

/* The encoding of `count` arguments from `first` on. `first` is at least 1. */
static inline bytes resp_request_slice(const resp_request *self, size_t first, size_t count)
{
    const bytes *before = &self->args[first - 1];
    const char *start = before->data + before->size + 2;
    return (bytes){start, (size_t)(before[count].data + before[count].size + 2 - start)};
}
