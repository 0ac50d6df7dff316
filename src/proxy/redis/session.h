/* A client that speaks the Redis protocol, and the state that Redis would keep for it. */
#pragma once

#include "protocol/command.h"
#include "proxy/client.h"
#include "proxy/link.h"

typedef struct session {
    client client;
    scan_progress progress;
    link_mode mode;
    bool read_only;
    uint8_t lookup; /* see learn.h */
    const command *last_command;

    /* Each is NULL while it is not in use. */
    struct transaction *transaction;
    struct watch *watch;
    struct blocking *blocking;
    struct subscriber *subscriber;
    struct redirection *redirection;
    char *user, *name, *library_name, *library_version;
} session;

extern const dialect REDIS_DIALECT;

/* Returns to the state of a new connection. No request may be in flight. */
void session_reset(session *self);
