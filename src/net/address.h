/* Where a socket listens or connects. Plain values: copy them freely. */
#pragma once

#include "base/bytes.h"
#include "base/error.h"

#include <stdint.h>
#include <sys/socket.h>

typedef enum address_kind {
    ADDRESS_IP,
    ADDRESS_NAME,
    ADDRESS_PATH,
    ADDRESS_SERVICE, /* "sentinel:NAME", whose `host` is the name */
} address_kind;

/* An address as the user wrote it. */
typedef struct address {
    address_kind kind;
    char host[256]; /* an IP address without brackets, a host name or a path */
    uint16_t port;
    char text[272];     /* host:port, [v6]:port or the path */
    char found_by[256]; /* the host name that an IP address stands in for; usually empty */
} address;

/* Accepts host:port, [v6]:port, and a socket path, which is anything with a slash in it. */
bool address_parse(address *self, const char *text, error *err);

/* From a host that a server has named. False unless it is an IP address or a host name. */
bool address_from_parts(address *self, bytes host, uint16_t port);

/* Whether the two are the same place, as far as that shows without resolving a name. */
bool address_equal(const address *a, const address *b);

typedef struct address_key {
    char text[272];
} address_key;

/* For tables and sorting: the same for every way to spell one place. */
address_key address_key_of(const address *self);

/* An address as the kernel takes it. */
typedef struct endpoint {
    struct sockaddr_storage storage;
    socklen_t size;
} endpoint;

/* False for a host name, which has to be resolved. */
bool address_to_endpoint(const address *self, endpoint *out);
void address_from_endpoint(address *self, const endpoint *source);

bool endpoint_equal(const endpoint *a, const endpoint *b);
