#include "proxy/redis/script_store.h"

#include "base/list.h"
#include "base/table.h"
#include "protocol/resp.h"

#include <openssl/sha.h>
#include <stdatomic.h>
#include <stdio.h>
#include <uv.h>

enum {
    SIZE_LIMIT = 64 << 20,
    OVERHEAD = 200, /* of one script, roughly */
};

typedef struct script {
    list_node by_age;
    char sha[SCRIPT_SHA_SIZE + 1];
    size_t size;
    char body[];
} script;

struct script_store {
    atomic_size_t references;
    _Atomic uint64_t epoch, functions_version;

    uv_mutex_t lock;
    table scripts;
    list evaluated, pinned;
    size_t size;

    buffer function_loads;
    size_t library_count;
    size_t changes_under_way;
};

static void forget_scripts(script_store *self)
{
    table_deinit(&self->scripts, free);
    list_init(&self->evaluated);
    list_init(&self->pinned);
    self->size = 0;
}

script_store *script_store_create(void)
{
    script_store *self = NEW(script_store);
    atomic_init(&self->references, 1);
    uv_mutex_init(&self->lock);
    forget_scripts(self);
    return self;
}

script_store *script_store_retain(script_store *self)
{
    atomic_fetch_add(&self->references, 1);
    return self;
}

void script_store_release(script_store *self)
{
    if (atomic_fetch_sub(&self->references, 1) > 1)
        return;
    forget_scripts(self);
    buffer_deinit(&self->function_loads);
    uv_mutex_destroy(&self->lock);
    free(self);
}

static script *script_create(bytes body)
{
    script *self = memory_alloc(1, sizeof *self + body.size);
    self->size = body.size;
    memcpy(self->body, body.data, body.size);
    unsigned char digest[SHA_DIGEST_LENGTH] = {0};
    SHA1((const unsigned char *)body.data, body.size, digest);
    for (size_t i = 0; i < sizeof digest; i++)
        snprintf(self->sha + 2 * i, 3, "%02x", digest[i]);
    return self;
}

static void drop_oldest(script_store *self)
{
    list *age = list_is_empty(&self->evaluated) ? &self->pinned : &self->evaluated;
    script *oldest = CONTAINER_OF(list_pop(age), script, by_age);
    table_remove(&self->scripts, (bytes){oldest->sha, SCRIPT_SHA_SIZE});
    self->size -= oldest->size + OVERHEAD;
    free(oldest);
}

void script_store_add(script_store *self, bytes body, bool pinned)
{
    if (body.size > SIZE_LIMIT / 2)
        return;
    script *added = script_create(body);
    uv_mutex_lock(&self->lock);
    table_entry *entry = table_put(&self->scripts, bytes_of(added->sha));
    if (entry->value) {
        free(added);
        added = entry->value;
    } else {
        entry->value = added;
        self->size += body.size + OVERHEAD;
    }
    if (pinned)
        list_remove(&added->by_age);
    list_push(pinned ? &self->pinned : &self->evaluated, &added->by_age);
    while (self->size > SIZE_LIMIT)
        drop_oldest(self);
    uv_mutex_unlock(&self->lock);
}

bool script_store_write_load(script_store *self, bytes sha, buffer *out)
{
    uv_mutex_lock(&self->lock);
    const script *found = table_get(&self->scripts, sha);
    if (found)
        RESP_COMMAND(out, BYTES("SCRIPT"), BYTES("LOAD"), {found->body, found->size});
    uv_mutex_unlock(&self->lock);
    return found != NULL;
}

void script_store_flush(script_store *self)
{
    uv_mutex_lock(&self->lock);
    forget_scripts(self);
    self->epoch++;
    uv_mutex_unlock(&self->lock);
}

uint64_t script_store_epoch(const script_store *self)
{
    return self->epoch;
}

void script_store_begin_change(script_store *self)
{
    uv_mutex_lock(&self->lock);
    self->changes_under_way++;
    uv_mutex_unlock(&self->lock);
}

void script_store_end_change(script_store *self, bytes listing)
{
    uv_mutex_lock(&self->lock);
    self->changes_under_way--;
    if (bytes_start_with(listing, BYTES("*")) && !resp_is_null(listing)) {
        buffer_deinit(&self->function_loads);
        /* Without REPLACE: what a node has may be newer, loaded through another proxy. */
        for (bytes rest = resp_elements(listing, &self->library_count); rest.size > 0;)
            RESP_COMMAND(&self->function_loads, BYTES("FUNCTION"), BYTES("LOAD"),
                         resp_text(resp_field(resp_next(&rest), "library_code")));
        self->functions_version++;
    }
    uv_mutex_unlock(&self->lock);
}

uint64_t script_store_functions_version(const script_store *self)
{
    return self->functions_version;
}

size_t script_store_write_functions(script_store *self, buffer *out, uint64_t *version)
{
    size_t count = 0;
    uv_mutex_lock(&self->lock);
    if (self->changes_under_way == 0) {
        buffer_append(out, buffer_bytes(&self->function_loads));
        count = self->library_count;
        *version = self->functions_version;
    }
    uv_mutex_unlock(&self->lock);
    return count;
}
