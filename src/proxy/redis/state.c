#include "proxy/redis/state.h"

redis_state *redis_state_create(void)
{
    redis_state *self = NEW(redis_state);
    facts_init(&self->facts);
    list_init(&self->function_waiters);
    return self;
}

void redis_state_destroy(redis_state *self)
{
    resp_request_deinit(&self->parsed);
    key_list_deinit(&self->keys);
    table_deinit(&self->learned, free);
    table_deinit(&self->evaluated, NULL);
    free(self);
}
