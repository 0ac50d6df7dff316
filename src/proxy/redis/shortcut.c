#include "proxy/redis/shortcut.h"

#include "proxy/redis/detour.h"
#include "proxy/redis/gating.h"
#include "proxy/redis/keyed.h"
#include "proxy/replicas.h"

typedef struct shortcut {
    claim turn;
    request *request;
    node *asked; /* its link keeps it in memory until the reply */
    node *primary;
    link_mode mode;
    node_index group_id;
    uint16_t size;
    bool is_lookup;
    char command[];
} shortcut;

_Static_assert(CLIENT_LARGE_MESSAGE <= UINT16_MAX, "the size of a command fits");

static void finish(void *context, size_t tag, node_reply *reply)
{
    shortcut *self = context;
    claim_release(&self->turn, &self->primary->pool->claims);
    request_relay(self->request, tag, reply);
    node_release(self->primary);
    block_give_back(self, sizeof *self + self->size);
}

static void send_on(node_link *link, shortcut *self, reply_handler *handler)
{
    link_send(link, (bytes){self->command, self->size}, handler, self, 0);
    link_note_lookups(link, self->is_lookup);
}

static void on_first_reply(void *context, size_t tag, node_reply *reply)
{
    shortcut *self = context;
    if (!resp_is_error(reply->data)) {
        finish(self, tag, reply);
        return;
    }
    job *rest = detours_take_over(self->asked, self->primary, self->group_id);
    rest->link.mode = self->mode;
    send_on(&rest->link, self, finish);
    job_take_reply(&rest->attempts[0], reply);
}

static bool is_open_to(const call *self, const route *way)
{
    const pool *owner = self->pool;
    return owner->policy == &DETOUR_POLICY && way->handler == keyed_forward_one &&
           self->parsed->encoded.size < CLIENT_LARGE_MESSAGE && !owner->has_excluded &&
           !history_is_moving(owner->history);
}

bool shortcut_take(call *self, const route *way)
{
    if (!is_open_to(self, way))
        return false;
    bytes encoded = self->parsed->encoded;
    shortcut *taken = block_take(sizeof *taken + encoded.size);
    if (!claim_try(&taken->turn, &self->pool->claims, self->args[1], self->client->id)) {
        block_give_back(taken, sizeof *taken + encoded.size);
        return false;
    }
    node *primary = self->pool->nodes[detours_locate(self->pool, self->args[1], &taken->group_id)];
    node *replica = primary->replica_count > 0 && gating_may_read_replica(self)
                        ? replicas_choose(primary, self->client->id)
                        : NULL;
    taken->request = request_begin(self->client);
    taken->primary = node_retain(primary);
    taken->asked = replica ? replica : primary;
    taken->mode = self->session->mode;
    taken->size = (uint16_t)encoded.size;
    taken->is_lookup = self->command->flags & COMMAND_LOOKUP;
    memcpy(taken->command, encoded.data, encoded.size);
    send_on(node_shared_link(taken->asked, taken->mode), taken, on_first_reply);
    return true;
}
