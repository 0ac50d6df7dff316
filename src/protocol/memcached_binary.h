/* Memcached's binary protocol. Its requests become meta commands, and their replies packets. */
#pragma once

#include "protocol/memcached_request.h"

enum {
    BINARY_REQUEST_MAGIC = 0x80
};

typedef enum binary_status {
    BINARY_OK = 0x00,
    BINARY_NOT_FOUND = 0x01,
    BINARY_EXISTS = 0x02,
    BINARY_TOO_LARGE = 0x03,
    BINARY_INVALID = 0x04,
    BINARY_NOT_STORED = 0x05,
    BINARY_NOT_A_NUMBER = 0x06,
    BINARY_NOT_ALLOWED = 0x20,
    BINARY_UNKNOWN = 0x81,
    BINARY_OUT_OF_MEMORY = 0x82,
    BINARY_INTERNAL_ERROR = 0x84,
} binary_status;

/* Each writes nothing if the style is quiet about the outcome. */

void binary_write_answer(buffer *out, reply_style style, binary_status status, bytes body);

/* Translates the reply to the request's item, or to a flush. */
void binary_write_reply(buffer *out, reply_style style, bytes reply, bytes echo,
                        uint64_t cas_offset);

/* Translates "STAT" lines, or an error. */
void binary_write_stats(buffer *out, reply_style style, bytes reply);
