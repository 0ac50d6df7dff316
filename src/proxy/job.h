/* In some pools a command cannot simply be sent to one node and forgotten: with copies it goes to
 * several, or to the next if the first fails. There, pool_route gives handlers a stand-in for the
 * group of nodes that has the key. What they send to its link is recorded as a job, which the
 * pool's policy runs when the job has its turn on its keys; the replies that count are then played
 * back to the handlers. So the handlers are the same for every kind of pool. */
#pragma once

#include "proxy/copies/claims.h"
#include "proxy/node.h"
#include "proxy/pool.h"

/* Each includes the one before. */
typedef enum intent {
    INTENT_READ,
    INTENT_WRITE, /* has the same effect on any node that has the same keys */
    INTENT_LEAD,  /* has not: it runs on one node, whose result the others are given */
} intent;

/* For INTENT_LEAD: writes one command, or none, with the effect that `sent` had, given its reply.
 * Without it, the keys are copied whole. */
typedef void job_follower(bytes sent, bytes reply, buffer *out);

typedef struct job job;

/* The recording, or some other commands, sent to one node. */
typedef struct attempt {
    job *job;
    node *node;
    buffer replies;
    size_t awaited;
    bool failed;  /* its link did */
    bool refused; /* for the state that the node is in, such as being full */
} attempt;

struct job {
    node_link link; /* the recording. Its `node` is the first of the group, or the one that led. */
    pool *pool;
    const struct job_policy *policy;
    uint64_t client_id;
    node_index group_id; /* its first number */
    buffer keys;         /* see db_key_append */
    size_t key_count;
    size_t command_size; /* as first recorded, together with the other jobs of its command */
    intent intent;
    job_follower *follow;
    bool continues;   /* a handler may send more when it gets its reply */
    bool may_restart; /* its node has failed, but it could begin again on another */
    bool pinned;      /* to the link's node */
    bool has_own_link;
    node_link *own_link; /* to be used for the pinned node; NULL once it is lost */

    size_t awaited; /* attempts */
    void (*then)(job *self);

    /* For the policy. */
    claimant turn;
    attempt *chosen;
    unsigned tried, lost; /* attempts, by bit: in this round; failed in an earlier one */
    uint64_t began_at;
    struct copying *copying;
    list_node parked;

    size_t node_count;
    attempt attempts[]; /* one for each node of the group */
};

/* Keys with equal ids may share a command. */
typedef struct job_group {
    node_index id[CONFIG_MAX_COPIES];
    node_index nodes[CONFIG_MAX_COPIES];
    size_t node_count; /* at least 1 */
} job_group;

typedef struct job_policy {
    /* `out` is zeroed. */
    void (*group_of)(const pool *owner, bytes key, job_group *out);
    /* Takes a recorded job, and has it claim its keys. */
    void (*admit)(job *self);
    /* The job has its turn, or its handlers have sent more. Ends with job_play_back. */
    void (*run)(job *self);
} job_policy;

/* What a pool needs to make jobs. */
typedef struct job_board job_board;

job_board *job_board_create(pool *owner);
void job_board_destroy(job_board *self);

/* While a command is being dispatched. */

/* Tells the job of the key's group about one of its keys. */
void job_add_key(pool *owner, uint16_t database, bytes key, intent purpose, job_follower *follow);

/* The job behind a stand-in's link, or NULL for any other link. */
static inline job *job_of(node_link *link)
{
    return link->state == LINK_RECORDING && link->is_job ? CONTAINER_OF(link, job, link) : NULL;
}

/* Pins the job to a borrowed link, which it gives back. */
void job_use_link(job *self, node_link *borrowed);

/* After each command: admits the jobs that were sent something, and ends all stand-ins. */
void job_launch_all(pool *owner, uint64_t client_id);

/* For policies. */

job *job_create(pool *owner, const job_group *group);
job *job_create_at(node *const *nodes, size_t node_count, node_index group_id);
void job_note_key(job *self, uint16_t database, bytes key);

/* Claims the keys, and has the policy, or `granted` if it is not NULL, run when it is time. */
void job_claim(job *self, uint64_t class, void (*granted)(task *work));

/* The same, but it takes turns only with its client's other commands. If there is no wait and no
 * link of its own, the policy runs at once, and must not play back from within that call. */
void job_claim_for_client(job *self);

/* Expects `count` more replies to what has been written to the link, as part of the attempt. When
 * all attempts have all their replies, `then` is called. */
void job_expect(attempt *part, node_link *link, size_t count);

/* For a recording of one command, which has been sent by other means and has this reply. */
void job_take_reply(attempt *part, node_reply *reply);

/* Sends the recording. */
void job_send(attempt *part);
void job_reset_attempt(attempt *part);

/* The text of the first error among its replies; empty if there is none. */
bytes job_first_error(const attempt *part);

/* Gives the attempt's replies to the handlers; then runs the job again, or frees it. */
void job_play_back(job *self, attempt *source);

/* The same, with one error for all. */
void job_fail(job *self, const char *cause);
