#include "proxy/redis/dispatch.h"

#include "proxy/redis/routes.h"

#include <ctype.h>
#include <stdio.h>

/* How much of a client's words Redis quotes in an error. */
enum {
    QUOTED = 128
};

static int quotable(bytes text, size_t room)
{
    return (int)(text.size < room ? text.size : room);
}

static void fail_unknown_command(call *self)
{
    char rest[QUOTED + sizeof "'' "] = "";
    size_t used = 0;
    for (size_t i = 1; i < self->count && used < QUOTED; i++)
        used += (size_t)snprintf(rest + used, sizeof rest - used, "'%.*s' ",
                                 quotable(self->args[i], QUOTED - used), self->args[i].data);
    call_fail(self, "ERR unknown command '%.*s', with args beginning with: %s",
              quotable(self->args[0], QUOTED), self->args[0].data, rest);
}

static void fail_unknown_subcommand(call *self)
{
    char parent[QUOTED] = "";
    for (size_t i = 0; i < self->args[0].size && i + 1 < sizeof parent; i++)
        parent[i] = (char)toupper((unsigned char)self->args[0].data[i]);
    call_fail(self, "ERR unknown subcommand '%.*s'. Try %s HELP.", quotable(self->args[1], QUOTED),
              self->args[1].data, parent);
}

static inline bool identify(call *self)
{
    self->command = command_find(self->args[0]);
    if (!self->command) {
        fail_unknown_command(self);
        return false;
    }
    if (self->command->subcommand_count > 0 && self->count > 1) {
        self->command = command_find_subcommand(self->command, self->args[1]);
        if (!self->command) {
            fail_unknown_subcommand(self);
            return false;
        }
    }
    if (!command_accepts(self->command, self->count)) {
        call_fail_arity(self);
        return false;
    }
    return true;
}

void dispatch(call *self)
{
    if (identify(self))
        route_of(self->command)->handler(self);
}
