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

static void warn_of_shared_servers(draft *self)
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
    for (size_t i = 1; i < count; i++) {
        const member *earlier = &all[i - 1];
        if (compare_addresses(earlier, &all[i]) == 0)
            draft_warn(self, all[i].node->line, "%s is also node '%s' of pool '%s' on line %d",
                       all[i].node->address.text, earlier->node->name, earlier->pool->name,
                       earlier->node->line);
    }
    free(all);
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

bool draft_check_addresses(draft *self)
{
    for (size_t i = 0; i < self->config->pool_count; i++) {
        const pool_config *pool = &self->config->pools[i];
        for (size_t j = 0; j < pool->listen_count; j++)
            if (!check_against_earlier_listeners(self, &pool->listens[j]) ||
                !check_against_nodes(self, &pool->listens[j]))
                return false;
    }
    warn_of_shared_servers(self);
    return true;
}
