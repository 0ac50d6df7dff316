/* A twemproxy file: a map of pools, each a map of directives. A directive is a row of the table at
 * the end. It is carried over if it has a counterpart, and named in a warning if not. */
#include "config/importer.h"
#include "config/twemproxy_servers.h"

#include <ctype.h>
#include <inttypes.h>

typedef struct directive directive;

typedef struct conversion {
    importer *out;
    const directive *row;
    const element *pool;
    const element *source; /* the directive, or the pool if it is left to its default */
    const char *value;
} conversion;

struct directive {
    const char *name;
    bool (*convert)(const conversion *self);
    const char *default_value;   /* twemproxy's, where ours differs */
    const char *counterparts[2]; /* our settings, each given the value */
    const char *meanings[2];     /* our value for false and for true */
    const char *instead;         /* what happens if it cannot be carried over */
};

static bool leave_out(const conversion *self)
{
    importer_warn(self->out, self->source, "%s has no counterpart: %s", self->row->name,
                  self->row->instead);
    return true;
}

static bool refuse(const conversion *self, const char *expected)
{
    return importer_fail(self->out, self->source, "%s must be %s, not '%s'", self->row->name,
                         expected, bytes_printable(bytes_of(self->value)).text);
}

static bool carry(const conversion *self, const char *value)
{
    const char *const *names = self->row->counterparts;
    return importer_set(self->out, self->source, names[0], value) &&
           (!names[1] || importer_set(self->out, self->source, names[1], value));
}

static bool convert_text(const conversion *self)
{
    return carry(self, self->value);
}

static bool convert_switch(const conversion *self)
{
    bool is_on = bytes_is_word(bytes_of(self->value), "true");
    if (!is_on && !bytes_is_word(bytes_of(self->value), "false"))
        return refuse(self, "true or false");
    return carry(self, self->row->meanings[is_on]);
}

static bool pool_has(const element *pool, const char *name, const char *word)
{
    const element *item = element_find(pool, name);
    return item && bytes_is_word(bytes_of(item->text), word);
}

static bool convert_database(const conversion *self)
{
    uint32_t number;
    if (!twemproxy_read_number(bytes_of(self->value), &number))
        return refuse(self, "a whole number");
    /* twemproxy ignores it in a Memcached pool. */
    if (!pool_has(self->pool, "redis", "true"))
        return true;
    if (number != 0 && element_find(self->pool, "redis_auth"))
        importer_warn(
            self->out, self->source,
            "twemproxy sends SELECT before AUTH, so nodes that need the password have "
            "kept its keys in database 0; if INFO keyspace shows that, remove backend_db");
    return number == 0 || carry(self, importer_format(self->out, "%" PRIu32, number));
}

static bool convert_timeout(const conversion *self)
{
    uint32_t ms;
    if (!twemproxy_read_number(bytes_of(self->value), &ms))
        return refuse(self, "a whole number of milliseconds");
    if (ms > 0)
        return carry(self, importer_format(self->out, "%" PRIu32 "ms", ms));
    if (self->source != self->pool)
        return leave_out(self);
    importer_comment(self->out, self->source,
                     "twemproxy waited for ever for a node; here the default timeout applies.");
    return true;
}

static bool convert_ejection(const conversion *self)
{
    if (pool_has(self->pool, self->row->name, "true"))
        importer_comment(self->out, self->source,
                         "Ejection keeps a file in state_dir, and deletes keys that may be stale "
                         "from a node that returns.");
    return convert_switch(self);
}

static bool convert_failure_limit(const conversion *self)
{
    uint32_t limit;
    if (!twemproxy_read_number(bytes_of(self->value), &limit))
        return refuse(self, "a whole number");
    const char *count = importer_format(self->out, "%" PRIu32, limit);
    return importer_supports(self->row->counterparts[0], count) ? carry(self, count)
                                                                : leave_out(self);
}

static bool convert_hash(const conversion *self)
{
    for (size_t i = 0; placement_hash_name(i); i++) {
        const char *name = placement_hash_name(i);
        if (bytes_start_with(bytes_of(name), BYTES("twemproxy:")) &&
            bytes_is_word(bytes_of(self->value), strchr(name, ':') + 1))
            return carry(self, name);
    }
    return refuse(self, "one of twemproxy's twelve, such as fnv1a_64 or md5");
}

static bool convert_hash_tag(const conversion *self)
{
    if (self->source != self->pool && strlen(self->value) != 2)
        return refuse(self, "two characters");
    return carry(self, self->value);
}

static bool convert_distribution(const conversion *self)
{
    bytes name = bytes_of(self->value);
    if (bytes_is_word(name, "modula"))
        return carry(self, "modulo");
    if (bytes_is_word(name, "random"))
        return leave_out(self) && carry(self, "ketama");
    return bytes_is_word(name, "ketama") ? carry(self, "ketama")
                                         : refuse(self, "ketama, modula or random");
}

/* "host:port", or "/path" with an optional mode after a space. */
static bool convert_listen(const conversion *self)
{
    const char *place = self->value;
    const char *mode = strrchr(place, ' ');
    if (place[0] != '/') {
        place = twemproxy_read_address(self->out, bytes_of(place));
    } else if (mode) {
        place = importer_format(self->out, "%.*s", (int)(mode - place), place);
        importer_warn(self->out, self->source,
                      "the mode in listen has no counterpart: the socket follows the umask");
    }
    if (!place)
        return refuse(self, "host:port or a socket's path");
    bool memcached = !pool_has(self->pool, "redis", "true");
    return importer_set(self->out, self->source, memcached ? "listen_memcached" : "listen", place);
}

static const directive directives[] = {
    {"listen", .convert = convert_listen},
    {"redis", convert_switch, "false", {"backend"}, .meanings = {"memcached", "redis"}},
    {"distribution",
     convert_distribution,
     "ketama",
     {"distribution"},
     .instead = "'random' gives a key no fixed node, so the pool gets ketama"},
    {"hash", convert_hash, "fnv1a_64", .counterparts = {"hash"}},
    {"hash_tag", convert_hash_tag, "none", .counterparts = {"hash_tag"}},
    {"timeout",
     convert_timeout,
     "0",
     {"timeout", "connect_timeout"},
     .instead = "0 means none, but every wait has a limit here, and the default applies"},
    {"redis_auth", convert_text, .counterparts = {"password", "backend_password"}},
    {"redis_db", convert_database, .counterparts = {"backend_db"}},
    {"auto_eject_hosts", convert_ejection, .counterparts = {"on_failure"},
     .meanings = {"error", "eject"}},
    {"server_retry_timeout", leave_out,
     .instead = "a dead node is probed, and taken back once it answers"},
    {"server_failure_limit", convert_failure_limit, .counterparts = {"probe_failures"},
     .instead = "probe_failures does not take this number, and its default applies"},
    {"server_connections", leave_out, .instead = "each thread has its own connection to a node"},
    {"client_connections", leave_out,
     .instead = "max_clients in [proxy] limits all pools together"},
    {"preconnect", leave_out, .instead = "connections to nodes are made as they are needed"},
    {"backlog", leave_out, .instead = "listeners get a fixed, large one"},
    {"tcpkeepalive", leave_out, .instead = "keep-alive is always on"},
    {"reuseport", leave_out, .instead = "use threads in [proxy] instead of several processes"},
};

static bool is_directive(const char *key)
{
    for (size_t i = 0; i < COUNT_OF(directives); i++)
        if (strcmp(directives[i].name, key) == 0)
            return true;
    return strcmp(key, "servers") == 0;
}

static bool apply(importer *self, const element *pool, const directive *row)
{
    const element *item = element_find(pool, row->name);
    if (item &&
        !importer_expect(self, item, item->kind == ELEMENT_LITERAL ? item->kind : ELEMENT_TEXT,
                         row->name))
        return false;
    conversion step = {self, row, pool, item ? item : pool, item ? item->text : row->default_value};
    return !step.value || row->convert(&step);
}

/* A pool's name places no key, so one that we cannot take is changed rather than refused. */
static const char *pool_name(importer *self, const element *pool)
{
    char *name = arena_copy(&self->result->memory, bytes_of(pool->key));
    for (char *at = name; *at; at++)
        if (isascii(*at) && !isalnum(*at) && !strchr("-_.", *at))
            *at = '_';
    if (strcmp(name, pool->key) != 0)
        importer_warn(self, pool, "pool '%s' is now '%s'",
                      bytes_printable(bytes_of(pool->key)).text,
                      bytes_printable(bytes_of(name)).text);
    return name;
}

static bool add_pool(importer *self, const element *pool)
{
    if (pool->kind != ELEMENT_MAP)
        return importer_fail(self, pool,
                             "'%s' is not a twemproxy pool, which has listen: and servers: "
                             "indented below its name",
                             bytes_printable(bytes_of(pool->key)).text);
    if (!importer_check_keys(self, pool, is_directive) ||
        !importer_require(self, pool, "listen", ELEMENT_TEXT))
        return false;
    const element *servers = importer_require_list(self, pool, "servers");
    bool sound = servers && importer_begin_pool(self, pool, pool_name(self, pool));
    for (size_t i = 0; sound && i < COUNT_OF(directives); i++)
        sound = apply(self, pool, &directives[i]);
    return sound && twemproxy_add_servers(self, servers, pool_has(pool, "distribution", "modula"));
}

bool import_twemproxy(importer *self, const element *root)
{
    for (size_t i = 0; i < root->count; i++)
        if (!add_pool(self, &root->items[i]))
            return false;
    return true;
}
