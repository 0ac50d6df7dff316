/* The latest requests that took long. No value or other argument than a key is kept. */
#pragma once

#include "base/bytes.h"

enum {
    SLOW_LOG_SIZE = 32,
    LABEL_KEY_SIZE = 63,
};

/* What every request carries, in case it turns out to be slow. */
typedef struct request_label {
    const char *command; /* static */
    uint8_t key_size;
    char key[LABEL_KEY_SIZE]; /* the start of its first key */
} request_label;

typedef struct slow_request {
    request_label label;
    uint64_t ended_at; /* microseconds since 1970 */
    uint64_t microseconds;
    uint64_t client_id; /* 0 if it had gone */
    char node[64];      /* that gave the last reply, or failed to; may be empty */
} slow_request;

/* All zeros is empty. */
typedef struct slow_log {
    slow_request entries[SLOW_LOG_SIZE];
    size_t count;   /* of entries */
    uint64_t total; /* of slow requests, forgotten ones too */
} slow_log;

/* Returns the place for one more, which may be that of the oldest. */
slow_request *slow_log_next(slow_log *self);

/* Leaves the latest of both in `self`, the latest first. slow_log_next may not follow. */
void slow_log_merge(slow_log *self, const slow_log *other);
