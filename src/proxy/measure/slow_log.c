#include "proxy/measure/slow_log.h"

#include <stdlib.h>

slow_request *slow_log_next(slow_log *self)
{
    self->count += self->count < SLOW_LOG_SIZE;
    return &self->entries[self->total++ % SLOW_LOG_SIZE];
}

static int compare_age(const void *a, const void *b)
{
    uint64_t first = ((const slow_request *)a)->ended_at;
    uint64_t second = ((const slow_request *)b)->ended_at;
    return (first < second) - (first > second);
}

void slow_log_merge(slow_log *self, const slow_log *other)
{
    slow_request all[2 * SLOW_LOG_SIZE];
    size_t count = self->count + other->count;
    memcpy(all, self->entries, self->count * sizeof *all);
    memcpy(all + self->count, other->entries, other->count * sizeof *all);
    qsort(all, count, sizeof *all, compare_age);
    self->count = count < SLOW_LOG_SIZE ? count : SLOW_LOG_SIZE;
    self->total += other->total;
    memcpy(self->entries, all, self->count * sizeof *all);
}
