#include "net/address.h"

#include "base/bytes.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <sys/un.h>
#include <uv.h>

static bool parse_path(address *self, bytes path, error *err)
{
    size_t longest = sizeof((struct sockaddr_un){0}.sun_path) - 1;
    if (path.size > longest)
        return error_set(err, "a socket path may have at most %zu bytes, and this one has %zu",
                         longest, path.size);
    self->kind = ADDRESS_PATH;
    memcpy(self->host, path.data, path.size);
    return true;
}

static bool is_host_name(const char *host)
{
    for (const char *at = host; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("-._", *at))
            return false;
    /* Digits and dots alone are a mistyped IP address. */
    return host[strspn(host, "0123456789.")] != '\0';
}

static bool parse_host(address *self, bytes host, error *err)
{
    bool bracketed = host.size >= 2 && host.data[0] == '[' && host.data[host.size - 1] == ']';
    if (bracketed)
        host = (bytes){host.data + 1, host.size - 2};
    if (host.size == 0)
        return error_set(err, "the host is missing; write host:port");
    if (host.size >= sizeof self->host)
        return error_set(err, "the host name is too long");
    memcpy(self->host, host.data, host.size);

    bool has_colon = strchr(self->host, ':') != NULL;
    if (has_colon && !bracketed)
        return error_set(err, "expected host:port; an IPv6 address goes in brackets: [::1]:6379");
    endpoint numeric;
    self->kind = ADDRESS_IP;
    if (has_colon == bracketed && address_to_endpoint(self, &numeric))
        return true;
    self->kind = ADDRESS_NAME;
    if (!bracketed && is_host_name(self->host))
        return true;
    return error_set(err, "'%s' is not %s", bytes_printable(host).text,
                     bracketed ? "an IPv6 address" : "an IP address or a host name");
}

static bool parse_host_and_port(address *self, const char *text, error *err)
{
    const char *colon = strrchr(text, ':');
    if (!colon || strchr(colon, ']'))
        return error_set(err, "the port is missing; write host:port, [v6]:port or a socket path");
    int64_t port;
    if (!bytes_to_int(bytes_of(colon + 1), &port) || port < 1 || port > UINT16_MAX)
        return error_set(err, "the port must be a number from 1 to 65535");
    self->port = (uint16_t)port;
    return parse_host(self, (bytes){text, (size_t)(colon - text)}, err);
}

#define SERVICE_PREFIX "sentinel:"

/* With a number after the colon, it is a host that is called "sentinel". */
static bool is_service(const char *text)
{
    size_t size = strlen(SERVICE_PREFIX);
    return strncasecmp(text, SERVICE_PREFIX, size) == 0 &&
           text[size + strspn(text + size, "0123456789")];
}

static bool parse_service(address *self, bytes name, error *err)
{
    if (name.size >= sizeof self->host)
        return error_set(err, "the name of the service is too long");
    self->kind = ADDRESS_SERVICE;
    memcpy(self->host, name.data, name.size);
    return true;
}

bool address_parse(address *self, const char *text, error *err)
{
    *self = (address){0};
    bool parsed = false;
    if (strstr(text, "://"))
        error_set(err, "a URL is not an address; write host:port, [v6]:port or a socket path");
    else if (is_service(text))
        parsed = parse_service(self, bytes_of(text + strlen(SERVICE_PREFIX)), err);
    else if (strchr(text, '/'))
        parsed = parse_path(self, bytes_of(text), err);
    else
        parsed = parse_host_and_port(self, text, err);
    if (parsed)
        snprintf(self->text, sizeof self->text, "%s", text);
    return parsed;
}

bool address_from_parts(address *self, bytes host, uint16_t port)
{
    char text[sizeof self->text];
    bool is_ipv6 = memchr(host.data, ':', host.size) != NULL;
    snprintf(text, sizeof text, "%s%.*s%s:%u", is_ipv6 ? "[" : "",
             (int)(host.size < 256 ? host.size : 256), host.data, is_ipv6 ? "]" : "", port);
    return address_parse(self, text, &(error){0}) &&
           (self->kind == ADDRESS_IP || self->kind == ADDRESS_NAME);
}

bool address_equal(const address *a, const address *b)
{
    endpoint first;
    endpoint second;
    if (address_to_endpoint(a, &first) && address_to_endpoint(b, &second))
        return endpoint_equal(&first, &second);
    return a->kind == b->kind && a->port == b->port && strcasecmp(a->host, b->host) == 0;
}

address_key address_key_of(const address *self)
{
    address plain = *self;
    endpoint point;
    if (self->kind == ADDRESS_NAME)
        for (char *at = plain.host; *at; at++)
            *at = (char)tolower((unsigned char)*at);
    else if (self->kind == ADDRESS_IP && !strchr(self->host, '%') &&
             address_to_endpoint(self, &point))
        address_from_endpoint(&plain, &point);
    address_key key;
    snprintf(key.text, sizeof key.text, "%c %u %s", '0' + (int)self->kind, self->port, plain.host);
    return key;
}

bool address_to_endpoint(const address *self, endpoint *out)
{
    memset(out, 0, sizeof *out);
    if (self->kind == ADDRESS_NAME || self->kind == ADDRESS_SERVICE)
        return false;
    if (self->kind == ADDRESS_PATH) {
        struct sockaddr_un *local = (struct sockaddr_un *)&out->storage;
        local->sun_family = AF_UNIX;
        memcpy(local->sun_path, self->host, strlen(self->host));
        out->size = sizeof *local;
        return true;
    }
    if (strchr(self->host, ':')) {
        out->size = sizeof(struct sockaddr_in6);
        return uv_ip6_addr(self->host, self->port, (struct sockaddr_in6 *)&out->storage) == 0;
    }
    out->size = sizeof(struct sockaddr_in);
    return uv_ip4_addr(self->host, self->port, (struct sockaddr_in *)&out->storage) == 0;
}

void address_from_endpoint(address *self, const endpoint *source)
{
    *self = (address){.kind = ADDRESS_IP};
    if (source->storage.ss_family == AF_INET6) {
        const struct sockaddr_in6 *ip = (const struct sockaddr_in6 *)&source->storage;
        uv_ip6_name(ip, self->host, sizeof self->host);
        self->port = ntohs(ip->sin6_port);
        snprintf(self->text, sizeof self->text, "[%s]:%u", self->host, self->port);
    } else if (source->storage.ss_family == AF_INET) {
        const struct sockaddr_in *ip = (const struct sockaddr_in *)&source->storage;
        uv_ip4_name(ip, self->host, sizeof self->host);
        self->port = ntohs(ip->sin_port);
        snprintf(self->text, sizeof self->text, "%s:%u", self->host, self->port);
    } else {
        const struct sockaddr_un *local = (const struct sockaddr_un *)&source->storage;
        self->kind = ADDRESS_PATH;
        memcpy(self->host, local->sun_path, sizeof local->sun_path);
        snprintf(self->text, sizeof self->text, "%s", self->host);
    }
}

bool endpoint_equal(const endpoint *a, const endpoint *b)
{
    return a->size == b->size && memcmp((const char *)&a->storage, &b->storage, a->size) == 0;
}
