#include "proxy/redis/dispatch.h"

#include "proxy/redis/gating.h"
#include "proxy/redis/learn.h"
#include "proxy/redis/login.h"
#include "proxy/redis/metering.h"
#include "proxy/redis/routes.h"
#include "proxy/redis/shortcut.h"
#include "proxy/redis/transaction.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

/* How much of a client's words Redis quotes in an error. */
enum {
    QUOTED = 128
};

static int quotable(bytes text, size_t room)
{
    return (int)(text.size < room ? text.size : room);
}

static void describe_unknown(const call *self, error *why)
{
    char words[QUOTED + sizeof "'' "] = "";
    if (self->command) {
        for (size_t i = 0; i < self->args[0].size && i < QUOTED; i++)
            words[i] = (char)toupper((unsigned char)self->args[0].data[i]);
        error_set(why, "ERR unknown subcommand '%.*s'. Try %s HELP.",
                  quotable(self->args[1], QUOTED), self->args[1].data, words);
        return;
    }
    size_t used = 0;
    for (size_t i = 1; i < self->count && used < QUOTED; i++)
        used += (size_t)snprintf(words + used, sizeof words - used, "'%.*s' ",
                                 quotable(self->args[i], QUOTED - used), self->args[i].data);
    error_set(why, "ERR unknown command '%.*s', with args beginning with: %s",
              quotable(self->args[0], QUOTED), self->args[0].data, words);
}

/* An error before a command is run also dooms the transaction that it was meant for. */
static void reject(call *self, const error *why)
{
    if (self->command && strcmp(self->command->name, "exec") == 0) {
        transaction_abort(self, why->message);
        return;
    }
    transaction_doom(self->session);
    call_fail(self, "%s", why->message);
}

static void handle_unknown(call *self)
{
    session *sender = self->session;
    /* A web page can make a browser send an HTTP request whose body is Redis commands. */
    if (bytes_is_word(self->args[0], "post") || bytes_is_word(self->args[0], "host:")) {
        log_warning("closing client %" PRIu64 ": it sent an HTTP request", self->client->id);
        client_close(self->client, "HTTP");
        return;
    }
    lookup outcome = sender->lookup;
    sender->lookup = LOOKUP_NONE;
    if (outcome == LOOKUP_FAILED) {
        transaction_doom(sender);
    } else if (outcome == LOOKUP_UNKNOWN || self->client->stranger || !learn_ask(self)) {
        error why;
        describe_unknown(self, &why);
        reject(self, &why);
    }
}

/* On failure, leaves the known parent of an unknown subcommand, or NULL, in the call. */
static inline bool identify(call *self)
{
    const command *found = command_find(self->args[0]);
    self->command = found;
    if (found && found->subcommand_count > 0 && self->count > 1)
        found = command_find_subcommand(found, self->args[1]);
    /* An outcome that the client waited for stands, whatever others have learned since. */
    if (!found && self->session->lookup == LOOKUP_NONE)
        found = learn_find(self);
    if (found)
        self->command = found;
    return found != NULL;
}

void dispatch_identify(call *self)
{
    identify(self);
}

static bool is_permitted(const call *self, const route *way, error *why)
{
    const char *name = self->command->name;
    if (!way->handler)
        return way->reason_is_reply
                   ? error_set(why, "%s", way->summary)
                   : error_set(why, "ERR '%s' is refused by ringproxy: %s", name, way->summary);
    if (self->session->read_only && !login_allows_reader(self->command))
        return error_set(why,
                         "NOPERM this user has no permissions to run the '%s' command: it is "
                         "read-only",
                         name);
    if (way->needs & ~self->pool->config->allow)
        return error_set(why,
                         "ERR '%s' acts on every node, and is refused unless the pool's settings "
                         "name it: allow = %.*s",
                         name, (int)strcspn(name, "|"), name);
    return true;
}

static inline bool is_admitted(const call *self, const route *way, error *why)
{
    const session *sender = self->session;
    const command *known = self->command;
    if (!command_accepts(known, self->count))
        return error_set(why, "ERR wrong number of arguments for '%s' command", known->name);
    if (sender->client.stranger && !(known->flags & COMMAND_NO_AUTH))
        return error_set(why, "NOAUTH Authentication required.");
    if (sender->subscriber && !sender->mode.resp3 && !way->while_subscribed)
        return error_set(why,
                         "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
                         "QUIT / RESET are allowed in this context",
                         known->name);
    if (sender->transaction && (way->in_multi == MULTI_REFUSED || known->flags & COMMAND_NO_MULTI))
        return error_set(why, "ERR Command not allowed inside a transaction");
    return (way->handler && !way->needs && !sender->read_only) || is_permitted(self, way, why);
}

void dispatch(call *self)
{
    if (!identify(self)) {
        handle_unknown(self);
        return;
    }
    self->session->last_command = self->command;
    const route *way = self->pool->backend->route_of(self->command);
    error why;
    if (!is_admitted(self, way, &why)) {
        reject(self, &why);
        return;
    }
    metering_begin(self);
    if (self->session->transaction && way->in_multi != MULTI_IMMEDIATE)
        transaction_queue(self, way);
    else if (!self->pool->gated || (!shortcut_take(self, way) && gating_admit(self)))
        way->handler(self);
}

void dispatch_queued(call *self)
{
    const route *way = self->pool->backend->route_of(self->command);
    error why;
    if (is_permitted(self, way, &why))
        way->handler(self);
    else
        call_fail(self, "%s", why.message);
}
