/* INFO keyspace says which databases have keys, and SCAN walks each. */
#include "control/moving/lister.h"

#include "control/conversation.h"

#include <stdio.h>

typedef struct redis_lister {
    lister base;
    uint16_t *databases; /* NULL until they are known */
    size_t remaining;
    uint64_t total;
    char cursor[24];
    bool waiting;
} redis_lister;

static lister *create(warden *source)
{
    (void)source;
    redis_lister *self = NEW(redis_lister);
    self->cursor[0] = '0';
    return &self->base;
}

static void destroy(lister *base)
{
    redis_lister *self = (redis_lister *)base;
    if (self->waiting)
        return;
    free(self->databases);
    free(self);
}

/* Returns false if the listing is over. */
static bool accept_reply(redis_lister *self, const redisReply *reply, bool link_failed, bool usable)
{
    self->waiting = false;
    if (!self->base.callback) {
        destroy(&self->base);
        return false;
    }
    if (usable)
        return true;
    error cause;
    printable words = bytes_printable(conversation_text(reply));
    if (link_failed)
        error_set(&cause, "%s", words.text + strlen("ERR "));
    else
        error_set(&cause, "node '%s' will not list its keys: %s", self->base.source->member->name,
                  words.text);
    self->base.callback(self->base.context, &(listing){.failure = cause.message});
    return false;
}

static void on_scan(void *context, const redisReply *reply, bool link_failed)
{
    redis_lister *self = context;
    bool usable = reply->type == REDIS_REPLY_ARRAY && reply->elements == 2 &&
                  reply->element[0]->type == REDIS_REPLY_STRING &&
                  reply->element[1]->type == REDIS_REPLY_ARRAY;
    if (!accept_reply(self, reply, link_failed, usable))
        return;
    const redisReply *found = reply->element[1];
    bytes *keys = NEW_ARRAY(bytes, found->elements);
    for (size_t i = 0; i < found->elements; i++)
        keys[i] = conversation_text(found->element[i]);
    listing page = {.database = self->databases[self->remaining - 1],
                    .keys = keys,
                    .count = found->elements,
                    .total = self->total};
    snprintf(self->cursor, sizeof self->cursor, "%s", reply->element[0]->str);
    self->remaining -= strcmp(self->cursor, "0") == 0;
    page.last = self->remaining == 0;
    self->base.callback(self->base.context, &page);
    free(keys);
}

/* From lines such as "db3:keys=12,expires=0,avg_ttl=0". */
static void read_databases(redis_lister *self, const char *text)
{
    const pool_config *settings = self->base.source->context->config;
    self->databases = NEW_ARRAY(uint16_t, settings->databases);
    for (const char *line = text; (line = strstr(line, "\ndb"));) {
        char *rest;
        uint64_t number = strtoull(line + strlen("\ndb"), &rest, 10);
        line = rest;
        if (settings->backend_db ? number != settings->backend_db : number >= settings->databases)
            continue;
        if (strncmp(rest, ":keys=", strlen(":keys=")) != 0 ||
            self->remaining == settings->databases)
            continue;
        self->databases[self->remaining++] = settings->backend_db ? 0 : (uint16_t)number;
        self->total += strtoull(rest + strlen(":keys="), NULL, 10);
    }
}

static void on_keyspace(void *context, const redisReply *reply, bool link_failed)
{
    redis_lister *self = context;
    if (!accept_reply(self, reply, link_failed, reply->type == REDIS_REPLY_STRING))
        return;
    read_databases(self, reply->str);
    self->base.callback(self->base.context,
                        &(listing){.last = self->remaining == 0, .total = self->total});
}

static void fetch(lister *base)
{
    redis_lister *self = (redis_lister *)base;
    self->waiting = true;
    if (self->databases)
        conversation_ask(warden_link(base->source, self->databases[self->remaining - 1]), on_scan,
                         self, "SCAN %s COUNT 1000", self->cursor);
    else
        conversation_ask(warden_link(base->source, 0), on_keyspace, self, "INFO keyspace");
}

const lister_kind REDIS_LISTER = {create, fetch, destroy};
