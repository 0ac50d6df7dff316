#include "net/resolver.h"

#include "base/log.h"
#include "base/table.h"

#include <stdio.h>

enum {
    RETRY_MS = 1000,
    ANSWERS_TO_SETTLE = 3,
};

typedef struct endpoint_set {
    endpoint *items;
    size_t count;
} endpoint_set;

typedef struct followed_name {
    resolver *owner;
    address name;
    resolution known;
    endpoint_set settled, latest;
    unsigned repeats; /* of the latest answer */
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

static endpoint_set read_answer(const struct addrinfo *answer)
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

    size_t distinct = 0;
    for (size_t i = 0; i < count; i++)
        if (distinct == 0 || !endpoint_equal(&all[distinct - 1], &all[i]))
            all[distinct++] = all[i];
    return (endpoint_set){all, distinct};
}

static resolution first_of(endpoint_set all)
{
    resolution found = {.count = all.count < RESOLUTION_SIZE ? all.count : RESOLUTION_SIZE};
    memcpy(found.endpoints, all.items, found.count * sizeof *all.items);
    return found;
}

static bool sets_equal(endpoint_set a, endpoint_set b)
{
    bool equal = a.count == b.count;
    for (size_t i = 0; equal && i < a.count; i++)
        equal = endpoint_equal(&a.items[i], &b.items[i]);
    return equal;
}

/* Takes over the answer. Returns whether the settled addresses have changed. */
static bool settle(followed_name *self, endpoint_set answer)
{
    /* A host with both kinds of address is one node. */
    while (answer.count > 0 && answer.items[answer.count - 1].size != answer.items[0].size)
        answer.count--;
    self->repeats = sets_equal(answer, self->latest) ? self->repeats + 1 : 1;
    free(self->latest.items);
    self->latest = answer;
    if (answer.count == 0 || sets_equal(answer, self->settled) ||
        (self->settled.count > 0 && self->repeats < ANSWERS_TO_SETTLE))
        return false;
    self->settled.items = memory_resize(self->settled.items, answer.count, sizeof(endpoint));
    self->settled.count = answer.count;
    memcpy(self->settled.items, answer.items, answer.count * sizeof(endpoint));
    return true;
}

static void on_name_closed(uv_handle_t *handle)
{
    followed_name *self = CONTAINER_OF(handle, followed_name, refresh);
    free(self->settled.items);
    free(self->latest.items);
    free(self);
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
    endpoint_set all = read_answer(status == 0 ? answer : NULL);
    resolution found = status == 0 ? first_of(all) : self->known;
    bool resettled = settle(self, all);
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
    bool changed = !self->answered || !resolution_equal(&found, &self->known);
    if (!changed && !resettled)
        return;
    if (changed && self->known.count > 0)
        log_info("%s has a new address", self->name.host);
    self->answered = true;
    self->known = found;
    self->owner->on_change(self->owner->context);
}

/* Without `done`, it blocks. */
static int ask(uv_loop_t *loop, uv_getaddrinfo_t *lookup, const address *name,
               uv_getaddrinfo_cb done)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", name->port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    return uv_getaddrinfo(loop, lookup, done, name->host, port, &hints);
}

static void look_up(uv_timer_t *refresh)
{
    followed_name *self = CONTAINER_OF(refresh, followed_name, refresh);
    self->looking = true;
    int status = ask(refresh->loop, &self->lookup, &self->name, on_answer);
    if (status != 0)
        on_answer(&self->lookup, status, NULL);
}

resolution resolver_look_up_now(io_loop *loop, const address *name)
{
    resolution found = {.count = 1};
    if (address_to_endpoint(name, &found.endpoints[0]))
        return found;
    uv_getaddrinfo_t lookup;
    int status = ask(&loop->uv, &lookup, name, NULL);
    if (status != 0)
        return (resolution){.failure = uv_strerror(status)};
    endpoint_set all = read_answer(lookup.addrinfo);
    found = first_of(all);
    free(all.items);
    uv_freeaddrinfo(lookup.addrinfo);
    return found;
}

bool resolver_get(resolver *self, const address *name, resolution *out)
{
    *out = (resolution){.count = 1};
    if (address_to_endpoint(name, &out->endpoints[0]))
        return true;
    if (name->kind == ADDRESS_SERVICE) {
        *out = (resolution){.failure = "no sentinel has named its primary"};
        return true;
    }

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

const endpoint *resolver_get_settled(resolver *self, const address *name, size_t *count)
{
    resolver_get(self, name, &(resolution){0});
    const followed_name *followed = table_get(&self->names, bytes_of(name->text));
    *count = followed ? followed->settled.count : 0;
    return followed ? followed->settled.items : NULL;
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
