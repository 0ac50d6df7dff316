/* The certificates of one side of TLS connections. Immutable, so any thread may start sessions
 * from it; they keep what they need, and may outlive it. */
#pragma once

#include "base/error.h"

typedef enum tls_role {
    TLS_SERVER,
    TLS_CLIENT,
} tls_role;

/* Paths of PEM files, or NULL. */
typedef struct tls_files {
    const char *cert; /* with its chain; a client needs none */
    const char *key;  /* NULL if it is in `cert` */
    /* What the peer's certificate must descend from. Without it, a server asks for none, and a
     * client trusts the system's authorities. */
    const char *ca;
} tls_files;

typedef struct ssl_ctx_st tls_context;

/* On failure returns NULL, and sets `culprit` to the path at fault, or to NULL. */
tls_context *tls_context_create(tls_role role, const tls_files *files, const char **culprit,
                                error *err);

/* Destroying NULL does nothing. */
void tls_context_destroy(tls_context *self);

/* Static text for the first error that OpenSSL has queued on this thread. Empties the queue. */
const char *tls_take_error(void);
