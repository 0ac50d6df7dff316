/* What the meter is told of a Redis client's command. */
#pragma once

#include "proxy/redis/call.h"

/* The slow half of metering_begin. */
bytes metering_first_key(const call *self);

/* For a command that has been admitted. */
static inline void metering_begin(call *self)
{
    meter *gauge = &self->pool->meter;
    const command *known = self->command;
    meter_begin_command(gauge, known->flags & COMMAND_LEARNED ? "(module)" : known->name,
                        known->flags & COMMAND_ONE_KEY ? self->args[1] : metering_first_key(self));
    if (hot_keys_is_due(&gauge->hot)) {
        const key_list *keys = call_keys(self);
        hot_keys_sample(&gauge->hot, keys->keys, keys->count, loop_now(self->pool->loop));
    }
}
