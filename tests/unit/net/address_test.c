#include "net/address.h"

#include "base/bytes.h"

#include <arpa/inet.h>
#include <criterion/criterion.h>

static address parsed(const char *text)
{
    address result;
    error err = {{0}};
    cr_assert(address_parse(&result, text, &err), "%s: %s", text, err.message);
    return result;
}

static bool same(const char *a, const char *b)
{
    address first = parsed(a);
    address second = parsed(b);
    return address_equal(&first, &second);
}

Test(address, tells_numbers_names_and_paths_apart)
{
    const address cases[] = {
        {ADDRESS_IP, "127.0.0.1", 1, "127.0.0.1:1", ""},
        {ADDRESS_IP, "::1", 65535, "[::1]:65535", ""},
        {ADDRESS_NAME, "redis_1.my-net.invalid", 6379, "redis_1.my-net.invalid:6379", ""},
        {ADDRESS_PATH, "/run/a:1", 0, "/run/a:1", ""},
        {ADDRESS_PATH, "./a.sock", 0, "./a.sock", ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        address result = parsed(cases[i].text);
        cr_expect(result.kind == cases[i].kind && result.port == cases[i].port, "%s", result.text);
        cr_expect_str_eq(result.host, cases[i].host);
        cr_expect_str_eq(result.text, cases[i].text);
    }
}

Test(address, a_mistake_is_named)
{
    const char *cases[][2] = {
        {"", "port is missing"},       {"host", "port is missing"},
        {"[::1]", "port is missing"},  {":6379", "host is missing"},
        {"[]:1", "host is missing"},   {"host:", "from 1 to 65535"},
        {"host:0", "from 1 to 65535"}, {"host:65536", "from 1 to 65535"},
        {"::1:6379", "in brackets"},   {"[127.0.0.1]:1", "not an IPv6 address"},
        {"[::g]:1", "not an IPv6"},    {"127.0.0.256:1", "not an IP address"},
        {"127.1:1", "not an IP"},      {"a b:1", "not an IP address or a host name"},
        {"redis://host:1", "a URL"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        address result;
        error err;
        cr_assert_not(address_parse(&result, cases[i][0], &err), "%s", cases[i][0]);
        cr_expect(strstr(err.message, cases[i][1]), "%s: %s", cases[i][0], err.message);
    }
}

Test(address, what_is_too_long_is_refused_and_never_cut)
{
    char text[400] = "/";
    memset(text + 1, 'x', 106);
    cr_expect_eq(strlen(parsed(text).host), 107);
    address result;
    error err;
    text[107] = 'x';
    cr_expect(!address_parse(&result, text, &err) && strstr(err.message, "at most 107"));
    memset(text, 'x', 256);
    memcpy(text + 256, ":1", sizeof ":1");
    cr_expect(!address_parse(&result, text, &err) && strstr(err.message, "too long"));
}

Test(address, spellings_of_one_place_are_equal)
{
    cr_expect(same("[::1]:1", "[0:0::0001]:1"));
    cr_expect(same("Host:1", "host:1"));
    cr_expect_not(same("host:1", "host:2"));
    cr_expect_not(same("127.0.0.1:1", "127.0.0.1:2"));
    cr_expect_not(same("localhost:1", "127.0.0.1:1"));
    cr_expect_not(same("/run/A", "/run/a"));
}

Test(address, an_endpoint_is_in_network_byte_order)
{
    address source = parsed("127.0.0.1:6379");
    endpoint point;
    cr_assert(address_to_endpoint(&source, &point));
    const struct sockaddr_in *ip = (const struct sockaddr_in *)&point.storage;
    cr_expect(point.size == sizeof *ip && ip->sin_family == AF_INET);
    cr_expect(ip->sin_port == htons(6379) && ip->sin_addr.s_addr == htonl(INADDR_LOOPBACK));
}

Test(address, all_but_a_name_survives_the_way_to_an_endpoint_and_back)
{
    const char *texts[] = {"127.0.0.1:6379", "[2001:db8::1]:1", "/run/a.sock"};
    endpoint point;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        address source = parsed(texts[i]);
        address back;
        cr_assert(address_to_endpoint(&source, &point));
        address_from_endpoint(&back, &point);
        cr_expect_str_eq(back.text, texts[i]);
    }
    address name = parsed("localhost:1");
    cr_expect_not(address_to_endpoint(&name, &point));
}
