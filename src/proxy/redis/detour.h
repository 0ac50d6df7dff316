/* The job policy of a Redis Cluster, and of any pool with replica reads: a command is tried at one
 * node, and taken to another if that one sends it on or is a replica that cannot answer.
 *
 * A redirection changes no map here. The control thread is asked for a new one, and until it comes
 * every command takes the same detour. A client has one command a key under way, so none that is
 * sent on can be overtaken. */
#pragma once

#include "protocol/cluster.h"
#include "proxy/job.h"

extern const job_policy DETOUR_POLICY;

typedef struct detours detours;

detours *detours_create(pool *owner);

/* The memory goes at the end of the turn. */
void detours_destroy(detours *self);

/* The key's primary, and the id of its group. */
node_index detours_locate(const pool *owner, bytes key, node_index *group_id);

/* An empty job for a command that was sent to `asked` without one. Record the command, and call
 * job_take_reply. The caller keeps its claim until the reply is played back. */
job *detours_take_over(node *asked, node *primary, node_index group_id);

/* How far one command has been sent around. All zeros before the first redirection. */
typedef struct journey {
    uint64_t began_at;
    unsigned hops;
} journey;

/* Counts a hop. False once `timeout` has passed since the first. */
bool journey_continues(journey *self, const pool *owner);

typedef enum next_step {
    STEP_NONE,    /* the reply is no redirection: deliver it */
    STEP_GO,      /* to `target`, after ASKING if `asking` */
    STEP_PAUSE,   /* start again in a moment */
    STEP_GIVE_UP, /* deliver what detours_write_failure makes of it */
} next_step;

typedef struct directions {
    next_step step;
    node *target;
    bool asking;
} directions;

/* What to do about a reply from `from`. Only nodes that the cluster itself has listed are ever gone
 * to, since a script can make a node answer with any error. */
directions detours_follow(pool *owner, journey *so_far, const node *from, bytes reply);

/* Copies a reply, but for MOVED and ASK, which mean nothing to a client that knows no cluster. */
void detours_write_failure(buffer *out, bytes reply);

/* For STEP_PAUSE: suspends the client for a moment. */
void detours_pause(pool *owner, client *waiting);

/* Tells the control thread that the map may be out of date. */
void detours_doubt_map(pool *owner);
