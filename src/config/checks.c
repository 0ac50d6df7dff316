/* What is wrong only in view of another line. */
#include "base/memory.h"
#include "config/draft.h"

#include <netinet/in.h>
#include <strings.h>

typedef struct member {
    const pool_config *pool;
    const node_config *node;
} member;

static int compare_names(const member *a, const member *b)
{
    return strcmp(a->node->name, b->node->name);
}

static int compare_addresses(const member *a, const member *b)
{
    const address *first = &a->node->address;
    const address *second = &b->node->address;
    return (first->kind == ADDRESS_PATH && second->kind == ADDRESS_PATH ? strcmp : strcasecmp)(
        first->text, second->text);
}

typedef int member_order(const member *a, const member *b);

static int compare_then_by_line(const void *first, const void *second, void *order)
{
    const member *a = first;
    const member *b = second;
    int result = (*(member_order **)order)(a, b);
    return result ? result : a->node->line - b->node->line;
}

/* The nodes of some pools, with equal ones side by side in the file's order. The caller frees. */
static member *sort_nodes(const pool_config *pools, size_t pool_count, member_order *order,
                          size_t *count)
{
    member *all = NULL;
    *count = 0;
    for (size_t i = 0; i < pool_count; i++) {
        all = memory_resize(all, *count + pools[i].node_count, sizeof *all);
        for (size_t j = 0; j < pools[i].node_count; j++)
            all[(*count)++] = (member){&pools[i], &pools[i].nodes[j]};
    }
    if (all)
        qsort_r(all, *count, sizeof *all, compare_then_by_line, &order);
    return all;
}

bool draft_check_pool(draft *self, const pool_config *pool)
{
    if (pool->node_count == 0)
        return draft_fail(self, pool->line, "pool '%s' has no node; add 'node = HOST:PORT'",
                          pool->name);
    size_t count;
    member *sorted = sort_nodes(pool, 1, compare_names, &count);
    bool distinct = true;
    for (size_t i = 1; i < count && distinct; i++)
        if (compare_names(&sorted[i - 1], &sorted[i]) == 0)
            distinct = draft_fail(self, sorted[i].node->line,
                                  "duplicate node name '%s', first used on line %d",
                                  sorted[i].node->name, sorted[i - 1].node->line);
    free(sorted);
    return distinct;
}

static void warn_of_shared_servers(draft *self)
{
    size_t count;
    member *sorted =
        sort_nodes(self->config->pools, self->config->pool_count, compare_addresses, &count);
    for (size_t i = 1; i < count; i++) {
        const member *earlier = &sorted[i - 1];
        if (compare_addresses(earlier, &sorted[i]) == 0)
            draft_warn(self, sorted[i].node->line, "%s is also node '%s' of pool '%s' on line %d",
                       sorted[i].node->address.text, earlier->node->name, earlier->pool->name,
                       earlier->node->line);
    }
    free(sorted);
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
