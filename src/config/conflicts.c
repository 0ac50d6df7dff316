/* Addresses that are wrong, or suspect, in view of another line. */
#include "base/memory.h"
#include "config/draft.h"

#include <netinet/in.h>
#include <strings.h>

typedef struct member {
    const pool_config *pool;
    const node_config *node;
} member;

static int compare_addresses(const member *a, const member *b)
{
    const address *first = &a->node->address;
    const address *second = &b->node->address;
    if (first->kind != second->kind)
        return first->kind < second->kind ? -1 : 1;
    return first->kind == ADDRESS_PATH ? strcmp(first->text, second->text)
                                       : strcasecmp(first->text, second->text);
}

static int compare_addresses_then_lines(const void *first, const void *second)
{
    const member *a = first;
    const member *b = second;
    int order = compare_addresses(a, b);
    return order ? order : a->node->line - b->node->line;
}

static bool moves_keys(const pool_config *pool)
{
    return pool->handover || config_fails_over(pool);
}

/* A pool that moves or discards keys cannot tell another pool's from its own. */
static bool would_take_keys(const pool_config *a, const pool_config *b)
{
    if (a == b)
        return config_fails_over(a);
    return (moves_keys(a) || moves_keys(b)) && config_databases_overlap(a, b);
}

static bool report_sharing(draft *self, const member *earlier, const member *later, bool warn)
{
    error both;
    error_set(&both, "%s is also node '%s' of pool '%s' on line %d", later->node->address.text,
              earlier->node->name, earlier->pool->name, earlier->node->line);
    if (would_take_keys(earlier->pool, later->pool))
        return draft_fail(self, later->node->line,
                          "%s; with handover, copies or ejection, a node's databases cannot be "
                          "shared (see backend_db and databases)",
                          both.message);
    if (warn)
        draft_warn(self, later->node->line, "%s", both.message);
    return true;
}

static bool check_shared_servers(draft *self)
{
    const config *whole = self->config;
    size_t count = 0;
    member *all = NEW(member);
    for (const pool_config *pool = whole->pools; pool < whole->pools + whole->pool_count; pool++) {
        all = memory_resize(all, count + pool->node_count, sizeof *all);
        for (size_t i = 0; i < pool->node_count; i++)
            all[count++] = (member){pool, &pool->nodes[i]};
    }
    qsort(all, count, sizeof *all, compare_addresses_then_lines);
    bool sound = true;
    for (size_t i = 1; sound && i < count; i++)
        for (size_t j = i; sound && j > 0 && compare_addresses(&all[j - 1], &all[i]) == 0; j--)
            sound = report_sharing(self, &all[j - 1], &all[i], j == i);
    free(all);
    return sound;
}

/* As much as an address tells about the interfaces it stands for, without resolving it. */
typedef struct reach {
    int family;    /* AF_UNSPEC for a name */
    bool any;      /* 0.0.0.0 or :: */
    bool loopback; /* any loopback address */
    bool localhost;
} reach;

static reach reach_of(const address *place)
{
    endpoint point;
    if (!address_to_endpoint(place, &point)) {
        bool localhost = strcasecmp(place->host, "localhost") == 0;
        return (reach){AF_UNSPEC, .loopback = localhost, .localhost = localhost};
    }
    if (point.storage.ss_family == AF_INET) {
        uint32_t ip = ntohl(((const struct sockaddr_in *)&point.storage)->sin_addr.s_addr);
        return (reach){AF_INET, ip == INADDR_ANY, ip >> 24 == 127, ip == INADDR_LOOPBACK};
    }
    const struct in6_addr *ip = &((const struct sockaddr_in6 *)&point.storage)->sin6_addr;
    bool loopback = IN6_IS_ADDR_LOOPBACK(ip);
    return (reach){AF_INET6, IN6_IS_ADDR_UNSPECIFIED(ip), loopback, loopback};
}

typedef enum purpose {
    TO_LISTEN,
    TO_CONNECT,
} purpose;

/* Whether listening on `other`, or connecting to it, runs into the listener. */
static bool runs_into(const address *listener, const address *other, purpose why)
{
    if (listener->port != other->port)
        return false;
    if (listener->kind == ADDRESS_PATH)
        return strcmp(listener->host, other->host) == 0;
    if (address_equal(listener, other))
        return true;
    reach ours = reach_of(listener);
    reach theirs = reach_of(other);
    if (ours.family == AF_UNSPEC || theirs.family == AF_UNSPEC)
        return (ours.localhost || ours.any) && (theirs.localhost || theirs.any);
    if (ours.family != theirs.family)
        return false;
    if (why == TO_LISTEN)
        return ours.any || theirs.any;
    return (ours.any && theirs.loopback) || (theirs.any && ours.localhost);
}

static bool check_against_earlier_listeners(draft *self, const listen_config *listen)
{
    for (const pool_config *pool = self->config->pools;; pool++) {
        for (size_t i = 0; i < pool->listen_count; i++) {
            const listen_config *earlier = &pool->listens[i];
            if (earlier == listen)
                return true;
            if (runs_into(&earlier->address, &listen->address, TO_LISTEN))
                return draft_fail(
                    self, listen->line, "cannot listen on %s: pool '%s' has %s on line %d%s",
                    listen->address.text, pool->name, earlier->address.text, earlier->line,
                    listen->is_default || earlier->is_default
                        ? " (the default); give each pool a listen address"
                        : "");
        }
    }
}

static bool check_against_nodes(draft *self, const listen_config *listen)
{
    for (size_t i = 0; i < self->config->pool_count; i++) {
        const pool_config *pool = &self->config->pools[i];
        for (size_t j = 0; j < pool->node_count; j++)
            if (runs_into(&listen->address, &pool->nodes[j].address, TO_CONNECT))
                return draft_fail(self, pool->nodes[j].line,
                                  "node '%s' is this proxy's own listener, %s", pool->nodes[j].name,
                                  listen->address.text);
    }
    return true;
}

static bool check_against_admin(draft *self, const listen_config *listen)
{
    address admin;
    if (!self->config->admin || !address_parse(&admin, self->config->admin, &(error){0}) ||
        !runs_into(&admin, &listen->address, TO_LISTEN))
        return true;
    return draft_fail(self, listen->line, "cannot listen on %s: admin has %s", listen->address.text,
                      admin.text);
}

static void warn_if_exposed(draft *self, const pool_config *pool, const listen_config *listen)
{
    bool guarded = pool->needs_login || (config_listens_with_tls(pool, listen) && pool->tls.ca);
    if (guarded || listen->address.kind == ADDRESS_PATH || reach_of(&listen->address).loopback)
        return;
    draft_warn(self, listen->line,
               "%s is beyond loopback and has no password: whoever reaches it can read and change "
               "all of pool '%s'; set %s",
               listen->address.text, pool->name,
               listen->protocol == BACKEND_MEMCACHED ? "tls_cert and tls_ca"
                                                     : "password, user or tls_ca");
}

bool draft_check_addresses(draft *self)
{
    for (size_t i = 0; i < self->config->pool_count; i++) {
        const pool_config *pool = &self->config->pools[i];
        for (size_t j = 0; j < pool->listen_count; j++) {
            if (!check_against_earlier_listeners(self, &pool->listens[j]) ||
                !check_against_admin(self, &pool->listens[j]) ||
                !check_against_nodes(self, &pool->listens[j]))
                return false;
            warn_if_exposed(self, pool, &pool->listens[j]);
        }
    }
    return check_shared_servers(self);
}
