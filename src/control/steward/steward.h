/* Everything that the control thread knows and decides about one pool: its nodes, its views, and
 * the handover from the earlier ones to the current one.
 *
 * A reload, an exclusion and a readmission all take the same way:
 *
 *   steward_advance: new view -> state file -> workers -> barrier -> sweep -> forget earlier views
 *
 * handover.c drives that way, standing.c excludes nodes and readmission.c takes them back,
 * admission.c looks at the nodes that a reload adds, and state_file.c keeps it all through a
 * restart. */
#pragma once

#include "control/moving/mover.h"
#include "control/moving/sweep.h"
#include "control/shares.h"
#include "proxy/worker_group.h"

/* What all stewards work with. */
typedef struct stewardship {
    io_loop *loop;
    resolver *names;
    worker_group *workers;
    char *state_dir;
    task *publish; /* deferred when workers are to get a new topology */
    void (*doubt_nodes)(void *context, const char *pool_name); /* they may have changed */
    void *context;
    task *news; /* deferred after every review */
} stewardship;

typedef enum handover_phase {
    HANDOVER_NONE,
    HANDOVER_BARRIER, /* commands and moves of the earlier epoch are still under way */
    HANDOVER_MOVING,
    HANDOVER_ENDING, /* the last moves are under way */
} handover_phase;

enum {
    STEWARD_ID_SIZE = 16
};

/* Of a removed node that was let go before its keys had been moved. */
typedef struct abandonment {
    const char *reason;
    bool keys_lost;
    uint64_t at;
} abandonment;

typedef struct steward {
    const stewardship *host;
    const config *source;
    const pool_config *settings;
    roster roster;
    list dismissed; /* wardens that moves may still be using */
    history history;
    shares shares;
    table given_up; /* of abandonment, by name, until that name joins again */

    bool serving; /* its settings have been applied */
    bool frozen;  /* the process is stopping, and decides nothing more */
    bool guarded; /* it moves keys or excludes nodes, and so keeps a state file */
    /* It began with copies over nodes that had keys, and no handover has copied those since. */
    bool copies_unproven;

    char id[STEWARD_ID_SIZE + 1];
    uint64_t clock;
    int lock_fd; /* -1 unless the state file is ours */
    bool unsaved;
    error save_failure; /* empty if the last attempt succeeded */

    handover_phase phase;
    moment one_view_until; /* 0 if the handover is that of an earlier process */
    size_t workers_past_barrier;
    uint64_t began_at, ended_at, moved_before;
    mover *mover;
    sweep *sweep;

    task review;
    uv_timer_t tick;
} steward;

/* It does nothing until steward_apply. */
steward *steward_create(const stewardship *host, const config *source, const pool_config *settings);
void steward_destroy(steward *self);

/* Takes new settings, whose joining nodes have been admitted. */
void steward_apply(steward *self, const config *source, const pool_config *settings);

/* Whether the step to these settings would be a handover. */
bool steward_would_hand_over(const steward *self, const pool_config *settings);

/* Fills in the pool's part of a topology, with the addresses as they now resolve. */
void steward_describe(steward *self, topology_pool *entry);

void steward_freeze(steward *self);

/* Its pool has been removed. The state file goes too, unless it has unfinished work on record. */
void steward_retire(steward *self);

/* For the files named above. */

static inline warden *steward_find(const steward *self, const char *name)
{
    return table_get(&self->roster.wardens, bytes_of(name));
}

warden *steward_add_warden(steward *self, const config *source, const pool_config *settings,
                           const char *name, const address *written);

/* Gives the warden this address, as it now resolves. */
void steward_locate(steward *self, warden *target, const address *written);

/* Takes a node out of the pool's memory for good. */
void steward_dismiss(steward *self, warden *gone);

/* Makes the current view what the settings and the exclusions say. If that changes it, or if
 * `anew`, a new epoch begins. */
void steward_advance(steward *self, bool anew);

/* Has the state file written now, and the workers told. */
void steward_announce(steward *self);

void steward_set_id(steward *self, const char *id);

// NOLINTBEGIN(bugprone-macro-parentheses): `each` is a name being declared
/* The pool's nodes, leaving ones included. The body may dismiss the current one. */
#define WARDEN_EACH(each, owner)                                                                   \
    for (warden *each = steward_next(owner, NULL), *after_##each;                                  \
         each && (after_##each = steward_next(owner, each), true); each = after_##each)
// NOLINTEND(bugprone-macro-parentheses)

warden *steward_next(const steward *self, const warden *after);
