#include "proxy/copies/claims.h"

#include <xxhash.h>

enum {
    STRIPE_COUNT = 1 << 16,
    EVERYTHING = STRIPE_COUNT, /* one more stripe, which all claim, and nearly all share */
};

typedef struct claim {
    list_node in_stripe;
    list *stripe;
    claimant *owner;
    uint64_t class;
    bool granted;
} claim;

void claims_deinit(claims *self)
{
    free(self->stripes);
}

static bool may_share(const claim *earlier, const claim *later)
{
    return earlier->granted && earlier->class == later->class && later->class != CLAIM_ALONE;
}

static void add(claimant *self, list *stripe, uint64_t class)
{
    bool is_first = list_is_empty(stripe);
    const claim *last = is_first ? NULL : CONTAINER_OF(stripe->head.previous, claim, in_stripe);
    if (!is_first && last->owner == self)
        return;
    claim *added = &self->held[self->count++];
    *added = (claim){.stripe = stripe, .owner = self, .class = class};
    added->granted = is_first || may_share(last, added);
    self->waiting += !added->granted;
    list_push(stripe, &added->in_stripe);
}

void claimant_begin(claimant *self, claims *book, uint64_t class, size_t most_keys, bool everything)
{
    if (!book->stripes) {
        book->stripes = NEW_ARRAY(list, STRIPE_COUNT + 1);
        for (size_t i = 0; i <= STRIPE_COUNT; i++)
            list_init(&book->stripes[i]);
    }
    self->book = book;
    /* One that still waited for a second key would be overtaken on the first. Only reads may be. */
    self->class = most_keys > 1 && class != CLAIM_READING ? CLAIM_ALONE : class;
    self->held = memory_resize(NULL, most_keys + 1, sizeof(claim));
    add(self, &book->stripes[EVERYTHING], everything ? CLAIM_ALONE : CLAIM_READING);
}

void claimant_add(claimant *self, bytes key, uint64_t salt)
{
    add(self, &self->book->stripes[(XXH3_64bits(key.data, key.size) + salt) % STRIPE_COUNT],
        self->class);
}

void claimant_queue(claimant *self, void (*granted)(task *work))
{
    self->granted.run = granted;
    if (self->waiting == 0)
        loop_defer(self->book->loop, &self->granted);
}

static void grant_next(list *stripe)
{
    const claim *previous = NULL;
    LIST_EACH (at, stripe) {
        claim *next = CONTAINER_OF(at, claim, in_stripe);
        if (next->granted || (previous && !may_share(previous, next)))
            return;
        next->granted = true;
        if (--next->owner->waiting == 0)
            loop_defer(next->owner->book->loop, &next->owner->granted);
        previous = next;
    }
}

void claimant_release(claimant *self)
{
    for (claim *each = self->held; self->count > 0; each++, self->count--) {
        list_remove(&each->in_stripe);
        grant_next(each->stripe);
    }
    free(self->held);
    self->held = NULL;
}
