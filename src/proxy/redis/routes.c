#include "proxy/redis/routes.h"

#include "proxy/redis/connection.h"
#include "proxy/redis/info.h"
#include "proxy/redis/keyed.h"

static void refuse(call *self)
{
    call_fail(self, "ERR '%s' is not supported through the proxy", self->command->name);
}

static const route ROUTES[] = {
    {"mget", keyed_mget},
    {"mset", keyed_mset},
    {"del unlink exists touch", keyed_count},
    {"sort sort_ro", keyed_sort},
    {"xread xreadgroup", keyed_stream_read},
    {"ping", connection_ping},
    {"echo", connection_echo},
    {"quit", connection_quit},
    {"info", info_answer},
    {"migrate", refuse},
};

static const route BY_ONE_KEY = {"", keyed_forward_one};
static const route BY_KEYS = {"", keyed_forward};
static const route REFUSED = {"", refuse};

static const route *routes[512];

static bool names(const route *row, const char *name)
{
    size_t size = strlen(name);
    for (const char *at = row->commands; (at = strstr(at, name)); at += size)
        if ((at == row->commands || at[-1] == ' ') && (at[size] == ' ' || at[size] == '\0'))
            return true;
    return false;
}

static const route *choose(const command *known)
{
    for (size_t i = 0; i < COUNT_OF(ROUTES); i++)
        if (names(&ROUTES[i], known->name))
            return &ROUTES[i];
    if (known->spec_count == 0 ||
        known->flags & (COMMAND_BLOCKING | COMMAND_PUBSUB | COMMAND_ADMIN))
        return &REFUSED;
    return known->flags & COMMAND_ONE_KEY ? &BY_ONE_KEY : &BY_KEYS;
}

__attribute__((constructor)) static void index_routes(void)
{
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        routes[i] = choose(&COMMANDS[i]);
}

const route *route_of(const command *known)
{
    return routes[known - COMMANDS];
}
