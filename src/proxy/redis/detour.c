#include "proxy/redis/detour.h"

#include "protocol/resp.h"
#include "proxy/client.h"
#include "proxy/redis/scripting.h"
#include "proxy/replicas.h"

enum {
    PAUSE_MS = 10,
    HOPS_BEFORE_A_PAUSE = 4,
    DOUBT_INTERVAL_MS = 50,
    HOPELESS_MS = 100,
    WHOLE_CLUSTER = 0, /* among the ids of groups, which are slots plus one */
};

struct detours {
    pool *pool;
    list paused_jobs, paused_clients;
    uint64_t doubted_at;
    table hopeless; /* ids of groups; see is_hopeless */
    uint64_t hopeless_until;
    uv_timer_t timer;
};

/* Redirections */

void detours_doubt_map(pool *owner)
{
    uint64_t now = loop_now(owner->loop);
    if (now - owner->detours->doubted_at < DOUBT_INTERVAL_MS)
        return;
    owner->detours->doubted_at = now;
    ticket_send(ticket_create(TICKET_REDIRECTED, owner->port, 0, NULL));
}

static node *find_node(const pool *owner, const node *from, cluster_place place)
{
    bytes host = place.host.size ? place.host : bytes_of(from->address.host);
    for (size_t i = 0; i < owner->config->node_count; i++) {
        const node_config *each = &owner->config->nodes[i];
        if (each->address.port == place.port &&
            (bytes_is_word(host, each->address.host) ||
             (each->origin && bytes_is_word(host, each->origin))))
            return owner->nodes[i];
    }
    return NULL;
}

bool journey_continues(journey *self, const pool *owner)
{
    uint64_t now = loop_now(owner->loop);
    self->began_at = self->hops++ ? self->began_at : now;
    return now - self->began_at <= owner->config->timeout;
}

static directions follow(pool *owner, journey *so_far, const node *from, redirect told)
{
    if (told.kind == REDIRECT_NONE || owner->config->backend != BACKEND_CLUSTER)
        return (directions){.step = STEP_NONE};
    if (!journey_continues(so_far, owner))
        return (directions){.step = STEP_GIVE_UP};
    node *target = redirect_has_place(told) ? find_node(owner, from, told.place) : NULL;
    if (told.kind != REDIRECT_ASK || !target)
        detours_doubt_map(owner);
    bool goes = target && so_far->hops % HOPS_BEFORE_A_PAUSE != 0;
    return (directions){goes ? STEP_GO : STEP_PAUSE, target, told.kind == REDIRECT_ASK};
}

void detours_write_failure(buffer *out, bytes reply)
{
    redirect told = cluster_read_redirect(reply);
    if (redirect_has_place(told))
        resp_write_error(out, "TRYAGAIN slot %u is still being moved", told.slot);
    else
        buffer_append(out, reply);
}

directions detours_follow(pool *owner, journey *so_far, const node *from, bytes reply)
{
    return follow(owner, so_far, from, cluster_read_redirect(reply));
}

/* Jobs */

static void on_answered(job *self);

static bool is_command(bytes encoded, const char *name)
{
    bytes words = resp_elements(encoded, NULL);
    return bytes_is_word(resp_text(resp_next(&words)), name);
}

/* ASKING holds for one command, or for a whole transaction. */
static void send_asking(attempt *part, node_link *link)
{
    job *self = part->job;
    bool in_transaction = false;
    job_reset_attempt(part);
    for (bytes rest = buffer_bytes(&self->link.held); rest.size > 0;) {
        bytes next = resp_next(&rest);
        if (!in_transaction)
            link_send(link, ASKING, link_ignore_reply, NULL, 0);
        in_transaction |= is_command(next, "multi");
        buffer_append(link_output(link), next);
        job_expect(part, link, 1);
    }
}

static void send_to(job *self, node *target, bool asking)
{
    attempt *only = &self->attempts[0];
    node *previous = only->node;
    self->link.node = only->node = node_retain(target);
    node_release(previous);
    self->then = on_answered;
    node_link *link = self->own_link ? self->own_link : node_shared_link(target, self->link.mode);
    scripting_supply(self->pool, &self->link, link);
    if (asking)
        send_asking(only, link);
    else
        job_send(only);
}

/* By the map as it is now. */
static node *primary_of(const job *self)
{
    const pool_config *settings = self->pool->config;
    if (settings->backend != BACKEND_CLUSTER)
        return self->attempts[1].node;
    return self->pool->nodes[settings->spec.slot_owners[self->group_id - 1]];
}

static void on_pause_over(uv_timer_t *timer)
{
    detours *self = CONTAINER_OF(timer, detours, timer);
    client_resume_all(&self->paused_clients);
    for (list_node *next; (next = list_pop(&self->paused_jobs));) {
        job *paused = CONTAINER_OF(next, job, parked);
        if (self->pool->node_count > 0)
            send_to(paused, primary_of(paused), false);
        else
            job_fail(paused, "the pool is closing");
    }
}

static void begin_pause(detours *self)
{
    if (!uv_is_active((uv_handle_t *)&self->timer))
        uv_timer_start(&self->timer, on_pause_over, PAUSE_MS, 0);
}

void detours_pause(pool *owner, client *waiting)
{
    client_suspend(waiting, &owner->detours->paused_clients);
    begin_pause(owner->detours);
}

/* A transaction that was refused on the way has not run at all. The only other job with several
 * commands on keys reads the ends of streams; if one of those was served here, ASK is not for all.
 */
static redirect find_redirect(const job *self)
{
    redirect found = {0};
    bool served_here = false;
    for (bytes rest = buffer_bytes(&self->attempts[0].replies); rest.size > 0;) {
        bytes reply = self->link.owed == 1 ? rest : resp_next(&(bytes){rest.data, rest.size});
        redirect told = cluster_read_redirect(reply);
        if (!found.kind && (!redirect_has_place(told) || told.slot + 1U == self->group_id))
            found = told;
        served_here |= reply.data[0] == '*';
        rest = bytes_after(rest, reply.size);
    }
    return found.kind == REDIRECT_ASK && served_here ? (redirect){.kind = REDIRECT_LATER} : found;
}

/* While the cluster stays down or a slot stays stuck, each command of a pipeline would wait for
 * `timeout` in its turn. So once one has, those that follow closely do not. */
static bool is_hopeless(detours *self, node_index group_id, next_step step)
{
    uint64_t now = loop_now(self->pool->loop);
    if (now >= self->hopeless_until)
        table_deinit(&self->hopeless, NULL);
    if (step != STEP_GIVE_UP &&
        (step != STEP_PAUSE || !table_find(&self->hopeless, BYTES_OF_VALUE(group_id))))
        return false;
    table_put(&self->hopeless, BYTES_OF_VALUE(group_id));
    self->hopeless_until = now + HOPELESS_MS;
    return true;
}

static void give_up(job *self)
{
    attempt *only = &self->attempts[0];
    buffer told = only->replies;
    only->replies = (buffer){0};
    for (bytes rest = buffer_bytes(&told); rest.size > 0;)
        detours_write_failure(&only->replies, resp_next(&rest));
    buffer_deinit(&told);
    job_play_back(self, only);
}

/* Its watched keys have moved, which counts as a change. */
static void abort_watched(job *self)
{
    attempt *only = &self->attempts[0];
    job_reset_attempt(only);
    for (size_t i = 1; i < self->link.owed; i++)
        buffer_append(&only->replies, RESP_OK);
    resp_write_null_array(&only->replies, self->link.mode.resp3);
    job_play_back(self, only);
}

static void on_answered(job *self)
{
    attempt *only = &self->attempts[0];
    pool *owner = self->pool;
    redirect told = only->failed ? (redirect){0} : find_redirect(self);
    bool can_go_on = owner->node_count > 0;
    if (can_go_on && only->node->is_replica && (only->failed || only->refused || told.kind)) {
        send_to(self, primary_of(self), false);
        return;
    }
    journey so_far = {self->began_at, self->tried};
    directions next = can_go_on ? follow(owner, &so_far, only->node, told)
                                : (directions){.step = told.kind ? STEP_GIVE_UP : STEP_NONE};
    self->began_at = so_far.began_at;
    self->tried = so_far.hops;
    if (next.step == STEP_NONE) {
        job_play_back(self, only);
    } else if (self->has_own_link) {
        abort_watched(self);
    } else if (is_hopeless(owner->detours,
                           told.kind == REDIRECT_DOWN ? WHOLE_CLUSTER : self->group_id,
                           next.step)) {
        give_up(self);
    } else if (next.step == STEP_GO) {
        send_to(self, next.target, next.asking);
    } else {
        list_push(&owner->detours->paused_jobs, &self->parked);
        begin_pause(owner->detours);
    }
}

static void run(job *self)
{
    node *primary = self->has_own_link ? self->link.node : self->attempts[0].node;
    bool may_lag = self->intent == INTENT_READ && self->key_count > 0 && !self->has_own_link;
    node *replica = may_lag ? replicas_choose(primary, self->client_id) : NULL;
    if (self->has_own_link && !self->own_link)
        abort_watched(self);
    else
        send_to(self, replica ? replica : primary, false);
}

node_index detours_locate(const pool *owner, bytes key, node_index *group_id)
{
    if (owner->config->backend == BACKEND_CLUSTER) {
        *group_id = 1 + (node_index)pool_slot(owner, key);
        return owner->config->spec.slot_owners[*group_id - 1];
    }
    *group_id = 1 + placement_owner(owner->placement, key);
    return *group_id - 1;
}

/* The owner is listed twice: the first is replaced as the job goes from node to node. */
static void group_of(const pool *owner, bytes key, job_group *out)
{
    out->nodes[0] = out->nodes[1] = detours_locate(owner, key, &out->id[0]);
    out->node_count = 2;
}

const job_policy DETOUR_POLICY = {group_of, job_claim_for_client, run};

job *detours_take_over(node *asked, node *primary, node_index group_id)
{
    job *self = job_create_at((node *[]){asked, primary}, 2, group_id);
    self->policy = &DETOUR_POLICY;
    self->then = on_answered;
    return self;
}

detours *detours_create(pool *owner)
{
    detours *self = NEW(detours);
    self->pool = owner;
    list_init(&self->paused_jobs);
    list_init(&self->paused_clients);
    uv_timer_init(&owner->loop->uv, &self->timer);
    return self;
}

static void on_closed(uv_handle_t *handle)
{
    free(CONTAINER_OF(handle, detours, timer));
}

void detours_destroy(detours *self)
{
    table_deinit(&self->hopeless, NULL);
    uv_close((uv_handle_t *)&self->timer, on_closed);
}
