#include "placement/continuum.h"

#include "base/memory.h"

/* Packed, so that the cache line that holds a position holds its node too. */
typedef struct __attribute__((packed)) point {
    uint64_t position; /* shifted to fill 64 bits */
    uint16_t node;
} point;

struct continuum {
    point *points;   /* sorted, then one at the highest position that stands for the first */
    uint32_t *first; /* for each bucket, and one more: the first point at or after its start */
    unsigned widen;  /* the shift from a hash to a position */
    unsigned narrow; /* the shift from a position to its bucket */
    size_t count;
    node_index *order;
};

static size_t bucket_count(const continuum *self)
{
    return (size_t)1 << (64 - self->narrow);
}

continuum *continuum_create(size_t capacity, unsigned bits)
{
    continuum *self = NEW(continuum);
    self->widen = 64 - bits;
    self->narrow = 63;
    while (bucket_count(self) < capacity)
        self->narrow--;

    self->points = memory_try_alloc(capacity + 1, sizeof(point));
    self->first = self->points ? memory_try_alloc(bucket_count(self) + 1, sizeof(uint32_t)) : NULL;
    if (self->first)
        return self;
    continuum_destroy(self);
    return NULL;
}

void continuum_destroy(void *state)
{
    continuum *self = state;
    free(self->points);
    free(self->first);
    free(self->order);
    free(self);
}

void continuum_add(continuum *self, uint64_t position, size_t seat)
{
    self->points[self->count++] = (point){position << self->widen, (uint16_t)seat};
}

static int compare_points(const void *left, const void *right)
{
    const point *a = left;
    const point *b = right;
    if (a->position != b->position)
        return a->position < b->position ? -1 : 1;
    return a->node - b->node;
}

static void build_index(continuum *self)
{
    for (size_t i = 0; i < self->count; i++)
        self->first[(self->points[i].position >> self->narrow) + 1]++;
    for (size_t bucket = 0; bucket < bucket_count(self); bucket++)
        self->first[bucket + 1] += self->first[bucket];
}

void continuum_seal(continuum *self, const node_index *order, size_t node_count)
{
    qsort(self->points, self->count, sizeof(point), compare_points);
    for (size_t i = 0; i < self->count; i++)
        self->points[i].node = (uint16_t)order[self->points[i].node];
    self->points[self->count] = (point){UINT64_MAX, self->points[0].node};
    build_index(self);

    self->order = NEW_ARRAY(node_index, node_count);
    memcpy(self->order, order, node_count * sizeof *order);
}

static size_t bisect(const point *points, size_t low, size_t high, uint64_t position)
{
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (points[middle].position < position)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Returns `count` for a hash past the last point. */
static inline size_t find(const continuum *self, uint64_t hash)
{
    const point *points = self->points;
    uint64_t position = hash << self->widen;
    size_t bucket = position >> self->narrow;

    /* Two steps without a branch settle nearly every lookup. Bisection bounds the rest, which
     * matters where a weak hash crowds its points into a few buckets. */
    size_t at = self->first[bucket];
    at += points[at].position < position;
    at += points[at].position < position;
    if (__builtin_expect(points[at].position < position, 0))
        at = bisect(points, at + 1, self->first[bucket + 1], position);
    return at;
}

node_index continuum_owner(const void *state, uint64_t hash)
{
    const continuum *self = state;
    return self->points[find(self, hash)].node;
}

static size_t append_if_new(node_index *out, size_t count, node_index node)
{
    for (size_t i = 0; i < count; i++)
        if (out[i] == node)
            return count;
    out[count] = node;
    return count + 1;
}

void continuum_rank(const void *state, uint64_t hash, node_index *out, size_t want)
{
    const continuum *self = state;
    size_t found = 0;
    size_t at = find(self, hash);
    for (size_t step = 0; step < self->count && found < want; step++, at++) {
        if (at == self->count)
            at = 0;
        found = append_if_new(out, found, self->points[at].node);
    }
    for (size_t seat = 0; found < want; seat++)
        found = append_if_new(out, found, self->order[seat]);
}
