#include "proxy/redis/state.h"

#include "base/memory.h"

redis_state *redis_state_create(void)
{
    return NEW(redis_state);
}

void redis_state_destroy(redis_state *self)
{
    resp_request_deinit(&self->parsed);
    key_list_deinit(&self->keys);
    free(self);
}
