#include "proxy/copies/claims.h"

#include "base/block.h"
#include "base/table.h"

enum {
    FEWEST_BUCKETS = 1 << 10,
    MOST_BUCKETS_KEPT = 1 << 16,
    EVERYTHING = 0, /* the hash of one more key, which all claimants name, and nearly all share */
};

void claims_deinit(claims *self)
{
    free(self->buckets);
    self->buckets = NULL;
    self->bucket_count = self->line_count = 0;
}

/* Lines */

static uint64_t hash_of(bytes key, uint64_t salt)
{
    return (table_hash(key) + salt * 0x9e3779b97f4a7c15U) | 1ULL << 63;
}

/* The pointer to the first claim of the key's line, or the NULL that ends its bucket. */
static claim **place_of(const claims *self, uint64_t hash)
{
    claim **place = &self->buckets[hash & (self->bucket_count - 1)];
    while (*place && (*place)->hash != hash)
        place = &(*place)->next_line;
    return place;
}

static void grow(claims *self)
{
    claims old = *self;
    self->bucket_count = old.bucket_count ? 2 * old.bucket_count : FEWEST_BUCKETS;
    self->buckets = NEW_ARRAY(claim *, self->bucket_count);
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (claim *first = old.buckets[i], *next; first; first = next) {
            next = first->next_line;
            first->next_line = NULL;
            *place_of(self, first->hash) = first;
        }
    }
    free(old.buckets);
}

/* Returns the first claim of the key's line, if it has one. Otherwise `added` begins one. */
static claim *find_or_begin_line(claims *self, claim *added)
{
    if (4 * self->line_count >= self->bucket_count)
        grow(self);
    claim **place = place_of(self, added->hash);
    if (*place)
        return *place;
    added->in_line = (list_node){&added->in_line, &added->in_line};
    added->granted = true;
    *place = added;
    self->line_count++;
    return NULL;
}

static claim *behind(const claim *self)
{
    return CONTAINER_OF(self->in_line.next, claim, in_line);
}

static bool may_share(const claim *earlier, const claim *later)
{
    return earlier->granted && earlier->class == later->class && later->class != CLAIM_ALONE;
}

static void grant_from(claim *first)
{
    for (claim *each = first; !each->granted; each = behind(each)) {
        each->granted = true;
        if (--each->owner->waiting == 0)
            loop_defer(each->owner->book->loop, &each->owner->granted);
        if (!may_share(each, behind(each)))
            return;
    }
}

/* Single claims */

bool claim_try(claim *self, claims *book, bytes key, uint64_t salt)
{
    *self = (claim){.hash = hash_of(key, salt), .class = CLAIM_ALONE};
    return !find_or_begin_line(book, self);
}

void claim_release(claim *self, claims *book)
{
    claim **place = place_of(book, self->hash);
    claim *next = behind(self);
    list_remove(&self->in_line);
    if (next == self) {
        *place = self->next_line;
        if (--book->line_count == 0 && book->bucket_count > MOST_BUCKETS_KEPT)
            claims_deinit(book);
    } else if (*place == self) {
        *place = next;
        next->next_line = self->next_line;
        grant_from(next);
    }
}

/* Claimants */

static void add(claimant *self, uint64_t hash, uint64_t class)
{
    claim *added = &self->held[self->count];
    *added = (claim){.hash = hash, .owner = self, .class = class};
    claim *first = find_or_begin_line(self->book, added);
    if (first) {
        const claim *last = CONTAINER_OF(first->in_line.previous, claim, in_line);
        if (last->owner == self)
            return;
        added->granted = may_share(last, added);
        list_insert_before(&first->in_line, &added->in_line);
    }
    self->count++;
    self->waiting += !added->granted;
}

void claimant_begin(claimant *self, claims *book, uint64_t class, size_t most_keys, bool everything)
{
    self->book = book;
    /* One that still waited for a second key would be overtaken on the first. Only reads may be. */
    self->class = most_keys > 1 && class != CLAIM_READING ? CLAIM_ALONE : class;
    self->capacity = most_keys + 1;
    self->held = block_take(self->capacity * sizeof(claim));
    add(self, EVERYTHING, everything ? CLAIM_ALONE : CLAIM_READING);
}

void claimant_add(claimant *self, bytes key, uint64_t salt)
{
    add(self, hash_of(key, salt), self->class);
}

void claimant_queue(claimant *self, void (*granted)(task *work))
{
    self->granted.run = granted;
    if (self->waiting == 0)
        loop_defer(self->book->loop, &self->granted);
}

void claimant_release(claimant *self)
{
    if (!self->held)
        return;
    for (claim *each = self->held; self->count > 0; each++, self->count--)
        claim_release(each, self->book);
    block_give_back(self->held, self->capacity * sizeof(claim));
    self->held = NULL;
}
