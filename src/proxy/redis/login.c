#include "proxy/redis/login.h"

#include "base/log.h"
#include "base/secret.h"
#include "proxy/redis/routes.h"

#include <inttypes.h>
#include <stdio.h>

/* Redis does not call these read-only, but they change nothing beyond their own connection. What
 * is on neither list is refused, so that a command we know little of cannot write. */
#define HARMLESS                                                                                   \
    "ping echo time role info lastsave quit reset auth hello select multi exec discard watch "     \
    "unwatch subscribe psubscribe ssubscribe unsubscribe punsubscribe sunsubscribe pubsub|* "      \
    "command command|* acl|whoami acl|cat acl|genpass client|id client|getname client|setname "    \
    "client|setinfo client|info client|list script|exists function|list function|dump "            \
    "function|stats ring|locate ring|nodes ring|hotkeys ring|slowlog"

bool login_allows_reader(const command *known)
{
    if (known->flags & (COMMAND_WRITE | COMMAND_READONLY))
        return !(known->flags & (COMMAND_WRITE | COMMAND_ADMIN));
    const char *subcommand = strchr(known->name, '|');
    return !(known->flags & COMMAND_LEARNED) && (route_list_has(HARMLESS, known->name) ||
                                                 (subcommand && strcmp(subcommand, "|help") == 0));
}

bool login_name_exists(const pool_config *settings, bytes name)
{
    return settings->needs_login ? config_find_user(settings, name) != NULL
                                 : bytes_equal(name, BYTES(CONFIG_DEFAULT_USER));
}

static void become(session *self, const user_config *user)
{
    free(self->user);
    self->user = user ? memory_copy(bytes_of(user->name)) : NULL;
    self->read_only = user && user->read_only;
}

/* An unknown name costs a comparison too, so that the time taken does not tell it apart. */
static const user_config *find_match(const pool_config *settings, bytes name, bytes password)
{
    const user_config *match = NULL;
    bool compared = false;
    for (const user_config *each = settings->users; each < settings->users + settings->user_count;
         each++) {
        if (!bytes_equal(name, bytes_of(each->name)))
            continue;
        compared = true;
        if (secret_equal(password, bytes_of(each->password)))
            match = each;
    }
    if (!compared)
        (void)secret_equal(password, name);
    return match;
}

/* A name that is no user's is left out: it may be a password, given in the wrong place. */
static void warn_of_failure(const call *self, bytes name)
{
    static _Thread_local log_throttle throttle;
    static _Thread_local uint64_t unlogged;
    if (!log_throttle_passes(&throttle, loop_now(self->pool->loop))) {
        unlogged++;
        return;
    }
    const user_config *user = config_find_user(self->pool->config, name);
    error cause;
    if (user)
        error_set(&cause, "wrong password for user '%s'", user->name);
    else
        error_set(&cause, "no such user");
    char others[64] = "";
    if (unlogged > 0)
        snprintf(others, sizeof others, "; %" PRIu64 " earlier failures were not logged", unlogged);
    unlogged = 0;
    address local;
    address peer;
    stream_describe_ends(&self->client->stream, &local, &peer);
    log_warning("pool %s: client %" PRIu64 " (%s) failed to log in: %s%s", self->pool->config->name,
                self->client->id, peer.text, cause.message, others);
}

bool login_attempt(call *self, bytes name, bytes password)
{
    const pool_config *settings = self->pool->config;
    const user_config *user = settings->needs_login ? find_match(settings, name, password) : NULL;
    if (settings->needs_login ? !user : !login_name_exists(settings, name)) {
        warn_of_failure(self, name);
        call_fail(self, "WRONGPASS invalid username-password pair or user is disabled.");
        return false;
    }
    become(self->session, user);
    client_set_stranger(self->client, false);
    return true;
}

void login_auth(call *self)
{
    if (self->count > 3)
        call_fail(self, SYNTAX_ERROR);
    else if (self->count == 2 && !self->pool->config->needs_login)
        call_fail(self, "ERR AUTH <password> called without any password configured for the "
                        "default user. Are you sure your configuration is correct?");
    else if (login_attempt(self, self->count == 3 ? self->args[1] : BYTES(CONFIG_DEFAULT_USER),
                           self->args[self->count - 1]))
        buffer_append(call_answer(self), RESP_OK);
}

void login_whoami(call *self)
{
    resp_write_string(call_answer(self), login_name(self->session));
}

void login_reset(session *self)
{
    become(self, NULL);
    client_set_stranger(&self->client, self->client.pool->config->needs_login);
}

void login_review(session *self)
{
    client *base = &self->client;
    const pool_config *settings = base->pool->config;
    if (base->stranger) {
        client_set_stranger(base, settings->needs_login);
        return;
    }
    bytes name = bytes_of(login_name(self));
    const user_config *user = config_find_user(settings, name);
    bool demoted = user && user->read_only && !self->read_only;
    self->read_only = user && user->read_only;
    /* A blocked command would take its element at any later time. */
    if (!login_name_exists(settings, name) || (demoted && base->blocked))
        client_quit(base);
}
