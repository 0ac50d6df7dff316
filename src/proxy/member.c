#include "proxy/member.h"

#include "base/memory.h"

enum {
    RECORD_LIMIT = 16 << 20
};

member *member_create(const char *name)
{
    member *self = NEW(member);
    self->name = memory_copy(bytes_of(name));
    atomic_init(&self->references, 1);
    uv_mutex_init(&self->lock);
    return self;
}

member *member_retain(member *self)
{
    atomic_fetch_add(&self->references, 1);
    return self;
}

void member_release(member *self)
{
    if (atomic_fetch_sub(&self->references, 1) > 1)
        return;
    table_deinit(&self->doubts, NULL);
    table_deinit(&self->missed, NULL);
    uv_mutex_destroy(&self->lock);
    free(self->name);
    free(self);
}

size_t member_add_doubt(member *self, uint64_t serial)
{
    uv_mutex_lock(&self->lock);
    table_put(&self->doubts, BYTES_OF_VALUE(serial));
    size_t count = self->doubts.count;
    uv_mutex_unlock(&self->lock);
    return count;
}

void member_remove_doubt(member *self, uint64_t serial)
{
    uv_mutex_lock(&self->lock);
    table_remove(&self->doubts, BYTES_OF_VALUE(serial));
    uv_mutex_unlock(&self->lock);
}

bool member_has_doubts(member *self)
{
    uv_mutex_lock(&self->lock);
    bool any = self->doubts.count > 0;
    uv_mutex_unlock(&self->lock);
    return any;
}

void member_copy_doubts(member *self, table *out)
{
    uv_mutex_lock(&self->lock);
    table_put_all(out, &self->doubts);
    uv_mutex_unlock(&self->lock);
}

static void empty_record(member *self, bool lost)
{
    table_deinit(&self->missed, NULL);
    self->missed_bytes = 0;
    self->record_lost = lost;
    self->record_sealed = false;
}

void member_note_missed(member *self, bytes db_key)
{
    uv_mutex_lock(&self->lock);
    self->record_sealed = false;
    if (!table_find(&self->missed, db_key)) {
        table_put(&self->missed, db_key);
        self->missed_bytes += sizeof(table_entry) + db_key.size;
        if (self->missed_bytes > RECORD_LIMIT)
            empty_record(self, true);
    }
    uv_mutex_unlock(&self->lock);
}

void member_note_repaired(member *self, bytes db_key)
{
    uv_mutex_lock(&self->lock);
    if (table_find(&self->missed, db_key)) {
        self->missed_bytes -= sizeof(table_entry) + db_key.size;
        table_remove(&self->missed, db_key);
    }
    uv_mutex_unlock(&self->lock);
}

void member_lose_record(member *self)
{
    uv_mutex_lock(&self->lock);
    self->record_lost = true;
    self->record_sealed = false;
    uv_mutex_unlock(&self->lock);
}

bool member_has_missed(member *self, bytes db_key)
{
    uv_mutex_lock(&self->lock);
    bool missed = table_find(&self->missed, db_key);
    uv_mutex_unlock(&self->lock);
    return missed;
}

void member_seal_record(member *self)
{
    uv_mutex_lock(&self->lock);
    self->record_sealed = true;
    uv_mutex_unlock(&self->lock);
}

void member_clear_record(member *self)
{
    uv_mutex_lock(&self->lock);
    if (self->record_sealed)
        empty_record(self, false);
    uv_mutex_unlock(&self->lock);
}

bool member_copy_record(member *self, table *out)
{
    uv_mutex_lock(&self->lock);
    bool whole = !self->record_lost;
    if (out)
        table_put_all(out, &self->missed);
    uv_mutex_unlock(&self->lock);
    return whole;
}
