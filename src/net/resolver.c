#include "net/resolver.h"

#include "base/log.h"
#include "base/table.h"

#include <stdio.h>

enum {
    RETRY_MS = 1000
};

typedef struct followed_name {
    resolver *owner;
    address name;
    resolution known;
    uv_getaddrinfo_t lookup;
    uv_timer_t refresh;
    bool looking, answered, failing, used, forgotten;
} followed_name;

struct resolver {
    io_loop *loop;
    table names;
    uint64_t interval;
    void (*on_change)(void *context);
    void *context;
};

bool resolution_equal(const resolution *a, const resolution *b)
{
    if (a->count != b->count)
        return false;
    for (size_t i = 0; i < a->count; i++)
        if (!endpoint_equal(&a->endpoints[i], &b->endpoints[i]))
            return false;
    return a->count > 0 || a->failure == b->failure;
}

static int compare_endpoints(const void *left, const void *right)
{
    const endpoint *a = left;
    const endpoint *b = right;
    if (a->size != b->size)
        return a->size < b->size ? -1 : 1;
    return memcmp((const char *)&a->storage, &b->storage, a->size);
}

static resolution read_answer(const struct addrinfo *answer)
{
    size_t count = 0;
    for (const struct addrinfo *at = answer; at; at = at->ai_next)
        count++;
    endpoint *all = NEW_ARRAY(endpoint, count);
    endpoint *next = all;
    for (const struct addrinfo *at = answer; at; at = at->ai_next, next++) {
        memcpy(&next->storage, at->ai_addr, at->ai_addrlen);
        next->size = at->ai_addrlen;
    }
    qsort(all, count, sizeof *all, compare_endpoints);

    resolution found = {.count = count < RESOLUTION_SIZE ? count : RESOLUTION_SIZE};
    memcpy(found.endpoints, all, found.count * sizeof *all);
    free(all);
    return found;
}

static void on_name_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, followed_name, refresh));
}

static void forget(void *value)
{
    followed_name *self = value;
    self->forgotten = true;
    if (self->looking)
        uv_cancel((uv_req_t *)&self->lookup);
    else
        uv_close((uv_handle_t *)&self->refresh, on_name_closed);
}

static void look_up(uv_timer_t *refresh);

static void log_turn_of_events(followed_name *self, int status)
{
    if (status != 0 && !self->failing)
        log_warning("cannot resolve %s: %s%s", self->name.host, uv_strerror(status),
                    self->known.count > 0 ? "; keeping its last address" : "");
    else if (status == 0 && self->failing)
        log_info("%s resolves again", self->name.host);
    self->failing = status != 0;
}

static void on_answer(uv_getaddrinfo_t *lookup, int status, struct addrinfo *answer)
{
    followed_name *self = CONTAINER_OF(lookup, followed_name, lookup);
    resolution found = status == 0 ? read_answer(answer) : self->known;
    uv_freeaddrinfo(answer);
    self->looking = false;
    if (self->forgotten) {
        forget(self);
        return;
    }
    if (found.count == 0)
        found.failure = uv_strerror(status);
    log_turn_of_events(self, status);

    uint64_t interval = self->owner->interval;
    uv_timer_start(&self->refresh, look_up, status && interval > RETRY_MS ? RETRY_MS : interval, 0);
    if (self->answered && resolution_equal(&found, &self->known))
        return;
    if (self->known.count > 0)
        log_info("%s has a new address", self->name.host);
    self->answered = true;
    self->known = found;
    self->owner->on_change(self->owner->context);
}

static void look_up(uv_timer_t *refresh)
{
    followed_name *self = CONTAINER_OF(refresh, followed_name, refresh);
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", self->name.port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    self->looking = true;
    int status =
        uv_getaddrinfo(refresh->loop, &self->lookup, on_answer, self->name.host, port, &hints);
    if (status != 0)
        on_answer(&self->lookup, status, NULL);
}

bool resolver_get(resolver *self, const address *name, resolution *out)
{
    *out = (resolution){.count = 1};
    if (address_to_endpoint(name, &out->endpoints[0]))
        return true;

    table_entry *entry = table_put(&self->names, bytes_of(name->text));
    if (!entry->value) {
        followed_name *added = entry->value = NEW(followed_name);
        *added = (followed_name){.owner = self, .name = *name, .known.failure = "no answer yet"};
        uv_timer_init(&self->loop->uv, &added->refresh);
        uv_timer_start(&added->refresh, look_up, 0, 0);
    }
    followed_name *followed = entry->value;
    followed->used = true;
    *out = followed->known;
    return followed->answered;
}

void resolver_forget_unused(resolver *self)
{
    for (table_entry *entry = table_next(&self->names, NULL), *next; entry; entry = next) {
        next = table_next(&self->names, entry);
        followed_name *followed = entry->value;
        if (followed->used) {
            followed->used = false;
        } else {
            table_remove(&self->names, entry->key);
            forget(followed);
        }
    }
}

bool resolver_is_busy(const resolver *self)
{
    TABLE_EACH (entry, &self->names)
        if (((const followed_name *)entry->value)->looking)
            return true;
    return false;
}

void resolver_set_interval(resolver *self, uint64_t milliseconds)
{
    self->interval = milliseconds;
}

resolver *resolver_create(io_loop *loop, void (*on_change)(void *context), void *context)
{
    resolver *self = NEW(resolver);
    *self = (resolver){.loop = loop, .on_change = on_change, .context = context};
    return self;
}

void resolver_destroy(resolver *self)
{
    table_deinit(&self->names, forget);
    free(self);
}
