/* CLIENT LIST and CLIENT KILL, which visit every worker. */
#include "proxy/redis/clients.h"

#include "proxy/redis/login.h"
#include "proxy/worker.h"
#include "proxy/worker_group.h"

#include <stdio.h>

typedef enum client_type {
    TYPE_ANY,
    TYPE_NORMAL,
    TYPE_PUBSUB,
    TYPE_REPLICATION, /* which no client of ours is */
} client_type;

typedef struct filter {
    client_type type;
    table ids; /* any, if empty */
    char *peer, *local, *user;
    uint64_t spared_id;
} filter;

typedef struct finding {
    buffer lines;
    size_t count;
} finding;

/* Workers only read this, but for their own finding. */
typedef struct census {
    filter wanted;
    bool kills, answers_ok;
    char *pool_name;
    uint64_t asker_id;
    bool asker_matched; /* written by the asker's worker */
    request *request;
    worker *origin;
    finding findings[];
} census;

static bytes id_key(const uint64_t *id)
{
    return (bytes){(const char *)id, sizeof *id};
}

static void filter_deinit(filter *self)
{
    table_deinit(&self->ids, NULL);
    free(self->peer);
    free(self->local);
    free(self->user);
}

static bool address_matches(const char *wanted, const address *actual)
{
    char text[sizeof actual->text + 2];
    snprintf(text, sizeof text, "%s%s", actual->text, actual->kind == ADDRESS_PATH ? ":0" : "");
    return !wanted || strcmp(wanted, text) == 0;
}

static bool filter_matches(const filter *self, const session *candidate)
{
    const client *base = &candidate->client;
    if (base->id == self->spared_id ||
        (self->ids.count && !table_find(&self->ids, id_key(&base->id))))
        return false;
    if (self->type != TYPE_ANY && self->type != (candidate->subscriber ? TYPE_PUBSUB : TYPE_NORMAL))
        return false;
    if (self->user && strcmp(self->user, login_name(candidate)) != 0)
        return false;
    if (!self->peer && !self->local)
        return true;
    address local;
    address peer;
    stream_describe_ends(&base->stream, &local, &peer);
    return address_matches(self->peer, &peer) && address_matches(self->local, &local);
}

static void visit(worker *host, void *context)
{
    census *self = context;
    finding *found = &self->findings[host->index];
    pool *same = worker_find_pool(host, self->pool_name);
    if (!same)
        return;
    LIST_EACH (at, &same->clients) {
        client *each = CONTAINER_OF(at, client, in_pool);
        if (each->dialect != &REDIS_DIALECT || each->stream.closing ||
            !filter_matches(&self->wanted, (session *)each))
            continue;
        found->count++;
        if (!self->kills)
            clients_describe((session *)each, &found->lines);
        else if (each->id == self->asker_id)
            self->asker_matched = true;
        else
            client_close(each, "CLIENT KILL");
    }
}

static void on_visited(void *context)
{
    census *self = context;
    finding all = {0};
    for (size_t i = 0; i < worker_group_size(self->origin->group); i++) {
        all.count += self->findings[i].count;
        buffer_append(&all.lines, buffer_bytes(&self->findings[i].lines));
        buffer_deinit(&self->findings[i].lines);
    }
    session *asker = (session *)self->request->client;
    pool *held = self->request->pool;
    buffer *out = request_output(self->request);
    if (!self->kills)
        resp_write_verbatim(out, buffer_bytes(&all.lines), asker && asker->mode.resp3);
    else if (self->answers_ok)
        buffer_append(out, all.count ? RESP_OK : BYTES("-ERR No such client\r\n"));
    else
        resp_write_integer(out, (int64_t)all.count);
    request_finish(self->request);
    if (asker && self->asker_matched)
        client_quit(&asker->client);

    buffer_deinit(&all.lines);
    filter_deinit(&self->wanted);
    pool_release(held);
    free(self->pool_name);
    free(self);
}

/* Takes over the filter. */
static void take_census(call *self, const filter *wanted, bool kills)
{
    worker *origin = self->pool->worker;
    census *taken =
        memory_alloc(1, sizeof *taken + worker_group_size(origin->group) * sizeof(finding));
    taken->wanted = *wanted;
    taken->kills = kills;
    taken->answers_ok = self->count == 3;
    taken->pool_name = memory_copy(bytes_of(self->pool->config->name));
    taken->asker_id = self->client->id;
    taken->request = request_begin(self->client);
    taken->origin = origin;
    client_await_replies(self->client);
    pool_hold(self->pool);
    worker_group_visit(origin->group, &origin->loop, visit, on_visited, taken);
}

static bool read_type(filter *self, bytes word, error *why)
{
    if (bytes_is_word(word, "normal"))
        self->type = TYPE_NORMAL;
    else if (bytes_is_word(word, "pubsub"))
        self->type = TYPE_PUBSUB;
    else if (bytes_is_word(word, "master") || bytes_is_word(word, "replica") ||
             bytes_is_word(word, "slave"))
        self->type = TYPE_REPLICATION;
    else
        return error_set(why, "ERR Unknown client type '%s'", bytes_printable(word).text);
    return true;
}

static bool read_id(filter *self, bytes word, int64_t least)
{
    int64_t number;
    if (!bytes_to_int(word, &number) || number < least)
        return false;
    uint64_t id = (uint64_t)number;
    table_put(&self->ids, id_key(&id));
    return true;
}

static bool read_text(char **field, bytes word)
{
    free(*field);
    *field = memory_copy(word);
    return true;
}

/* Those who have not logged in count as the default user, even where nobody can log in as that. */
static bool read_user(const call *self, bytes name, filter *out, error *why)
{
    if (!bytes_equal(name, BYTES(CONFIG_DEFAULT_USER)) &&
        !login_name_exists(self->pool->config, name))
        return error_set(why, "ERR No such user '%s'", bytes_printable(name).text);
    return read_text(&out->user, name);
}

static bool read_list_filter(const call *self, filter *out, error *why)
{
    if (self->count == 4 && bytes_is_word(self->args[2], "type"))
        return read_type(out, self->args[3], why);
    if (self->count > 2 && (self->count == 3 || !bytes_is_word(self->args[2], "id")))
        return error_set(why, SYNTAX_ERROR);
    for (size_t i = 3; i < self->count; i++)
        if (!read_id(out, self->args[i], INT64_MIN))
            return error_set(why, "ERR Invalid client ID");
    return true;
}

static bool read_kill_option(const call *self, bytes name, bytes value, filter *out, error *why)
{
    if (bytes_is_word(name, "id")) {
        table_deinit(&out->ids, NULL);
        return read_id(out, value, 1) || error_set(why, "ERR client-id should be greater than 0");
    }
    if (bytes_is_word(name, "type"))
        return read_type(out, value, why);
    if (bytes_is_word(name, "addr"))
        return read_text(&out->peer, value);
    if (bytes_is_word(name, "laddr"))
        return read_text(&out->local, value);
    if (bytes_is_word(name, "user"))
        return read_user(self, value, out, why);
    bool spare = bytes_is_word(value, "yes");
    if (!bytes_is_word(name, "skipme") || !(spare || bytes_is_word(value, "no")))
        return error_set(why, SYNTAX_ERROR);
    out->spared_id = spare ? self->client->id : 0;
    return true;
}

static bool read_kill_filter(const call *self, filter *out, error *why)
{
    if (self->count == 3)
        return read_text(&out->peer, self->args[2]);
    out->spared_id = self->client->id;
    for (size_t i = 2; i + 1 < self->count; i += 2)
        if (!read_kill_option(self, self->args[i], self->args[i + 1], out, why))
            return false;
    return self->count % 2 == 0 || error_set(why, SYNTAX_ERROR);
}

static void filter_and_visit(call *self, bool kills)
{
    filter wanted = {0};
    error why;
    if (kills ? read_kill_filter(self, &wanted, &why) : read_list_filter(self, &wanted, &why)) {
        take_census(self, &wanted, kills);
    } else {
        filter_deinit(&wanted);
        call_fail(self, "%s", why.message);
    }
}

void clients_list(call *self)
{
    filter_and_visit(self, false);
}

void clients_kill(call *self)
{
    filter_and_visit(self, true);
}
