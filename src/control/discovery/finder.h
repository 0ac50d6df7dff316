/* Finds the nodes of a configuration, and their addresses, before it is put in force; and notices
 * when those of the one in force have changed. One search runs at a time. Belongs to the control
 * thread. */
#pragma once

#include "config/config.h"
#include "net/resolver.h"

typedef struct finder finder;

typedef struct finder_events {
    /* The end of a search. The handler takes over `derived`; if that is NULL, `err` says why. */
    void (*on_found)(void *context, const config *derived, const error *err);
    /* finder_seek_news may be worth calling. */
    void (*on_news)(void *context);
    /* A name resolves differently. */
    void (*on_address_change)(void *context);
} finder_events;

finder *finder_create(io_loop *loop, const finder_events *events, void *context);
void finder_destroy(finder *self);

resolver *finder_names(const finder *self);

/* Begins a search for the nodes of a configuration that was just read. `running` may be NULL. Both
 * must last until the search ends. A source that has no answer within connect_timeout leaves its
 * nodes down until it has one. */
void finder_seek(finder *self, const config *written, const config *running);

typedef enum news_kind {
    NEWS_NONE,
    NEWS_OF_SERVERS, /* from a cluster or the sentinels */
    NEWS_OF_DNS,
} news_kind;

/* Begins a search if the sources of `written` now give other nodes than `running` has. */
news_kind finder_seek_news(finder *self, const config *written, const config *running);

void finder_cancel(finder *self);

/* This is in force: only its sources are followed from now on. */
void finder_settle(finder *self, const config *written);

/* What was found could not be applied. What DNS says is left aside for a while, so that the other
 * sources need not wait for a node that cannot join. */
void finder_postpone_dns(finder *self, duration delay);

/* Stops resolving the names that neither `written` nor the latest topology has. */
void finder_forget_unused(finder *self, const config *written);

/* A pool's nodes may have changed. */
void finder_hurry(finder *self, const char *pool_name);
