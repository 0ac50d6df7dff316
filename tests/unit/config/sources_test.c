#include "config/loading.h"

#define CLUSTER MINIMAL "backend = redis-cluster\n"
#define SERVICE "[pool main]\nsentinel = 127.0.0.1:26379\nnode = a sentinel:cache\n"

Test(sources, a_cluster_places_moves_and_copies_keys_itself)
{
    EXPECT_REFUSALS({CLUSTER "distribution = ring\n", 4, "distribution does not apply"},
                    {CLUSTER "hash = crc32\n", 4, "hash does not apply"},
                    {CLUSTER "hash_tag = []\n", 4, "hash_tag does not apply"},
                    {CLUSTER "vnodes = 10\n", 4, "vnodes does not apply"},
                    {CLUSTER "handover = on\n", 4, "handover does not apply"},
                    {CLUSTER "copies = 2\n", 4, "copies does not apply"},
                    {CLUSTER "on_failure = eject\n", 4, "on_failure does not apply"},
                    {CLUSTER "backend_db = 1\n", 4, "only database 0"},
                    {CLUSTER "node = h:1 weight=2\n", 4, "plain address"},
                    {CLUSTER "node = h:1 expand=on\n", 4, "plain address"});
}

Test(sources, services_and_sentinels_need_each_other)
{
    EXPECT_REFUSALS({MINIMAL "node = b sentinel:cache\n", 3, "needs sentinels to ask"},
                    {MINIMAL "sentinel = h:1\n", 3, "no node uses the sentinels"},
                    {MINIMAL "replica_reads = on\n", 3, "needs Redis Cluster or Sentinel"},
                    {SERVICE "sentinel = sentinel:x\n", 4, "only a node can be"},
                    {SERVICE "sentinel_user = u\n", 4, "needs sentinel_password"},
                    {SERVICE "copies = 2\n", 3, "copies and ejection do not apply"},
                    {SERVICE "backend = memcached\n", 3, "needs 'backend = redis'"});
}

Test(sources, a_host_may_be_called_sentinel)
{
    const config *loaded = load(SERVICE "sentinel = sentinel:26379\n");
    cr_expect_eq(loaded->pools[0].sentinels[1].kind, ADDRESS_NAME);
    cr_expect_str_eq(loaded->pools[0].nodes[0].address.host, "cache");
    config_release(loaded);
}

Test(sources, only_a_name_expands)
{
    EXPECT_REFUSALS({MINIMAL "node = 10.0.0.1:1 expand=on\n", 3, "needs a host name"},
                    {MINIMAL "node = h:1 expand=on id=3\n", 3, "one id cannot serve"});
}

Test(sources, expanding_under_a_distribution_that_goes_by_order_is_warned_of)
{
    const config *loaded = load(MINIMAL "node = h:1 expand=on\ndistribution = jump\n");
    cr_assert_eq(loaded->warning_count, 1);
    expect_message(loaded->warnings[0], 3, "a change in DNS can move most keys");
    config_release(loaded);
    loaded = load(MINIMAL "node = h:1 expand=on\ndistribution = jump\nshards = 64\n");
    cr_expect_eq(loaded->warning_count, 0);
    config_release(loaded);
}
