/* What Redis says about its commands: arity, flags, and which arguments are keys. */
#pragma once

#include "base/bytes.h"

typedef enum command_flag {
    COMMAND_WRITE = 1 << 0,
    COMMAND_READONLY = 1 << 1,
    COMMAND_ADMIN = 1 << 2,
    COMMAND_BLOCKING = 1 << 3,
    COMMAND_PUBSUB = 1 << 4,  /* its "keys", if any, are channels */
    COMMAND_NO_AUTH = 1 << 5, /* allowed before AUTH */
    COMMAND_NO_MULTI = 1 << 6,
    COMMAND_ONE_KEY = 1 << 7,  /* ours: the first argument is the only key */
    COMMAND_LEARNED = 1 << 8,  /* ours: described by a node, and not in COMMANDS */
    COMMAND_STATEFUL = 1 << 9, /* ours: a learned one that may change its connection */
    COMMAND_LOOKUP = 1 << 10,  /* ours: a null in its reply is a miss, and anything else a hit */
} command_flag;

/* A run of keys, as in Redis's key specifications. */
typedef struct key_spec {
    /* It begins at argument `start`, or after `keyword`, which is sought from there on
     * (backwards from the end, if `start` is negative). */
    const char *keyword;
    int start;
    int step;
    /* If `counted`: relative to the beginning, the number of keys is at `count_at` and the first
     * is at `first`. */
    bool counted;
    int count_at, first;
    /* Otherwise: the last key is `last` after the first, or counts from the end if negative.
     * A `share` above 1 takes only that fraction of the remaining arguments. */
    int last, share;
} key_spec;

enum {
    COMMAND_MAX_SPECS = 4
};

typedef struct command {
    const char *name; /* lower case; a subcommand is "parent|child" */
    int arity;        /* counts the name; negative means "at least" */
    unsigned flags;
    size_t subcommand_count; /* they follow their parent in its array */
    size_t spec_count;
    key_spec specs[COMMAND_MAX_SPECS];
} command;

/* Every command of Redis 7.0, and the proxy's own. */
extern const command COMMANDS[];
extern const size_t COMMAND_COUNT;

/* Both take any letter case, and return NULL for an unknown name. */
const command *command_find(bytes name);
const command *command_find_subcommand(const command *parent, bytes name);

static inline bool command_accepts(const command *self, size_t argument_count)
{
    return self->arity >= 0 ? argument_count == (size_t)self->arity
                            : argument_count >= (size_t)-self->arity;
}
