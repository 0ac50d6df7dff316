/* Prints the tables of docs/placement.md: what a lookup costs, beside the plain way to do it, and
 * how evenly and stably each distribution places keys. */
#include "placement/placement.h"
#include "base/memory.h"
#include "placement/survey.h"

#include <math.h>
#include <stdio.h>
#include <time.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    MOST_NODES = 1000,
    KEYS = 1 << 16,
    ROUNDS = 9,
    SURVEY_KEYS = 2000000,
};

static const size_t sizes[] = {3, 10, 100, MOST_NODES};
static char names[MOST_NODES][16];
static size_t name_sizes[MOST_NODES];
static placement_node nodes[MOST_NODES];
static char keys[KEYS][SURVEY_KEY_SIZE];

typedef struct scheme {
    const char *title;
    const char *distribution;
    uint32_t shards;
} scheme;

static const scheme schemes[] = {
    {"ring", "ring", 0},
    {"ketama", "ketama", 0},
    {"jump", "jump", 0},
    {"jump, 16384 shards", "jump", 16384},
    {"rendezvous", "rendezvous", 0},
    {"permutation", "permutation", 0},
    {"modulo", "modulo", 0},
};

static placement_spec spec_of(const scheme *row, const placement_node *members, size_t count)
{
    return (placement_spec){.distribution = row->distribution,
                            .hash = "xxh3",
                            .hash_tag = "{}",
                            .vnodes = PLACEMENT_DEFAULT_VNODES,
                            .vnode_label = PLACEMENT_DEFAULT_VNODE_LABEL,
                            .shards = row->shards,
                            .nodes = members,
                            .node_count = count};
}

static placement *build(const placement_spec *spec)
{
    error err;
    placement *self = placement_create(spec, &err);
    if (!self) {
        fprintf(stderr, "%s\n", err.message);
        exit(1);
    }
    return self;
}

static double now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

typedef struct point {
    uint64_t position;
    node_index node;
} point;

/* One pool, as the product holds it and as the plain ways do. */
typedef struct subject {
    placement *placement;
    size_t node_count;
    point *points;
    size_t point_count;
} subject;

typedef node_index lookup(const subject *self, bytes key);

static node_index product(const subject *self, bytes key)
{
    return placement_owner(self->placement, key);
}

static node_index binary_search(const subject *self, bytes key)
{
    uint64_t hash = placement_hash(self->placement, key);
    const point *first = self->points;
    for (size_t count = self->point_count; count > 0;) {
        size_t half = count / 2;
        if (first[half].position < hash) {
            first += half + 1;
            count -= half + 1;
        } else {
            count = half;
        }
    }
    return first == self->points + self->point_count ? self->points->node : first->node;
}

/* The key is copied once, and each name after it. */
static node_index hash_each_pair(const subject *self, bytes key)
{
    char pair[SURVEY_KEY_SIZE + sizeof names[0]];
    memcpy(pair, key.data, SURVEY_KEY_SIZE);
    node_index best = 0;
    uint64_t top = 0;
    for (node_index i = 0; i < self->node_count; i++) {
        memcpy(pair + SURVEY_KEY_SIZE, names[i], sizeof names[i]);
        uint64_t score = XXH3_64bits(pair, SURVEY_KEY_SIZE + name_sizes[i]);
        best = score > top ? i : best;
        top = score > top ? score : top;
    }
    return best;
}

static int compare_points(const void *a, const void *b)
{
    uint64_t first = ((const point *)a)->position;
    uint64_t second = ((const point *)b)->position;
    return (first > second) - (first < second);
}

/* Also checks that the plain ring gives the product's answers. */
static void add_plain_ring(subject *self)
{
    self->points = NEW_ARRAY(point, self->node_count * PLACEMENT_DEFAULT_VNODES);
    for (node_index node = 0; node < self->node_count; node++) {
        for (int i = 0; i < PLACEMENT_DEFAULT_VNODES; i++) {
            char label[32];
            snprintf(label, sizeof label, "%.15s:%d", names[node], i);
            self->points[self->point_count++] = (point){XXH3_64bits(label, strlen(label)), node};
        }
    }
    qsort(self->points, self->point_count, sizeof(point), compare_points);
    for (size_t i = 0; i < KEYS; i++) {
        bytes key = {keys[i], SURVEY_KEY_SIZE};
        if (binary_search(self, key) != product(self, key)) {
            fputs("the ring and the binary search disagree\n", stderr);
            exit(1);
        }
    }
}

/* The median round. The volatile keeps every lookup a real call, with a key of unknown size. */
static double time_lookups(lookup *volatile find, const subject *self)
{
    double rounds[ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++) {
        double start = now_ns();
        for (size_t i = 0; i < KEYS; i++)
            find(self, (bytes){keys[i], SURVEY_KEY_SIZE});
        rounds[round] = (now_ns() - start) / KEYS;
    }
    qsort(rounds, ROUNDS, sizeof *rounds, compare_doubles);
    return rounds[ROUNDS / 2];
}

static void print_lookups(const scheme *row, const char *peer_title, lookup *peer)
{
    double ours[COUNT_OF(sizes)];
    double theirs[COUNT_OF(sizes)] = {0};
    double build_ns = 0;
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        placement_spec spec = spec_of(row, nodes, sizes[i]);
        double start = now_ns();
        subject self = {.placement = build(&spec), .node_count = sizes[i]};
        build_ns = now_ns() - start;
        if (peer == binary_search)
            add_plain_ring(&self);
        ours[i] = time_lookups(product, &self);
        if (peer)
            theirs[i] = time_lookups(peer, &self);
        free(self.points);
        placement_destroy(self.placement);
    }
    printf("| %s |", row->title);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        printf(" %.1f |", ours[i]);
    printf(" %.1f ms |\n", build_ns / 1e6);
    if (!peer)
        return;
    printf("| *%s* |", peer_title);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        printf(" %.1f (%.1fx) |", theirs[i], theirs[i] / ours[i]);
    puts(" |");
}

static void print_change(placement_spec before, placement_spec after, bool with_balance)
{
    placement *placements[] = {build(&before), build(&after)};
    survey *result =
        survey_create((layout){&before, placements[0]}, (layout){&after, placements[1]});
    survey_add_generated(result, SURVEY_KEYS);
    double busiest = 0;
    for (size_t i = 0; i < before.node_count; i++)
        busiest = fmax(busiest, survey_share(result, result->nodes[i].keys[BEFORE]));
    if (with_balance)
        printf(" +%.1f%% |", 100 * (busiest * (double)before.node_count - 1));
    printf(" %.1f%% |", 100 * survey_share(result, result->moved));
    survey_destroy(result);
    placement_destroy(placements[0]);
    placement_destroy(placements[1]);
}

static void print_quality(const scheme *row)
{
    placement_spec ten = spec_of(row, nodes, 10);
    placement_node without_fifth[9];
    for (uint32_t i = 0; i < COUNT_OF(without_fifth); i++) {
        uint32_t place = i < 4 ? i : i + 1;
        without_fifth[i] = (placement_node){names[place], 1, placement_takes(&ten, "id"), place};
    }
    printf("| %s |", row->title);
    print_change(ten, spec_of(row, nodes, 11), true);
    print_change(ten, spec_of(row, without_fifth, 9), false);
    print_change(spec_of(row, nodes, 100), spec_of(row, nodes, 101), true);
    putchar('\n');
}

int main(void)
{
    for (size_t i = 0; i < MOST_NODES; i++) {
        name_sizes[i] = (size_t)snprintf(names[i], sizeof names[i], "cache-%zu", i + 1);
        nodes[i] = (placement_node){.name = names[i], .weight = 1};
    }
    for (size_t i = 0; i < KEYS; i++)
        survey_key(i, keys[i]);

    puts("| Nanoseconds a lookup | 3 nodes | 10 | 100 | 1,000 | Building 1,000 |\n"
         "|---|--:|--:|--:|--:|--:|");
    for (const scheme *row = schemes; row < schemes + COUNT_OF(schemes); row++) {
        if (strcmp(row->title, "ring") == 0)
            print_lookups(row, "the same ring by binary search", binary_search);
        else if (strcmp(row->title, "rendezvous") == 0)
            print_lookups(row, "hashing key and name for each node", hash_each_pair);
        else
            print_lookups(row, NULL, NULL);
    }

    puts("\n| | Busiest of 10 | Add an 11th | Remove the 5th | Busiest of 100 | Add a 101st |\n"
         "|---|--:|--:|--:|--:|--:|\n| *ideal* | +0.0% | 9.1% | 10.0% | +0.0% | 1.0% |");
    for (const scheme *row = schemes; row < schemes + COUNT_OF(schemes); row++)
        print_quality(row);
    return 0;
}
