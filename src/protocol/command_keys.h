/* Finds the keys among a command's arguments. */
#pragma once

#include "protocol/command.h"

/* All zeros to begin with; reuse it, and it stops allocating. */
typedef struct key_list {
    bytes *keys;
    size_t count, capacity;
} key_list;

void key_list_deinit(key_list *self);
void key_list_add(key_list *self, bytes key);

/* Replaces the list with the keys in `args`, which the command's arity accepts. Where arguments
 * are malformed the list may be short or empty; any node will then refuse the command. */
void command_keys(const command *self, const bytes *args, size_t count, key_list *out);

/* The same, for the patterns of SORT's BY and GET that stand for other keys. */
void command_sort_patterns(const bytes *args, size_t count, key_list *out);

/* Where the parts of an XREAD or XREADGROUP stand. */
typedef struct stream_read {
    size_t block_at; /* the timeout; 0 without BLOCK */
    size_t first_key;
    size_t key_count; /* as many ids follow the keys; 0 if malformed */
} stream_read;

stream_read command_stream_read(const bytes *args, size_t count);
