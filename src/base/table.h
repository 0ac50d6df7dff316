/* A hash table from bytes to pointers. It copies its keys and does not own its values. All zeros
 * is an empty table. The hash is seeded at random, since clients choose the keys. */
#pragma once

#include "base/bytes.h"

typedef struct table_entry {
    struct table_entry *next;
    uint64_t hash;
    bytes key;
    void *value;
} table_entry;

typedef struct table {
    table_entry **buckets;
    size_t bucket_count;
    size_t count;
} table;

/* For other structures whose keys clients choose. It differs from one process to the next. */
uint64_t table_hash(bytes key);

/* Calls `destroy`, unless it is NULL, on each value. The table may be used again. */
void table_deinit(table *self, void (*destroy)(void *value));

/* NULL if absent. An entry stays at its address until it is removed. */
table_entry *table_find(const table *self, bytes key);

/* The value, or NULL if absent. */
void *table_get(const table *self, bytes key);

/* Finds the entry, or adds one with a NULL value. */
table_entry *table_put(table *self, bytes key);

/* Adds the keys of `source`, without their values. */
void table_put_all(table *self, const table *source);

/* Returns whether the key was there. */
bool table_remove(table *self, bytes key);

/* The first entry if `after` is NULL; NULL after the last. Adding an entry changes the order. */
table_entry *table_next(const table *self, const table_entry *after);

// NOLINTBEGIN(bugprone-macro-parentheses): `entry` is a name being declared
#define TABLE_EACH(entry, items)                                                                   \
    for (table_entry *entry = table_next(items, NULL); entry; entry = table_next(items, entry))
// NOLINTEND(bugprone-macro-parentheses)
