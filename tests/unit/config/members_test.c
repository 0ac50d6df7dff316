#include "config/loading.h"

#define POOL "[pool main]\n"

Test(members, a_node_is_named_by_its_address_unless_it_has_a_name)
{
    const config *loaded = load(POOL "node = 127.0.0.1:7001\n"
                                     "node = [::1]:7002 Weight=3\n"
                                     "node = /run/redis.sock\n"
                                     "node = old:6379 new.invalid:6380 weight=\"2\"\n"
                                     "node = \"rack 3 #1\" '/run/my redis.sock'\n"
                                     "node = \"节点-é 127.0.0.1:7003 weight=4\"\n");
    const struct {
        const char *name, *address;
        uint32_t weight;
    } expected[] = {{"127.0.0.1:7001", "127.0.0.1:7001", 1},   {"[::1]:7002", "[::1]:7002", 3},
                    {"/run/redis.sock", "/run/redis.sock", 1}, {"old:6379", "new.invalid:6380", 2},
                    {"rack 3 #1", "/run/my redis.sock", 1},    {"节点-é", "127.0.0.1:7003", 4}};
    const pool_config *pool = loaded->pools;
    cr_assert_eq(pool->node_count, COUNT_OF(expected));
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        cr_expect_str_eq(pool->nodes[i].name, expected[i].name);
        cr_expect_str_eq(pool->nodes[i].address.text, expected[i].address);
        cr_expect_eq(pool->nodes[i].line, (int)i + 2);
        cr_expect_str_eq(pool->spec.nodes[i].name, expected[i].name);
        cr_expect_eq(pool->spec.nodes[i].weight, expected[i].weight);
    }
    config_release(loaded);
}

Test(members, a_malformed_node_line_is_explained)
{
    EXPECT_REFUSALS({POOL "node = a", 2, "the port is missing"},
                    {POOL "node = weight=2", 2, "expected [NAME] ADDRESS"},
                    {POOL "node = 127.0.0.1:7001 a", 2, "with the name first"},
                    {POOL "node = a 127.0.0.1:7001 b", 2, "unexpected 'b'"},
                    {POOL "node = a 127.0.0.1:7001 weight = 2", 2, "no space around"},
                    {POOL "node = a 127.0.0.1:7001 wieght=2", 2, "did you mean 'weight'"},
                    {POOL "node = a 127.0.0.1:7001 weight=0", 2, "weight: expected"},
                    {POOL "node = a 127.0.0.1:7001 weight=1 weight=2", 2, "already set"},
                    {POOL "node = a 127.0.0.1:1,127.0.0.1:2", 2, "a line of its own"},
                    {POOL "node = a /run/\x1b.sock", 2, "control character"},
                    {POOL "listen = /run/a.sock /run/b.sock", 2, "a line of its own"});
}

Test(members, a_password_in_a_url_is_not_repeated)
{
    error err;
    cr_assert_null(config_parse("f.ini", BYTES(POOL "node = redis://:s3cret@localhost:1"), &err));
    expect_message(err.message, 2, "a URL is not an address");
    cr_expect_null(strstr(err.message, "s3cret"));
}

Test(members, a_name_holds_nothing_that_would_break_info_or_a_list)
{
    EXPECT_REFUSALS({POOL "node = a,b 127.0.0.1:7001", 2, "may not contain ','"},
                    {POOL "node = a-b=c 127.0.0.1:7001", 2, "may not contain '='"},
                    {POOL "node = 'a\tb' 127.0.0.1:7001", 2, "control character"},
                    {POOL "node = a\u2028b 127.0.0.1:7001", 2, "control character"},
                    {POOL "node = ' a' 127.0.0.1:7001", 2, "white space"},
                    {POOL "node = '' 127.0.0.1:7001", 2, "1 to 300 bytes"},
                    {POOL "node = caf\xe9 127.0.0.1:7001", 2, "not UTF-8"},
                    {POOL "node = \u201ca\u201d 127.0.0.1:7001", 2, "typographic quote"},
                    {"[pool a b]", 1, "only letters, digits"},
                    {"[pool ../a]", 1, "only letters, digits"});
}

Test(members, a_quoted_path_with_a_space_is_not_taken_for_a_name_and_a_path)
{
    EXPECT_REFUSALS({MINIMAL "node = \"/run/my dir/r.sock\"", 3, "needs a name before it"});
    const config *loaded = load(MINIMAL "node = b \"/run/my dir/r.sock\"\nnode = /run/old ./new");
    cr_expect_str_eq(loaded->pools[0].nodes[2].name, "/run/old");
    cr_expect_str_eq(loaded->pools[0].nodes[1].address.text, "/run/my dir/r.sock");
    config_release(loaded);
}

Test(members, a_socket_that_twemproxy_named_may_move_to_a_relative_path)
{
    const config *loaded = load(POOL "node = /run/old.sock: run/new.sock");
    cr_expect_str_eq(loaded->pools[0].nodes[0].name, "/run/old.sock:");
    cr_expect_str_eq(loaded->pools[0].nodes[0].address.text, "run/new.sock");
    config_release(loaded);
}
