/* Follows a Redis Cluster through CLUSTER NODES, which unlike CLUSTER SLOTS also lists the
 * primaries that have no slot yet, and are about to be given keys. */
#include "control/discovery/scout.h"

#include "control/conversation.h"
#include "protocol/cluster.h"

enum {
    SEEDS_ASKED_AT_FIRST = 3,
    /* A node may lag behind the others, or have gone to another cluster. But if no node agrees with
     * the map for this long, the cluster has been set up anew, and a seed is believed. */
    DISAGREEMENT_PATIENCE_MS = 5000,
};

typedef struct cluster_scout {
    scout base;
    membership map;    /* empty until a node has answered */
    address *contacts; /* every node in it, replicas too */
    size_t contact_count;
    table ids; /* of every node in it */
    uint64_t epoch, doubted_since;
    bool has_failing_owner;

    table seeds; /* one that has failed has a value */
    size_t turn;
    size_t failures; /* in a row */
} cluster_scout;

typedef struct question {
    cluster_scout *owner;
    address asked;
} question;

/* Reading an answer */

typedef struct reading {
    cluster_line *lines;
    size_t count;
    const address *asked;
} reading;

static bool place_of(const reading *self, const cluster_line *line, address *out)
{
    bytes host =
        line->place.host.size || !line->is_myself ? line->place.host : bytes_of(self->asked->host);
    return !line->unusable && address_from_parts(out, host, line->place.port);
}

static int compare_lines(const void *first, const void *second)
{
    const cluster_place *a = &((const cluster_line *)first)->place;
    const cluster_place *b = &((const cluster_line *)second)->place;
    if (a->host.size != b->host.size)
        return a->host.size < b->host.size ? -1 : 1;
    int order = memcmp(a->host.data, b->host.data, a->host.size);
    return order ? order : a->port - b->port;
}

/* Returns how many slots the primary has. */
static size_t add_primary(const cluster_scout *self, const reading *answer,
                          const cluster_line *line, membership *map)
{
    uint16_t first;
    uint16_t last;
    node_config model = {.line = self->base.settings->line, .placed.weight = 1};
    bool has_slots =
        cluster_next_range(&(bytes){line->slots.data, line->slots.size}, &first, &last);
    if (!place_of(answer, line, &model.address) || (line->failing && !has_slots))
        return 0;
    printable host_name = bytes_printable(line->host_name);
    model.name = model.address.text;
    model.origin = host_name.text;
    node_config *added = membership_add(map, &model);
    for (const cluster_line *other = answer->lines; other < answer->lines + answer->count;
         other++) {
        address place;
        if (self->base.settings->replica_reads && bytes_equal(other->primary_id, line->id) &&
            !other->failing && place_of(answer, other, &place))
            membership_add_replica(map, added, &place);
    }
    size_t owned = 0;
    for (bytes rest = line->slots; cluster_next_range(&rest, &first, &last);)
        for (size_t slot = first; slot <= last; slot++, owned++)
            map->slot_owners[slot] = (uint16_t)(added - map->nodes);
    return owned;
}

static void take_contacts(cluster_scout *self, const reading *answer)
{
    /* Many proxies should not all ask the same node. */
    if (self->ids.count == 0)
        self->turn = uv_hrtime() / 1000 % answer->count;
    table_deinit(&self->ids, NULL);
    for (size_t i = 0; i < answer->count; i++)
        table_put(&self->ids, answer->lines[i].id);
    self->contacts = memory_resize(self->contacts, answer->count, sizeof *self->contacts);
    self->contact_count = 0;
    for (const cluster_line *line = answer->lines; line < answer->lines + answer->count; line++)
        self->contact_count +=
            !line->failing && place_of(answer, line, &self->contacts[self->contact_count]);
}

/* A node keeps its id when it is taken out of one cluster and added to another. */
static bool is_same_cluster(const cluster_scout *self, const reading *answer)
{
    bool alone = self->ids.count == 1 || answer->count == 1;
    for (const cluster_line *line = answer->lines; line < answer->lines + answer->count; line++)
        if ((alone || !line->is_myself) && table_find(&self->ids, line->id))
            return true;
    return self->ids.count == 0;
}

static bool is_believed(cluster_scout *self, const reading *answer, uint64_t epoch)
{
    uint64_t now = loop_now(self->base.loop);
    if (epoch >= self->epoch && is_same_cluster(self, answer))
        return true;
    self->turn++;
    self->doubted_since = self->doubted_since ? self->doubted_since : now;
    return now - self->doubted_since >= DISAGREEMENT_PATIENCE_MS &&
           table_find(&self->seeds, bytes_of(answer->asked->text));
}

/* Returns false if the node knows of no slot, as after it was taken out of the cluster. */
static bool take_answer(cluster_scout *self, reading *answer)
{
    qsort(answer->lines, answer->count, sizeof *answer->lines, compare_lines);
    membership map = {0};
    map.slot_owners = arena_alloc(&map.memory, PLACEMENT_SLOTS, sizeof *map.slot_owners);
    uint64_t epoch = 0;
    size_t slot_count = 0;
    bool has_failing_owner = false;
    for (const cluster_line *line = answer->lines; line < answer->lines + answer->count; line++) {
        size_t owned = line->is_primary ? add_primary(self, answer, line, &map) : 0;
        slot_count += owned;
        has_failing_owner |= owned > 0 && line->failing;
        epoch = owned > 0 && line->epoch > epoch ? line->epoch : epoch;
    }
    if (slot_count > 0 && is_believed(self, answer, epoch)) {
        membership previous = self->map;
        self->map = map;
        map = previous;
        self->epoch = epoch;
        self->doubted_since = 0;
        self->has_failing_owner = has_failing_owner;
        /* It may be this node that is cut off, and it would never hear of the election. */
        self->turn += has_failing_owner;
        take_contacts(self, answer);
    }
    membership_deinit(&map);
    return slot_count > 0;
}

static void note_failure(cluster_scout *self, const address *asked, const char *cause)
{
    table_entry *seed = table_find(&self->seeds, bytes_of(asked->text));
    if (seed)
        seed->value = seed;
    self->turn++;
    if (++self->failures == self->seeds.count + self->contact_count)
        log_warning("pool %s: no node describes the cluster; %s: %s", self->base.settings->name,
                    asked->text, cause);
}

static void on_nodes(void *context, const redisReply *reply, bool link_failed)
{
    (void)link_failed;
    question *asked = context;
    cluster_scout *self = asked->owner;
    reading answer = {.asked = &asked->asked};
    bytes rest = reply->type == REDIS_REPLY_STRING ? conversation_text(reply) : BYTES("");
    size_t most = 1;
    for (size_t i = 0; i < rest.size; i++)
        most += rest.data[i] == '\n';
    answer.lines = NEW_ARRAY(cluster_line, most);
    while (rest.size > 0)
        answer.count += cluster_next_line(&rest, &answer.lines[answer.count]);

    if (!self->base.closing) {
        if (take_answer(self, &answer))
            self->failures = 0;
        else
            note_failure(self, &asked->asked,
                         reply->type == REDIS_REPLY_ERROR
                             ? bytes_printable(conversation_text(reply)).text
                             : "it knows of no slot");
        scout_announce(&self->base);
    }
    free(answer.lines);
    free(asked);
}

/* Asking */

static const address *candidate(const cluster_scout *self, size_t turn)
{
    const pool_config *settings = self->base.settings;
    turn %= self->contact_count + settings->node_count;
    return turn < self->contact_count ? &self->contacts[turn]
                                      : &settings->nodes[turn - self->contact_count].address;
}

/* A node that still owes an answer is passed over, so that a silent one holds up nothing. */
static bool ask_one(cluster_scout *self, const address *server)
{
    node *target = panel_node(&self->base.panel, server);
    node_link *link = target ? node_shared_link(target, (link_mode){0}) : NULL;
    if (!link || link->owed > 0)
        return false;
    question *asked = NEW(question);
    *asked = (question){self, *server};
    conversation_ask(link, on_nodes, asked, "CLUSTER NODES");
    return true;
}

static void ask(scout *base)
{
    cluster_scout *self = (cluster_scout *)base;
    size_t candidates = self->contact_count + base->settings->node_count;
    size_t wanted = self->map.count ? 1 : SEEDS_ASKED_AT_FIRST;
    for (size_t i = 0; wanted > 0 && i < candidates; i++) {
        wanted -= ask_one(self, candidate(self, self->turn));
        self->turn += wanted > 0;
    }
    if (loop_now(base->loop) >= base->hurry_until && self->failures == 0 && self->map.count)
        panel_forget_unused(&base->panel);
}

static bool is_unsettled(const scout *base)
{
    const cluster_scout *self = (const cluster_scout *)base;
    return self->map.count == 0 || self->failures > 0 || self->has_failing_owner ||
           self->doubted_since;
}

/* The rest */

/* Seeds that have nothing to do with the earlier ones are taken to be of another cluster. */
static bool suits(const scout *base, const pool_config *settings)
{
    const cluster_scout *self = (const cluster_scout *)base;
    for (const node_config *seed = settings->nodes; seed < settings->nodes + settings->node_count;
         seed++) {
        if (table_find(&self->seeds, bytes_of(seed->address.text)))
            return true;
        for (size_t i = 0; i < self->contact_count; i++)
            if (address_equal(&self->contacts[i], &seed->address))
                return true;
    }
    return false;
}

static void configure(scout *base)
{
    cluster_scout *self = (cluster_scout *)base;
    const pool_config *settings = base->settings;
    panel_configure(&base->panel, base->loop, base->names, base->source, settings);
    table_deinit(&self->seeds, NULL);
    for (size_t i = 0; i < settings->node_count; i++)
        table_put(&self->seeds, bytes_of(settings->nodes[i].address.text));
}

static bool is_ready(const scout *base)
{
    const cluster_scout *self = (const cluster_scout *)base;
    TABLE_EACH (entry, &self->seeds)
        if (!entry->value)
            return self->map.count > 0;
    return true;
}

/* All seeds together stand for the whole cluster. */
static void report(const scout *base, const node_config *written, membership *out)
{
    const membership *map = &((const cluster_scout *)base)->map;
    if (map->count == 0) {
        membership_add(out, written);
    } else if (out->count == 0) {
        for (size_t i = 0; i < map->count; i++)
            membership_add(out, &map->nodes[i]);
        out->slot_owners = arena_alloc(&out->memory, PLACEMENT_SLOTS, sizeof *out->slot_owners);
        memcpy(out->slot_owners, map->slot_owners, PLACEMENT_SLOTS * sizeof *out->slot_owners);
    }
}

static void deinit(scout *base)
{
    cluster_scout *self = (cluster_scout *)base;
    membership_deinit(&self->map);
    table_deinit(&self->ids, NULL);
    table_deinit(&self->seeds, NULL);
    free(self->contacts);
}

const scout_kind CLUSTER_SCOUT = {sizeof(cluster_scout), suits,    configure, ask,
                                  is_unsettled,          is_ready, report,    deinit};
