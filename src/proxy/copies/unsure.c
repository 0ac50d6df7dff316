#include "proxy/copies/unsure.h"

#include "proxy/db_key.h"
#include "proxy/node.h"

enum {
    INTERVAL_MS = 200,
    MOST_KEYS = 100000,
    MOST_AT_ONCE = 32, /* each takes a job, and its value for every copy */
};

struct unsure {
    pool *pool;
    void (*mend)(pool *owner, bytes db_key);
    table keys;
    buffer round; /* those of them that have yet to be looked at */
    size_t mending;
    uv_timer_t timer;
};

static bool is_settled(node *holder)
{
    if (holder->failing)
        node_probe(holder);
    return !holder->failing && !member_has_doubts(holder->member);
}

static bool can_be_mended(const pool *owner, bytes key)
{
    span nodes;
    view_span(history_current(owner->history), key, &nodes);
    for (size_t i = 0; i < nodes.holder_count; i++)
        if (!is_settled(owner->nodes[nodes.holders[i]]))
            return false;
    return nodes.holder_count > 0 && !history_moves(owner->history, key);
}

static void go_on_with_round(unsure *self)
{
    if (self->pool->leaving || self->pool->config->copies == 1) {
        table_deinit(&self->keys, NULL);
        buffer_deinit(&self->round);
    }
    bytes rest = buffer_bytes(&self->round);
    while (rest.size > 0 && self->mending < MOST_AT_ONCE) {
        bytes db_key = db_key_take(&rest);
        if (can_be_mended(self->pool, db_key_name(db_key))) {
            self->mending++;
            self->mend(self->pool, db_key);
            table_remove(&self->keys, db_key);
        }
    }
    buffer_consume(&self->round, buffer_size(&self->round) - rest.size);
    buffer_shrink(&self->round);
}

static void on_timer(uv_timer_t *timer)
{
    unsure *self = CONTAINER_OF(timer, unsure, timer);
    if (buffer_size(&self->round) == 0)
        TABLE_EACH (entry, &self->keys)
            db_key_append(&self->round, db_key_database(entry->key), db_key_name(entry->key));
    go_on_with_round(self);
    if (self->keys.count == 0)
        uv_timer_stop(timer);
}

void unsure_note_mended(unsure *self)
{
    self->mending--;
    go_on_with_round(self);
}

void unsure_add(unsure *self, bytes db_keys)
{
    while (db_keys.size > 0 && self->keys.count < MOST_KEYS)
        table_put(&self->keys, db_key_take(&db_keys));
    if (!uv_is_active((uv_handle_t *)&self->timer))
        uv_timer_start(&self->timer, on_timer, INTERVAL_MS, INTERVAL_MS);
}

unsure *unsure_create(pool *owner, void (*mend)(pool *owner, bytes db_key))
{
    unsure *self = NEW(unsure);
    self->pool = owner;
    self->mend = mend;
    uv_timer_init(&owner->loop->uv, &self->timer);
    return self;
}

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, unsure, timer));
}

void unsure_destroy(unsure *self)
{
    table_deinit(&self->keys, NULL);
    buffer_deinit(&self->round);
    uv_close((uv_handle_t *)&self->timer, on_closed);
}
