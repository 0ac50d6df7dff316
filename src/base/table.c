#include "base/table.h"

#include "base/memory.h"

#include <sys/random.h>
#include <time.h>
#include <xxhash.h>

static uint64_t seed;

__attribute__((constructor)) static void choose_seed(void)
{
    if (getrandom(&seed, sizeof seed, GRND_NONBLOCK) != (ssize_t)sizeof seed)
        seed = (uint64_t)time(NULL) ^ (uintptr_t)&seed;
}

uint64_t table_hash(bytes key)
{
    return XXH3_64bits_withSeed(key.data, key.size, seed);
}

static table_entry **bucket_of(const table *self, uint64_t hash)
{
    return &self->buckets[hash & (self->bucket_count - 1)];
}

/* The pointer that leads to the key's entry, or the NULL that ends its chain. */
static table_entry **place_of(const table *self, bytes key, uint64_t hash)
{
    table_entry **place = bucket_of(self, hash);
    while (*place && ((*place)->hash != hash || !bytes_equal((*place)->key, key)))
        place = &(*place)->next;
    return place;
}

static void grow(table *self)
{
    table old = *self;
    self->bucket_count = old.bucket_count ? 2 * old.bucket_count : 8;
    self->buckets = NEW_ARRAY(table_entry *, self->bucket_count);
    for (table_entry *entry = table_next(&old, NULL), *next; entry; entry = next) {
        next = table_next(&old, entry);
        table_entry **bucket = bucket_of(self, entry->hash);
        entry->next = *bucket;
        *bucket = entry;
    }
    free(old.buckets);
}

void table_deinit(table *self, void (*destroy)(void *value))
{
    for (table_entry *entry = table_next(self, NULL), *next; entry; entry = next) {
        next = table_next(self, entry);
        if (destroy)
            destroy(entry->value);
        free(entry);
    }
    free(self->buckets);
    *self = (table){0};
}

table_entry *table_find(const table *self, bytes key)
{
    return self->count ? *place_of(self, key, table_hash(key)) : NULL;
}

void *table_get(const table *self, bytes key)
{
    table_entry *entry = table_find(self, key);
    return entry ? entry->value : NULL;
}

table_entry *table_put(table *self, bytes key)
{
    if (self->count == self->bucket_count)
        grow(self);
    uint64_t hash = table_hash(key);
    table_entry **place = place_of(self, key, hash);
    if (!*place) {
        table_entry *entry = memory_resize(NULL, sizeof *entry + key.size, 1);
        *entry = (table_entry){.hash = hash, .key = {(char *)(entry + 1), key.size}};
        memcpy(entry + 1, key.data, key.size);
        *place = entry;
        self->count++;
    }
    return *place;
}

void table_put_all(table *self, const table *source)
{
    TABLE_EACH (entry, source)
        table_put(self, entry->key);
}

bool table_remove(table *self, bytes key)
{
    if (self->count == 0)
        return false;
    table_entry **place = place_of(self, key, table_hash(key));
    table_entry *entry = *place;
    if (!entry)
        return false;
    *place = entry->next;
    free(entry);
    self->count--;
    return true;
}

table_entry *table_next(const table *self, const table_entry *after)
{
    if (after && after->next)
        return after->next;
    size_t first = after ? (after->hash & (self->bucket_count - 1)) + 1 : 0;
    for (size_t i = first; i < self->bucket_count; i++)
        if (self->buckets[i])
            return self->buckets[i];
    return NULL;
}
