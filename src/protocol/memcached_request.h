/* What a Memcached client asks for, in the text, meta or binary protocol. Parsing has no effect
 * but on the request, and follows Memcached 1.6.18 in what it accepts and how it refuses. */
#pragma once

#include "protocol/command_keys.h"
#include "protocol/memcached.h"

/* What `version` answers: the release whose protocols clients may use. */
#define MEMCACHED_VERSION "1.6.18"

typedef enum memcached_action {
    MEMCACHED_ANSWER,   /* give `answer` */
    MEMCACHED_QUIT,     /* the same, and close */
    MEMCACHED_ITEM,     /* send `item` */
    MEMCACHED_DISPLACE, /* a value too large for us: send `item`, which deletes, and give `answer`
                         */
    MEMCACHED_RETRIEVE, /* several keys; `item` has the access, and the line before them */
    MEMCACHED_FLUSH,    /* after `delay` */
    MEMCACHED_STATS,    /* of the pool */
    MEMCACHED_SETTINGS, /* of a node */
} memcached_action;

/* The replies that the client does not want. */
typedef enum memcached_quiet {
    QUIET_NEVER,
    QUIET_ALWAYS,
    QUIET_ON_MISS,
    QUIET_ON_SUCCESS,
} memcached_quiet;

/* How a node's reply becomes the client's. All zeros passes it on as it is. */
typedef struct reply_style {
    uint32_t opaque; /* binary: as it came. Meta: the flags before `k`, as meta_flag_bit has them */
    uint8_t opcode;
    uint8_t quiet; /* a memcached_quiet */
    bool binary;
    bool has_tokens; /* text and meta: the reply holds CAS counters */
} reply_style;

typedef struct memcached_limits {
    uint64_t value_size;
    uint64_t keys;
    uint64_t line_size; /* but for retrievals */
} memcached_limits;

/* All zeros to begin with; reuse it, and it stops allocating. Its views last until it is parsed
 * into again or the input changes. */
typedef struct memcached_request {
    memcached_action action;
    const char *name; /* static; may be NULL if no node is asked */
    reply_style style;
    size_t consumed; /* may exceed the input: the rest is to be dropped as it arrives */
    key_list keys;   /* all that it touches, as stored */
    bytes echo;      /* a key that the reply must repeat, and the node will not; or empty */
    bytes answer;    /* text: a line without its end, or empty for none. Binary: the body */
    uint16_t status; /* of a binary answer */
    int32_t delay;
    item_command item;
    char key_room[MEMCACHED_LONGEST_KEY];
} memcached_request;

/* Each parses the request that `input`, which is not empty, starts with, and returns false if
 * more of it must arrive first. */
bool memcached_parse_text(memcached_request *self, scan_progress *progress, bytes input,
                          const memcached_limits *limits);
bool memcached_parse_binary(memcached_request *self, bytes input, const memcached_limits *limits);

/* For the parsers. */

static inline void memcached_request_reset(memcached_request *self)
{
    self->style = (reply_style){0};
    self->name = NULL;
    self->keys.count = 0;
    self->echo = BYTES("");
    self->delay = 0;
}

static inline void memcached_request_answer(memcached_request *self, const char *answer)
{
    self->action = MEMCACHED_ANSWER;
    self->answer = bytes_of(answer);
}

/* `item` is complete. */
static inline void memcached_request_send(memcached_request *self)
{
    self->action = MEMCACHED_ITEM;
    key_list_add(&self->keys, self->item.key);
}

/* As in Memcached, a value that cannot be stored does not leave the old one in place. */
static inline void memcached_request_displace(memcached_request *self, bytes key)
{
    item_begin_meta(&self->item, ITEM_WRITE, BYTES("md"), key, NO_VALUE, false);
    memcached_request_send(self);
    self->action = MEMCACHED_DISPLACE;
}
