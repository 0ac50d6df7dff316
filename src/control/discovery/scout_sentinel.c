/* Follows the primaries of Sentinel services. Every sentinel is asked, on a timer and whenever one
 * announces a switch, and the answer with the highest epoch counts. Whether that server really is
 * a primary is checked by each link to it. */
#include "control/discovery/scout.h"

#include "control/conversation.h"
#include "protocol/resp.h"

/* What one sentinel last said about one service. */
typedef struct opinion {
    bool names_primary;
    address primary;
    uint64_t epoch;
} opinion;

typedef struct service {
    bool known;
    address primary;
    uint64_t epoch;
    address *replicas;
    size_t replica_count;
    table opinions; /* by the sentinel's address */
    bool warned;
} service;

typedef struct sentinel_scout {
    scout base;
    table services;  /* by name */
    table listening; /* links with a subscription, by the sentinel's address */
} sentinel_scout;

/* Two or three commands to one sentinel about one service. */
typedef struct question {
    sentinel_scout *owner;
    table_entry *about;
    address asked;
    size_t awaited;
    uint64_t epoch;
    bool accepted, brings_news;
} question;

static const char *field_of(const redisReply *pairs, const char *name)
{
    for (size_t i = 0; pairs->type == REDIS_REPLY_ARRAY && i + 1 < pairs->elements; i += 2)
        if (bytes_is_word(conversation_text(pairs->element[i]), name) && pairs->element[i + 1]->str)
            return pairs->element[i + 1]->str;
    return "";
}

static bool read_address(address *out, const char *host, const char *digits)
{
    int64_t number;
    return host && digits && bytes_to_int(bytes_of(digits), &number) && number <= UINT16_MAX &&
           number > 0 && address_from_parts(out, bytes_of(host), (uint16_t)number);
}

static void end_reply(question *self)
{
    if (--self->awaited > 0)
        return;
    if (self->brings_news)
        scout_announce(&self->owner->base);
    free(self);
}

static void on_state(void *context, const redisReply *reply, bool link_failed)
{
    (void)link_failed;
    question *self = context;
    self->epoch = strtoull(field_of(reply, "config-epoch"), NULL, 10);
    end_reply(self);
}

static const opinion *opinion_of(const service *known, const address *sentinel)
{
    return table_get(&known->opinions, bytes_of(sentinel->text));
}

static bool is_current(const opinion *said, const service *known)
{
    return said && said->names_primary && said->epoch == known->epoch &&
           address_equal(&said->primary, &known->primary);
}

/* Of the sentinels that are configured now. */
typedef struct ballot {
    size_t heard;   /* have answered, or failed to */
    size_t naming;  /* any primary */
    size_t backing; /* the candidate */
    size_t current;
    size_t majority;
} ballot;

static ballot count_votes(const pool_config *settings, const service *known,
                          const address *candidate)
{
    ballot votes = {.majority = settings->sentinel_count / 2 + 1};
    for (size_t i = 0; i < settings->sentinel_count; i++) {
        const opinion *said = opinion_of(known, &settings->sentinels[i]);
        votes.heard += said != NULL;
        if (!said || !said->names_primary)
            continue;
        votes.naming++;
        votes.backing += address_equal(&said->primary, candidate);
        votes.current += is_current(said, known);
    }
    return votes;
}

/* A sentinel that was cut off names an old primary with an old epoch. But if most of them do so,
 * and none names ours, the service has been set up anew. */
static bool is_believed(const question *self, const service *known, const address *named)
{
    if (!known->known || self->epoch > known->epoch)
        return true;
    if (self->epoch == known->epoch && address_equal(named, &known->primary))
        return true;
    ballot votes = count_votes(self->owner->base.settings, known, named);
    return votes.backing >= votes.majority && votes.current == 0;
}

static void warn_if_nobody_knows(const question *self, service *known, const redisReply *reply)
{
    const scout *base = &self->owner->base;
    ballot votes = count_votes(base->settings, known, &known->primary);
    if (known->warned || base->closing || votes.naming > 0 ||
        votes.heard < base->settings->sentinel_count)
        return;
    known->warned = true;
    log_warning("pool %s: no sentinel names the primary of '%s': %s", base->settings->name,
                bytes_printable(self->about->key).text,
                reply->str ? bytes_printable(conversation_text(reply)).text
                           : "it is not a service that they know");
}

static void on_primary(void *context, const redisReply *reply, bool link_failed)
{
    (void)link_failed;
    question *self = context;
    service *known = self->about->value;
    table_entry *entry = table_put(&known->opinions, bytes_of(self->asked.text));
    self->brings_news = !entry->value;
    opinion *said = entry->value = entry->value ? entry->value : NEW(opinion);
    said->epoch = self->epoch;
    said->names_primary =
        reply->type == REDIS_REPLY_ARRAY && reply->elements == 2 &&
        read_address(&said->primary, reply->element[0]->str, reply->element[1]->str);
    self->accepted = said->names_primary && is_believed(self, known, &said->primary);
    if (!said->names_primary)
        warn_if_nobody_knows(self, known, reply);
    if (self->accepted && (!known->known || !address_equal(&said->primary, &known->primary))) {
        log_info("pool %s: the primary of '%s' is %s", self->owner->base.settings->name,
                 bytes_printable(self->about->key).text, said->primary.text);
        known->primary = said->primary;
        known->known = self->brings_news = true;
    }
    if (self->accepted) {
        known->epoch = self->epoch;
        known->warned = false;
    }
    end_reply(self);
}

static int compare_addresses(const void *a, const void *b)
{
    return strcmp(((const address *)a)->text, ((const address *)b)->text);
}

/* Sentinels differ over replicas for seconds at a time, so only the first that is current counts.
 */
static bool speaks_for_replicas(const question *self, const service *known)
{
    const pool_config *settings = self->owner->base.settings;
    for (size_t i = 0; i < settings->sentinel_count; i++)
        if (is_current(opinion_of(known, &settings->sentinels[i]), known))
            return address_equal(&settings->sentinels[i], &self->asked);
    return false;
}

static void on_replicas(void *context, const redisReply *reply, bool link_failed)
{
    (void)link_failed;
    question *self = context;
    service *known = self->about->value;
    if (self->accepted && reply->type == REDIS_REPLY_ARRAY && speaks_for_replicas(self, known)) {
        address *found = NEW_ARRAY(address, reply->elements);
        size_t count = 0;
        for (size_t i = 0; i < reply->elements; i++) {
            const redisReply *each = reply->element[i];
            count += strcmp(field_of(each, "flags"), "slave") == 0 &&
                     strcmp(field_of(each, "master-link-status"), "ok") == 0 &&
                     read_address(&found[count], field_of(each, "ip"), field_of(each, "port"));
        }
        qsort(found, count, sizeof *found, compare_addresses);
        self->brings_news |= count != known->replica_count;
        for (size_t i = 0; i < count && !self->brings_news; i++)
            self->brings_news = compare_addresses(&found[i], &known->replicas[i]) != 0;
        free(known->replicas);
        known->replicas = found;
        known->replica_count = count;
    }
    end_reply(self);
}

/* The epoch is asked for first, so that the address is at least as new. SENTINEL MASTER itself
 * gives the old address until the failover has ended. */
static void ask_about(sentinel_scout *self, node_link *link, const char *name)
{
    bool wants_replicas = self->base.settings->replica_reads;
    question *asked = NEW(question);
    *asked = (question){.owner = self,
                        .about = table_find(&self->services, bytes_of(name)),
                        .asked = link->node->address,
                        .awaited = 2 + wants_replicas};
    conversation_ask(link, on_state, asked, "SENTINEL MASTER %s", name);
    conversation_ask(link, on_primary, asked, "SENTINEL GET-MASTER-ADDR-BY-NAME %s", name);
    if (wants_replicas)
        conversation_ask(link, on_replicas, asked, "SENTINEL REPLICAS %s", name);
}

/* Announcements */

static bool on_announcement(void *context, bytes reply)
{
    bytes fields = resp_elements(reply, NULL);
    if (!bytes_equal(resp_text(resp_next(&fields)), BYTES("message")))
        return false;
    scout *base = context;
    base->hurry_until = 0;
    scout_hurry(base);
    return true;
}

static void on_subscription_lost(void *context, node_link *link)
{
    table_remove(&((sentinel_scout *)context)->listening, bytes_of(link->node->address.text));
}

static void listen_to(sentinel_scout *self, node *sentinel)
{
    table_entry *entry = table_put(&self->listening, bytes_of(sentinel->address.text));
    if (entry->value)
        return;
    node_link *link = entry->value =
        node_borrow_link(sentinel, (link_mode){.bare = true},
                         (link_borrower){on_subscription_lost, on_announcement, self});
    /* The second comes from the sentinel that leads the failover, which is the last to switch. */
    static const char *const channels[] = {"+switch-master", "+promoted-slave"};
    for (size_t i = 0; i < COUNT_OF(channels); i++) {
        RESP_COMMAND(link_output(link), BYTES("SUBSCRIBE"), bytes_of(channels[i]));
        link_expect(link, link_ignore_reply, NULL, 0);
    }
}

/* The rest */

/* The first to answer may be the one that has missed a failover. */
static bool is_ready(const scout *base)
{
    const pool_config *settings = base->settings;
    for (const node_config *each = settings->nodes; each < settings->nodes + settings->node_count;
         each++) {
        if (!each->through_sentinel)
            continue;
        const service *known =
            table_get(&((const sentinel_scout *)base)->services, bytes_of(each->address.host));
        ballot votes = count_votes(settings, known, &known->primary);
        if (votes.naming < votes.majority && votes.heard < settings->sentinel_count)
            return false;
    }
    return true;
}

static void ask(scout *base)
{
    sentinel_scout *self = (sentinel_scout *)base;
    const pool_config *settings = base->settings;
    for (size_t s = 0; s < settings->sentinel_count; s++) {
        node *sentinel = panel_node(&base->panel, &settings->sentinels[s]);
        node_link *link = sentinel ? node_shared_link(sentinel, (link_mode){0}) : NULL;
        if (!link || link->owed > 0)
            continue;
        listen_to(self, sentinel);
        for (size_t i = 0; i < settings->node_count; i++)
            if (settings->nodes[i].through_sentinel)
                ask_about(self, link, settings->nodes[i].address.host);
    }
    panel_forget_unused(&base->panel);
}

static bool is_unsettled(const scout *base)
{
    return !is_ready(base) || ((const sentinel_scout *)base)->listening.count == 0;
}

static void configure(scout *base)
{
    pool_config login = *base->settings;
    login.backend_user = login.sentinel_user;
    login.backend_password = login.sentinel_password;
    login.backend_db = 0;
    panel_configure(&base->panel, base->loop, base->names, base->source, &login);
    for (size_t i = 0; i < login.node_count; i++) {
        if (!login.nodes[i].through_sentinel)
            continue;
        table_entry *entry =
            table_put(&((sentinel_scout *)base)->services, bytes_of(login.nodes[i].address.host));
        entry->value = entry->value ? entry->value : NEW(service);
    }
}

static void report(const scout *base, const node_config *written, membership *out)
{
    const service *known =
        table_get(&((const sentinel_scout *)base)->services, bytes_of(written->address.host));
    node_config *added = membership_add(out, written);
    if (!written->through_sentinel || !known->known)
        return;
    added->address = known->primary;
    for (size_t i = 0; base->settings->replica_reads && i < known->replica_count; i++)
        if (strcmp(known->replicas[i].text, known->primary.text) != 0)
            membership_add_replica(out, added, &known->replicas[i]);
}

static void destroy_service(void *value)
{
    table_deinit(&((service *)value)->opinions, free);
    free(((service *)value)->replicas);
    free(value);
}

static void deinit(scout *base)
{
    sentinel_scout *self = (sentinel_scout *)base;
    table_deinit(&self->services, destroy_service);
    table_deinit(&self->listening, NULL);
}

const scout_kind SENTINEL_SCOUT = {sizeof(sentinel_scout), NULL,     configure, ask,
                                   is_unsettled,           is_ready, report,    deinit};
