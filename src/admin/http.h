/* A read-only HTTP server: libmicrohttpd, driven by a loop that it never blocks. It answers any
 * method but GET and HEAD by itself. Belongs to its loop's thread. */
#pragma once

#include "net/address.h"
#include "net/loop.h"

typedef struct http_server http_server;

/* It stays valid until it is answered, whatever becomes of its client. */
typedef struct http_request {
    const char *path;  /* only during the handler's call */
    list_node waiting; /* for the handler's own use */
} http_request;

typedef struct http_response {
    unsigned status;
    const char *type;
    bytes body;
    const char *policy; /* Content-Security-Policy; NULL allows nothing */
} http_response;

/* Must see to it that `request` is answered, at once or later. */
typedef void http_handler(void *context, http_request *request);

/* Waits for the name server if `name` has a host name. NULL and `err` on failure. */
http_server *http_server_create(io_loop *loop, const address *name, http_handler *handler,
                                void *context, error *err);

/* Every request must have been answered. Closes the connections. */
void http_server_destroy(http_server *self);

void http_respond(http_request *request, http_response response);

/* Answers a list of requests with one copy of the body, and empties the list. */
void http_respond_to_all(list *requests, http_response response);

static inline http_response http_text(unsigned status, const char *text)
{
    return (http_response){status, "text/plain; charset=utf-8", bytes_of(text), NULL};
}
