#include "proxy/measure/meter.h"

#include "base/memory.h"

#include <stdio.h>
#include <time.h>

void meter_deinit(meter *self)
{
    table_deinit(&self->nodes, free);
}

tally *meter_node(meter *self, const char *name)
{
    table_entry *entry = table_put(&self->nodes, bytes_of(name));
    if (!entry->value)
        entry->value = NEW(tally);
    return entry->value;
}

void meter_keep_nodes(meter *self, const table *names)
{
    for (table_entry *entry = table_next(&self->nodes, NULL), *next; entry; entry = next) {
        next = table_next(&self->nodes, entry);
        if (table_find(names, entry->key))
            continue;
        free(entry->value);
        table_remove(&self->nodes, entry->key);
    }
}

void meter_note_slow(meter *self, const request_label *label, uint64_t microseconds,
                     uint64_t client_id)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    slow_request *entry = slow_log_next(&self->slow);
    *entry = (slow_request){
        .label = *label,
        .ended_at = (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000,
        .microseconds = microseconds,
        .client_id = client_id,
    };
    snprintf(entry->node, sizeof entry->node, "%s", self->answering ? self->answering : "");
}
