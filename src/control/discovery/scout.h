/* Something that finds out one pool's nodes by asking servers, and keeps what it knows up to date.
 */
#pragma once

#include "config/membership.h"
#include "control/discovery/panel.h"

typedef struct scout scout;

typedef struct scout_kind {
    size_t size; /* of the kind's own struct, which begins with a `scout` and starts out zeroed */
    /* Whether what it knows would hold for a pool with these settings. NULL means always. */
    bool (*suits)(const scout *self, const pool_config *settings);
    /* The written settings are new, or have changed. */
    void (*configure)(scout *self);
    void (*ask)(scout *self);
    /* Whether it should ask more often than refresh_interval says. */
    bool (*is_unsettled)(const scout *self);
    /* Whether every question has had a first answer, good or bad. */
    bool (*is_ready)(const scout *self);
    /* Adds what a written node stands for, as far as that is known. */
    void (*report)(const scout *self, const node_config *written, membership *out);
    void (*deinit)(scout *self);
} scout_kind;

struct scout {
    const scout_kind *kind;
    io_loop *loop;
    resolver *names;
    task *news; /* to be deferred when it has learned something */
    const config *source;
    const pool_config *settings; /* as written */
    panel panel;
    bool closing;
    uint64_t asked_at, hurry_until;
    uv_timer_t timer;
    list_node listed;
};

extern const scout_kind CLUSTER_SCOUT, SENTINEL_SCOUT;

scout *scout_create(const scout_kind *kind, io_loop *loop, resolver *names, task *news);
void scout_destroy(scout *self);
void scout_configure(scout *self, const config *source, const pool_config *settings);

/* For the kinds: what is known, or whether it is ready, may have changed. */
void scout_announce(scout *self);

/* There is reason to think that what it knows is out of date. */
void scout_hurry(scout *self);
