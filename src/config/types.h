/* The kinds of value that a setting can have. */
#pragma once

#include "config/setting.h"

/* From the row's `least` to its `most`. Durations are kept in milliseconds, sizes in bytes. */
extern const setting_type type_number, type_duration, type_size;

/* A number, or `auto` for the processors that this process may use. */
extern const setting_type type_thread_count;

/* One of the row's `choices`, kept as its position among them. */
extern const setting_type type_choice;

/* Any of the row's `choices`, kept as one bit each. Lines add up. */
extern const setting_type type_choice_set;

/* Text that is never quoted in a message. Kept as `const char *`. */
extern const setting_type type_secret;

/* On or off, in any usual spelling. */
extern const setting_type type_switch;

/* Kept as `const char *`: as written; in lower case; two characters, or "" for `none`. */
extern const setting_type type_text, type_keyword, type_hash_tag;

/* Kept as `const char *`, which address_parse accepts. */
extern const setting_type type_address;

/* Each adds an item to a pool_config. */
extern const setting_type type_listen, type_listen_memcached, type_node, type_sentinel, type_user;

typedef struct phrase {
    char text[512];
} phrase;

/* The values that a row takes, in words: "1ms to 24h", "auto or off". */
phrase type_describe(const setting *row);
