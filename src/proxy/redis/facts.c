#include "proxy/redis/facts.h"

#include "proxy/redis/state.h"

enum {
    FRESH_MS = 5000,
    RETRY_MS = 500,
    NODES_ASKED_AT_FIRST = 3,
};

void facts_init(server_facts *self)
{
    *self = (server_facts){.version = "7.0.0", .eviction_policy = "noeviction"};
    list_init(&self->waiters);
}

static bool copy_field(char *out, size_t room, bytes info, const char *name)
{
    bytes value = resp_info_field(info, name);
    if (value.size == 0 || value.size >= room)
        return false;
    memcpy(out, value.data, value.size);
    out[value.size] = '\0';
    return true;
}

static void on_info(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    pool *owner = context;
    server_facts *self = &owner->redis->facts;
    bytes info = resp_text(reply->data);
    self->known |= copy_field(self->version, sizeof self->version, info, "redis_version");
    copy_field(self->eviction_policy, sizeof self->eviction_policy, info, "maxmemory_policy");
    if (--self->asked > 0 && !self->known)
        return;
    self->fresh_until = loop_now(owner->loop) + (self->known ? FRESH_MS : RETRY_MS);
    client_resume_all(&self->waiters);
}

static void ask(pool *owner, node *target)
{
    node_link *link = node_shared_link(target, (link_mode){0});
    RESP_COMMAND(link_output(link), BYTES("INFO"));
    link_expect(link, on_info, owner, 0);
    owner->redis->facts.asked++;
}

const server_facts *facts_for(call *self)
{
    static const server_facts of_memcached = {"7.0.0", .eviction_policy = "allkeys-lru"};
    pool *owner = self->pool;
    if (owner->memcached)
        return &of_memcached;
    server_facts *facts = &owner->redis->facts;
    if (loop_now(owner->loop) < facts->fresh_until)
        return facts;
    if (facts->asked == 0) {
        node *home = pool_home(owner);
        ask(owner, home);
        /* Clients wait for the first answer, so one silent node must not decide it. */
        for (size_t i = 0; i < owner->config->node_count && !facts->known; i++)
            if (facts->asked < NODES_ASKED_AT_FIRST && owner->nodes[i] != home)
                ask(owner, owner->nodes[i]);
    }
    if (facts->known || self->recording)
        return facts;
    client_suspend(self->client, &facts->waiters);
    self->leave_input = true;
    return NULL;
}
