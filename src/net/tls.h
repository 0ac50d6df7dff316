/* One TLS connection, as a filter between buffers. It never touches a socket, so its records are
 * read and written in batches like any other bytes. Belongs to one thread. */
#pragma once

#include "base/buffer.h"
#include "net/tls_context.h"

typedef struct tls_session {
    buffer received, unsent; /* records; the owner fills the one and drains the other */
    bool established;        /* the handshake is over */
    bool ended;              /* the peer has said that it will send no more */
    bool wrote_much;         /* the last write took several records */
    char *failure;           /* NULL, or why the session is of no more use */
    struct ssl_st *ssl;
} tls_session;

/* `peer_name` is the host name or IP address that a server's certificate must bear. It is NULL
 * when we are the server. */
tls_session *tls_create(tls_context *context, const char *peer_name);
void tls_destroy(tls_session *self);

/* Takes the handshake as far as `received` allows, and appends all data in it to `plain`. */
void tls_decrypt(tls_session *self, buffer *plain);

/* Adds all of `plain`, which is not empty, to `unsent`. The session must be established. */
void tls_encrypt(tls_session *self, bytes plain);

/* Adds the notice that we will send no more, unless that makes no sense or has been done. */
void tls_end(tls_session *self);

/* Keeps the first cause only. */
void tls_fail(tls_session *self, const char *cause);
