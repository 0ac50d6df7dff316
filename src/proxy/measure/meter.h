/* All that one worker measures of one pool. Nothing here is shared: snapshot.h collects it. Times
 * are those of loop turns, so no request reads a clock. All zeros is a new meter. */
#pragma once

#include "base/table.h"
#include "proxy/measure/hot_keys.h"
#include "proxy/measure/slow_log.h"
#include "proxy/measure/tally.h"

typedef struct meter {
    tally whole;

    /* The command that is being dispatched, or NULL and no key. */
    const char *command;
    bytes key;
    /* The node whose replies are being handled, or NULL. */
    const char *answering;

    hot_keys hot;
    slow_log slow;
    table nodes; /* of tally, by name, so that they outlast a change of address */
} meter;

void meter_deinit(meter *self);

/* Adds one if there is none. It stays until meter_keep_nodes leaves it out. */
tally *meter_node(meter *self, const char *name);
void meter_keep_nodes(meter *self, const table *names);

/* The first request that begins between these two is labelled with the command. `name` is static.
 */
static inline void meter_begin_command(meter *self, const char *name, bytes key)
{
    self->command = name;
    self->key = key;
}

static inline void meter_end_command(meter *self)
{
    meter_begin_command(self, NULL, BYTES(""));
}

static inline void meter_label(meter *self, request_label *out)
{
    out->command = self->command;
    self->command = NULL;
    out->key_size = (uint8_t)(self->key.size < LABEL_KEY_SIZE ? self->key.size : LABEL_KEY_SIZE);
    if (out->key_size > 0)
        memmove(out->key, self->key.data, out->key_size);
}

void meter_note_slow(meter *self, const request_label *label, uint64_t microseconds,
                     uint64_t client_id);
