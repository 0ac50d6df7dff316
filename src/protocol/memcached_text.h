/* What the parsers of the text and meta protocols share, and how their replies are written. */
#pragma once

#include "protocol/memcached_request.h"

#define BAD_FORMAT "CLIENT_ERROR bad command line format"

enum {
    TEXT_MOST_WORDS = 23
};

/* A command line, of which any further words are left in `rest`. */
typedef struct text_command {
    memcached_request *request;
    const memcached_limits *limits;
    bytes words[TEXT_MOST_WORDS];
    size_t count;
    bytes rest;
    bytes following; /* the input after the line */
    bool incomplete;
} text_command;

static inline void text_answer(text_command *self, const char *answer)
{
    memcached_request_answer(self->request, answer);
}

/* Takes the data that follows the line. Otherwise the request is incomplete, or has its answer;
 * `displaced` is then the key, if not empty, whose old value must not outlast a refusal. */
bool text_take_data(text_command *self, size_t size, bytes displaced, bytes *data);

/* mg, ms, md and ma. */
void meta_parse(text_command *self);

/* me. */
void meta_parse_debug(text_command *self);

/* A bit for each flag that a reply may hold. */
static inline uint32_t meta_flag_bit(char flag)
{
    if (flag == 'O')
        return 1U << 26;
    return flag >= 'a' && flag <= 'z' ? 1U << (flag - 'a') : 0;
}

/* Whether the client wants a node's reply at all. */
bool text_reply_is_wanted(reply_style style, bytes reply);

/* Writes a node's reply with tokens for its counters, and with `echo` as its `k` flag. */
void text_write_reply(buffer *out, reply_style style, bytes reply, bytes echo, uint64_t cas_offset);

void text_write_value(buffer *out, const memcached_value *value, uint64_t cas_offset);
