/* Turns a written configuration into the one to run on, by asking clusters, sentinels and DNS.
 * Belongs to the control thread. */
#pragma once

#include "control/discovery/scout.h"

typedef struct discovery {
    io_loop *loop;
    resolver *names;
    task *news;
    list scouts;
} discovery;

/* `news` is deferred when a scout may have learned something. */
void discovery_init(discovery *self, io_loop *loop, resolver *names, task *news);
void discovery_deinit(discovery *self);

/* Has the sources that `written` names followed. With `only`, all others are dropped. */
void discovery_follow(discovery *self, const config *written, bool only);

/* Whether each of them has had a first answer, good or bad. Keeps its names in the resolver. */
bool discovery_is_ready(discovery *self, const config *written);

/* A pool's nodes may have changed. */
void discovery_hurry(discovery *self, const char *pool_name);

typedef struct findings {
    const config *written;
    membership *pools;
    bool dns_changed, anything_changed; /* compared with the running configuration */
} findings;

/* What is known now; `written` must be followed. `running` may be NULL. Unless `take_dns`, a host
 * name goes on standing for the nodes that it has in `running`, if it has any. */
findings discovery_report(discovery *self, const config *written, const config *running,
                          bool take_dns);
void findings_deinit(findings *self);
