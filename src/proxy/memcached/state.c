#include "proxy/memcached/state.h"

#include <stdlib.h>

void memcached_state_destroy(memcached_state *self)
{
    if (!self)
        return;
    key_list_deinit(&self->parsed.keys);
    buffer_deinit(&self->digests);
    table_deinit(&self->rewrites, NULL);
    free(self);
}
