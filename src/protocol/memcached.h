/* What we say to Memcached servers, and what they answer.
 *
 * Whatever a client speaks, nodes get text or meta commands that were written here from checked
 * parts. None is quiet, so each has exactly one reply, and no reply repeats a key that could hold
 * a line end. */
#pragma once

#include "base/buffer.h"
#include "protocol/scan.h"

enum {
    MEMCACHED_LONGEST_KEY = 250,
    /* The limit applies to a key's base64 form too. */
    MEMCACHED_LONGEST_BINARY_KEY = MEMCACHED_LONGEST_KEY / 4 * 3,
    /* A greater expiry is a date. */
    MEMCACHED_LONGEST_TTL = 30 * 24 * 60 * 60,
    MEMCACHED_DIGEST_KEY_SIZE = sizeof "ringproxy:sha256:" - 1 + 64,
};

#define CRLF BYTES("\r\n")

/* Keys */

/* The bytes that a key is stored under, and placed by: itself, if a meta command can carry it,
 * and otherwise a digest of it, written to `room`. */
bytes memcached_stored_key(bytes key, char room[MEMCACHED_DIGEST_KEY_SIZE]);

/* Commands */

typedef enum item_access {
    ITEM_READ,
    ITEM_WRITE,
    ITEM_CAS, /* a write that depends on a token */
} item_access;

/* A command on one key, ready for any node. */
typedef struct item_command {
    item_access access;
    bytes key;    /* as stored */
    bytes value;  /* `data` is NULL if the command has none */
    uint64_t cas; /* for ITEM_CAS: a client's token, whose counter is to end the line */
    size_t size;
    /* Enough for a key and every flag once. Memcached hangs up on lines twice as long. */
    char line[1024];
} item_command;

static inline void item_add(item_command *self, bytes text)
{
    memcpy(self->line + self->size, text.data, text.size);
    self->size += text.size;
}

void item_add_unsigned(item_command *self, bytes prefix, uint64_t number);
void item_add_signed(item_command *self, bytes prefix, int64_t number);

/* Begins "VERB KEY". The key must be plain. */
void item_begin(item_command *self, item_access access, bytes verb, bytes key);

/* Begins a meta command on a stored key, in base64 if `encode` or if the key is not plain. */
void item_begin_meta(item_command *self, item_access access, bytes verb, bytes key, bytes value,
                     bool encode);

#define NO_VALUE ((bytes){NULL, 0})

/* Makes a meta command depend on a token. Nothing may be added after this. */
void item_require_cas(item_command *self, uint64_t token);

/* Writes the command for a node with this cas_offset. */
void item_write(const item_command *self, uint64_t cas_offset, buffer *out);

/* The expiry that ends `seconds` after the Unix time `now`, or as late as Memcached can count. */
int32_t memcached_expiry(int64_t seconds, int64_t now);

/* CAS tokens. Every server counts from 1, so clients get its counter plus an offset that is the
 * node's own. On any other node such a token stands for a counter that will never be reached. */

static inline uint64_t memcached_token(uint64_t counter, uint64_t cas_offset)
{
    return counter ? counter + cas_offset : 0;
}

static inline uint64_t memcached_counter(uint64_t token, uint64_t cas_offset)
{
    /* To some commands, a counter of 0 means "whatever it is". */
    if (token == cas_offset)
        return UINT64_MAX;
    return token ? token - cas_offset : 0;
}

/* Words and numbers */

/* Takes the next run of bytes other than spaces off `rest`. Empty at the end. */
static inline bytes memcached_next_word(bytes *rest)
{
    while (rest->size > 0 && rest->data[0] == ' ')
        *rest = bytes_after(*rest, 1);
    const char *space = memchr(rest->data, ' ', rest->size);
    bytes word = {rest->data, space ? (size_t)(space - rest->data) : rest->size};
    *rest = bytes_after(*rest, word.size);
    return word;
}

/* Both accept what Memcached does: a sign, leading zeros, and white space around the digits. The
 * second keeps the low 32 bits, as it does. */
bool memcached_read_unsigned(bytes word, uint64_t *out);
bool memcached_read_signed(bytes word, int32_t *out);

void memcached_write_number(buffer *out, uint64_t number);

/* Replies */

/* Finds the end of the reply that `input` starts with: one line, a meta value, or a list of
 * values or statistics. On SCAN_COMPLETE it has `*size` bytes and `progress` is reset. */
scan_status memcached_scan(scan_progress *progress, bytes input, size_t *size);

/* "SERVER_ERROR message". Line ends in the message become spaces. */
void memcached_write_error(buffer *out, const char *message);

/* The readers take whole replies, as memcached_scan found them. */

bool memcached_is_error(bytes reply);

/* An error's words, without its code. */
bytes memcached_error_text(bytes reply);

/* Takes the first line off `rest`, and returns it without its end. */
bytes memcached_next_line(bytes *rest);

typedef struct memcached_value {
    bytes key;
    bytes whole; /* from "VALUE" to the end of the data's line */
    bytes cas;   /* within `whole`; empty if it was not asked for */
} memcached_value;

/* Reads the value that a retrieval's reply, or the rest of one, starts with, if it does. */
bool memcached_first_value(bytes reply, memcached_value *out);

/* The value on the line "STAT name value"; empty if there is none. */
bytes memcached_stat(bytes reply, const char *name);

typedef enum meta_status {
    META_DONE, /* HD or VA */
    META_MISSING,
    META_NOT_STORED,
    META_EXISTS,
    META_FAILED,
} meta_status;

/* What was not asked for is 0. */
typedef struct meta_reply {
    meta_status status;
    bytes value;
    uint64_t size, flags, counter;
    int64_t ttl; /* at least 1, or -1 for none */
} meta_reply;

meta_reply memcached_read_meta(bytes reply);
