#include "proxy/redis/redirected.h"

#include "protocol/resp.h"
#include "proxy/redis/detour.h"
#include "proxy/request.h"

typedef struct redirection {
    journey so_far;
    directions next;
    uint64_t topology; /* in which `next.target` is known to exist */
} redirection;

bool redirected_again(session *owner, const node_reply *reply, bool may_ask)
{
    pool *within = owner->client.pool;
    journey so_far = owner->redirection ? owner->redirection->so_far : (journey){0};
    free(owner->redirection);
    owner->redirection = NULL;
    directions next = reply->failed || owner->client.stream.closing
                          ? (directions){0}
                          : detours_follow(within, &so_far, reply->link->node, reply->data);
    if (next.step == STEP_NONE || next.step == STEP_GIVE_UP)
        return false;
    if (next.step == STEP_PAUSE || (next.asking && !may_ask)) {
        next.step = STEP_PAUSE;
        detours_pause(within, &owner->client);
    }
    owner->redirection = NEW(redirection);
    *owner->redirection = (redirection){so_far, next, within->topology->sequence};
    return true;
}

void redirected_relay(request *asked, node_reply *reply)
{
    if (!resp_is_error(reply->data) || asked->pool->config->backend != BACKEND_CLUSTER) {
        request_relay(asked, 0, reply);
        return;
    }
    detours_write_failure(request_output(asked), reply->data);
    request_finish(asked);
}

node *redirected_target(session *owner, node *by_the_map, bool *asking)
{
    redirection *last = owner->redirection;
    bool follows = last && last->next.step == STEP_GO &&
                   last->topology == owner->client.pool->topology->sequence;
    *asking = follows && last->next.asking;
    if (last)
        last->next.step = STEP_NONE;
    return follows ? last->next.target : by_the_map;
}

void redirected_note_wait(session *owner, uint64_t milliseconds)
{
    if (owner->redirection && milliseconds > owner->client.pool->config->timeout / 2)
        owner->redirection->so_far = (journey){0};
}
