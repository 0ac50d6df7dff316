/* Listeners that are wrong, or suspect, in view of another line. */
#include "base/memory.h"
#include "config/draft.h"

#include <netinet/in.h>
#include <strings.h>

typedef struct claim {
    const pool_config *pool;
    const listen_config *listen;
} claim;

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

/* Seeks a listener other than `own` that `place` runs into. Two different addresses can do so only
 * if one of them has a host from this list, so a few look-ups do for any number of listeners. */
static const claim *find_rival(const table *claims, const address *place, purpose why,
                               const listen_config *own)
{
    static const char *const broad_hosts[] = {"0.0.0.0", "::", "127.0.0.1", "::1", "localhost"};
    const claim *found = table_get(claims, bytes_of(address_key_of(place).text));
    if (found && found->listen != own)
        return found;
    for (size_t i = 0; place->port && i < COUNT_OF(broad_hosts); i++) {
        address broad;
        address_from_parts(&broad, bytes_of(broad_hosts[i]), place->port);
        found = table_get(claims, bytes_of(address_key_of(&broad).text));
        if (found && found->listen != own && runs_into(&found->listen->address, place, why))
            return found;
    }
    return NULL;
}

static bool refuse_overlap(draft *self, const claim *a, const claim *b)
{
    const claim *earlier = a->listen->line <= b->listen->line ? a : b;
    const listen_config *later = (earlier == a ? b : a)->listen;
    return draft_fail(self, later->line, "cannot listen on %s: pool '%s' has %s on line %d%s",
                      later->address.text, earlier->pool->name, earlier->listen->address.text,
                      earlier->listen->line,
                      later->is_default || earlier->listen->is_default
                          ? " (the default); give each pool a listen address"
                          : "");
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

/* Of two listeners on one address, the first has the claim. */
static void stake_claims(table *claims, const pool_config *pool)
{
    for (size_t i = 0; i < pool->listen_count; i++) {
        table_entry *entry =
            table_put(claims, bytes_of(address_key_of(&pool->listens[i].address).text));
        if (!entry->value) {
            entry->value = NEW(claim);
            *(claim *)entry->value = (claim){pool, &pool->listens[i]};
        }
    }
}

static bool check_pool(draft *self, const table *claims, const pool_config *pool)
{
    for (size_t i = 0; i < pool->listen_count; i++) {
        const listen_config *listen = &pool->listens[i];
        const claim *rival = find_rival(claims, &listen->address, TO_LISTEN, listen);
        if (rival)
            return refuse_overlap(self, rival, &(claim){pool, listen});
        if (!check_against_admin(self, listen))
            return false;
        warn_if_exposed(self, pool, listen);
    }
    for (const node_config *node = pool->nodes; node < pool->nodes + pool->node_count; node++) {
        const claim *own = find_rival(claims, &node->address, TO_CONNECT, NULL);
        if (own)
            return draft_fail(self, node->line, "node '%s' is this proxy's own listener, %s",
                              node->name, own->listen->address.text);
    }
    return true;
}

bool draft_check_listeners(draft *self)
{
    const config *whole = self->config;
    table claims = {0};
    for (size_t i = 0; i < whole->pool_count; i++)
        stake_claims(&claims, &whole->pools[i]);
    bool sound = true;
    for (size_t i = 0; sound && i < whole->pool_count; i++)
        sound = check_pool(self, &claims, &whole->pools[i]);
    table_deinit(&claims, free);
    return sound;
}
