#include "control/shares.h"

#include "base/memory.h"
#include "placement/survey.h"

enum {
    SAMPLE_SIZE = 100000
};

typedef struct mark {
    uint64_t hash;
    node_index owner;
} mark;

static int compare_marks(const void *a, const void *b)
{
    uint64_t first = ((const mark *)a)->hash;
    uint64_t second = ((const mark *)b)->hash;
    return (first > second) - (first < second);
}

static void sample_ring(shares *self, layout placed)
{
    mark marks[COUNT_OF(self->ring)];
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        char room[SURVEY_KEY_SIZE];
        bytes key = survey_key(i, room);
        uint64_t hash = placement_hash(placed.placement, key);
        marks[i] = (mark){placed.spec->slot_owners ? hash % PLACEMENT_SLOTS : hash,
                          placement_owner(placed.placement, key)};
    }
    qsort(marks, COUNT_OF(marks), sizeof *marks, compare_marks);
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        self->ring[i] = marks[i].owner;
}

const shares *shares_of(shares *self, layout placed)
{
    if (self->by_node)
        return self;
    survey *sample = survey_create(placed, placed);
    survey_add_generated(sample, survey_affords(sample, SAMPLE_SIZE));
    self->by_node = NEW_ARRAY(double, sample->node_count);
    for (size_t i = 0; i < sample->node_count; i++)
        self->by_node[i] = survey_share(sample, sample->nodes[i].keys[BEFORE]);
    survey_destroy(sample);
    sample_ring(self, placed);
    return self;
}

void shares_deinit(shares *self)
{
    free(self->by_node);
    *self = (shares){0};
}
