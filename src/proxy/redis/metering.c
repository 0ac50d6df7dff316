#include "proxy/redis/metering.h"

/* Without listing all keys. Where that cannot be done, the label has none. */
bytes metering_first_key(const call *self)
{
    const key_spec *spec = self->command->specs;
    if (self->command->spec_count == 0 || spec->keyword || spec->start < 1)
        return BYTES("");
    size_t place = (size_t)spec->start + (size_t)spec->first;
    size_t count_at = (size_t)spec->start + (size_t)spec->count_at;
    int64_t key_count = 1;
    if (place >= self->count || count_at >= self->count ||
        (spec->counted && !bytes_to_int(self->args[count_at], &key_count)))
        return BYTES("");
    return key_count > 0 ? self->args[place] : BYTES("");
}
