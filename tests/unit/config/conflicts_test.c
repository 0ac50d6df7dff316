#include "config/loading.h"

#include "base/buffer.h"
#include "placement/hash.h"

#define LISTENING(first, second) MINIMAL "listen = " first "\nlisten = " second "\n"
#define WITH_NODE(listener, node) MINIMAL "listen = " listener "\nnode = b " node "\npassword = p\n"

Test(conflicts, listeners_may_not_overlap)
{
    const char *cause = "cannot listen on";
    EXPECT_REFUSALS({LISTENING("127.0.0.1:9", "127.0.0.1:9"), 4, cause},
                    {LISTENING("[::1]:9", "[0:0::1]:9"), 4, cause},
                    {LISTENING("0.0.0.0:9", "127.0.0.2:9"), 4, cause},
                    {LISTENING("[::1]:9", "[::]:9"), 4, cause},
                    {LISTENING("127.0.0.2:9", "0.0.0.0:9"), 4, cause},
                    {LISTENING("Host:9", "host:9"), 4, cause},
                    {LISTENING("localhost:9", "127.0.0.1:9"), 4, cause},
                    {LISTENING("/run/a.sock", "/run/a.sock"), 4, cause},
                    {MINIMAL "[pool other]\nnode = 127.0.0.1:7002", 3, "give each pool a listen"});
}

Test(conflicts, a_node_may_not_be_the_proxy_itself)
{
    const char *cause = "own listener";
    EXPECT_REFUSALS({MINIMAL "node = 127.0.0.1:7379", 3, cause},
                    {WITH_NODE("0.0.0.0:9", "127.0.0.5:9"), 4, cause},
                    {WITH_NODE("127.0.0.1:9", "LocalHost:9"), 4, cause},
                    {WITH_NODE("127.0.0.1:9", "0.0.0.0:9"), 4, cause},
                    {WITH_NODE("[::]:9", "[::1]:9"), 4, cause},
                    {WITH_NODE("/run/a.sock", "/run/a.sock"), 4, cause},
                    {MINIMAL "[pool b]\nlisten = 127.0.0.1:7001\nnode = /run/b.sock", 2, cause});
}

Test(conflicts, addresses_that_only_share_a_port_are_fine)
{
    const char *texts[] = {
        LISTENING("127.0.0.1:9", "127.0.0.2:9"),   LISTENING("127.0.0.1:9", "[::1]:9"),
        LISTENING("/run/a.sock", "/run/A.sock"),   WITH_NODE("0.0.0.0:6379", "192.0.2.1:6379"),
        WITH_NODE("0.0.0.0:9", "redis.invalid:9"), WITH_NODE("127.0.0.1:9", "127.0.0.2:9"),
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        const config *loaded = load(texts[i]);
        cr_expect_eq(loaded->warning_count, 0, "%s", texts[i]);
        config_release(loaded);
    }
}

Test(conflicts, what_is_suspect_draws_a_warning)
{
    const refusal cases[] = {
        {MINIMAL "node = b 127.0.0.1:7002\nnode = c 127.0.0.1:7001", 4, "also node 'a'"},
        {MINIMAL "[pool b]\nlisten = [::1]:9\nnode = 127.0.0.1:7001", 5, "of pool 'main'"},
        {MINIMAL "node = b [::1]:7002\nnode = c [0:0::1]:7002", 4, "also node 'b'"},
        {MINIMAL "max_value_size = 2GiB", 3, "above max_input_buffer"},
        {MINIMAL "node = cafe\u0301 127.0.0.1:7002", 3, "combining accent"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const config *loaded = load(cases[i].text);
        cr_assert_eq(loaded->warning_count, 1, "%s", cases[i].text);
        expect_message(loaded->warnings[0], cases[i].line, cases[i].cause);
        config_release(loaded);
    }
}

/* The model lists each pool's databases as bits, and compares every pair. */
Test(conflicts, a_pool_that_moves_keys_shares_no_database_with_any_other)
{
    for (uint64_t round = 0; round < 300; round++) {
        buffer text = {0};
        unsigned used = 0;
        unsigned guarded = 0;
        bool clash = false;
        for (uint64_t pool = 0; pool < 4; pool++) {
            uint64_t random = hash_scatter(4 * round + pool);
            unsigned number = 1 + (random >> 8) % 8;
            bool confined = (random >> 16) % 3 > 0;
            bool moves = (random >> 24) % 3 == 0;
            buffer_printf(&text,
                          "[pool p%d]\nlisten = /p%d\n%s = %u\nhandover = %d\nvnodes = 1\n"
                          "node = a h:1\n",
                          (int)pool, (int)pool, confined ? "backend_db" : "databases", number,
                          moves);
            unsigned databases = confined ? 1U << number : (1U << number) - 1;
            clash |= (databases & (moves ? used : guarded)) != 0;
            used |= databases;
            guarded |= moves ? databases : 0;
        }
        error err;
        const config *loaded = config_parse("f", buffer_bytes(&text), &err);
        cr_assert_eq(!loaded, clash, "%s", buffer_bytes(&text).data);
        cr_assert(loaded || strstr(err.message, "cannot be shared"), "%s", err.message);
        config_release(loaded);
        buffer_deinit(&text);
    }
    block_cache_clear();
}
