/* Who a Redis client is, and what that lets it do. */
#pragma once

#include "proxy/redis/call.h"

call_handler login_auth;
call_handler login_whoami;

/* On failure the call has had its reply, and the session stays who it was. */
bool login_attempt(call *self, bytes name, bytes password);

/* Makes the session what a new connection is: a stranger, if the pool has passwords. */
void login_reset(session *self);

/* Applies the pool's new settings. The connection of a user who is gone is ended. */
void login_review(session *self);

static inline const char *login_name(const session *self)
{
    return self->user ? self->user : CONFIG_DEFAULT_USER;
}

bool login_name_exists(const pool_config *settings, bytes name);

/* Whether a read-only user may run the command. */
bool login_allows_reader(const command *known);
