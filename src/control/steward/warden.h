/* The control thread's side of one node: its own links to it, its health, which server it is, and
 * whether keys may be moved to and from it.
 *
 * All of that is found out by a check, which is also the health probe:
 *
 *   ping -> tell it from look-alike servers -> fence off doubtful links -> purge missed keys
 *
 * In a pool that is not guarded, a check is the ping alone. */
#pragma once

#include "proxy/node.h"
#include "proxy/pool.h"

/* Orders events on the control thread. 0 is before this process. */
typedef uint64_t moment;
moment moment_now(void);

/* What the wardens of one pool share. */
typedef struct roster {
    io_loop *loop;
    port *port;
    const char *directory; /* state_dir */
    table wardens;         /* by name */
    task *review;          /* deferred whenever one of them has news */
} roster;

/* The steward's notes on a node. */
typedef struct standing {
    bool candidate; /* a reload is looking at it; it is not in the pool yet */
    bool leaving;   /* only earlier views have it */
    bool outdated;  /* it has missed a write, and is to be excluded */
    error lapse;    /* how */
    bool excluded;
    bool exclusion_unsaved; /* the member has a copy, for the workers */
    bool restarted;         /* and may have rolled back; until its handover or repair is over */
    bool only_kept;         /* `restarted` only says that it kept keys for want of better ones */
    bool outlived;          /* another node went on serving after it had gone down */
    bool wiped;
    bool readmitted; /* since the last barrier */
    bool newly_excluded;
    moment returned_at;
    uint64_t excluded_at, mended_at; /* by the steward's clock, which survives restarts */
    struct scrub *scrub;
} standing;

typedef struct warden {
    roster *roster;
    member *member;
    pool *context;
    node *node;
    standing standing;

    /* Health */
    bool down;
    error trouble; /* the latest, beginning "node 'NAME' " */
    unsigned failures, successes, flaps;
    uint64_t failing_since, flapped_at, held_until; /* milliseconds */
    moment answered_at;                             /* when the last successful check began */
    moment down_at;
    moment steady_since; /* neither down nor restarted since then */

    /* Identity */
    uint64_t server; /* equal for two names of one server */
    bool restart_seen;
    moment seen_before_restart;
    bool changed; /* workers and the state file are to be told */

    /* Fitness for moving keys: ready, unfit, or neither until a check has ended */
    bool ready, unfit;
    table to_purge;         /* of db_key */
    uint64_t doubted_below; /* links with lower serial numbers are all in doubt */

    /* The check */
    bool checking, check_again, fenced, closing;
    moment check_began;
    uv_timer_t timer;
    list_node dismissed;
} warden;

/* Adds it to the roster. It must then be given its settings and its address. */
warden *warden_create(roster *peers, const char *name, const config *source,
                      const pool_config *settings);

/* Takes it off the roster and out of all views. It can be used until it is destroyed. */
void warden_dismiss(warden *self);

/* What its links owe fails now. */
void warden_destroy(warden *self);

void warden_configure(warden *self, const config *source, const pool_config *settings,
                      bool guarded);
void warden_locate(warden *self, const address *written, const resolution *where);

static inline node_link *warden_link(warden *self, uint16_t database)
{
    return node_shared_link(self->node, (link_mode){.database = database});
}

/* A steward that is frozen takes no note of a restart. */
static inline bool warden_may_have_rolled_back(const warden *self)
{
    return self->standing.restarted || self->restart_seen;
}

/* Has a check begin after this moment. */
void warden_check_soon(warden *self);

/* The same, and it is not ready until that check has passed. */
void warden_distrust(warden *self);

/* A worker's link to it has failed. */
void warden_note_trouble(warden *self);

/* Counts toward the pause before a node that keeps failing is taken back. */
void warden_note_flap(warden *self);

/* For the steps of a check, each of which ends with one of these. */
void warden_continue(warden *self, void (*next_step)(warden *self));
void warden_fail_step(warden *self, bytes cause, bool link_failed);
