#include "control/shares.h"

#include "base/memory.h"
#include "placement/survey.h"

enum {
    SAMPLE_SIZE = 100000
};

const shares *shares_of(shares *self, layout placed)
{
    if (self->by_node)
        return self;
    survey *sample = survey_create(placed, placed);
    survey_add_generated(sample, SAMPLE_SIZE);
    self->by_node = NEW_ARRAY(double, sample->node_count);
    for (size_t i = 0; i < sample->node_count; i++)
        self->by_node[i] = survey_share(sample, sample->nodes[i].keys[BEFORE]);
    survey_destroy(sample);
    return self;
}

void shares_deinit(shares *self)
{
    free(self->by_node);
    *self = (shares){0};
}
