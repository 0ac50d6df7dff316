"""backend = redis-cluster: a client that knows nothing of clusters, while slots move."""
import contextlib
import hashlib
import random

import pytest
import redis

from harness import Pool, is_error, wait_until
from harness.scenes import wait_for_blocked

GET_SCRIPT = "return redis.call('GET', KEYS[1])"
LIBRARY = ("#!lua name=lib\n"
           "redis.register_function('bump', function(k) return redis.call('INCR', k[1]) end)")


@pytest.fixture
def proxy(start_cluster_proxy, cluster):
    return start_cluster_proxy(cluster)


@pytest.fixture
def impatient(start_cluster_proxy, cluster):
    """Makes a client of a proxy whose retries end soon."""
    return lambda: start_cluster_proxy(cluster, timeout="1s").client()


def wait_for_errors(cluster, code, count):
    wait_until(lambda: cluster.errors(code) >= count, f"{count} times {code}")


def wait_for_map(client, key, owner):
    wait_until(lambda: client.call("RING", "LOCATE", key) == owner.name.encode(), "the new map")


def transaction(client, *commands):
    return client.pipeline([("MULTI",), *commands, ("EXEC",)])[-1]


def test_every_key_goes_straight_to_its_slots_owner(client, cluster):
    dice = random.Random(1)
    keys = [b"", b"{}", b"{}x", b"a{}{b}", b"{{a}}", b"{a}{b}", b"}{a", b"\xff{\x80}\0",
            *(dice.randbytes(dice.randrange(1, 40)) for _ in range(1000))]
    assert set(client.pipeline(("SET", key, key) for key in keys)) == {"OK"}
    assert client.pipeline(("GET", key) for key in keys) == keys
    assert cluster.errors("MOVED") == 0
    assert all(each.keys() for each in cluster.primaries)


def test_commands_on_several_slots_answer_as_a_lone_redis_does(same_as_redis, cluster):
    keys = [f"key:{i}" for i in range(300)] + ["{t}a", "{t}b"]
    same_as_redis([("MSET", *(word for key in keys for word in (key, key * 2))),
                   ("MGET", *keys, "absent", *keys[:5]), ("EXISTS", *keys, keys[0]), ("DBSIZE",),
                   ("RENAME", "{t}a", "{t}c"), ("TOUCH", *keys), ("DEL", *keys[:100]),
                   ("UNLINK", *keys), ("DBSIZE",)])
    assert cluster.errors("CROSSSLOT") == 0


def test_what_must_be_atomic_is_refused_across_slots_even_of_one_node(client, cluster):
    assert cluster.owner_of("b") is cluster.owner_of("f")
    assert is_error(client.call("RENAME", "b", "f"), "CROSSSLOT", "hash tag")
    assert is_error(transaction(client, ("SET", "b", 1), ("SET", "f", 1)), "CROSSSLOT")
    assert is_error(client.call("SELECT", 1), "ERR DB index")
    assert client.call("DBSIZE") == 0


def test_a_transaction_may_be_split_by_slot(start_cluster_proxy, cluster):
    client = start_cluster_proxy(cluster, cross_node_multi="split").client()
    cluster.move_slot("a")
    assert transaction(client, ("MSET", "a", 1, "b", 2, "f", 3), ("INCR", "a"), ("INCR", "f")) == [
        "OK", 2, 4]


def test_an_ordinary_library_needs_no_cluster_mode(proxy):
    with contextlib.closing(redis.Redis(proxy.address.host, proxy.address.port)) as library:
        values = {f"key:{i}".encode(): i for i in range(500)}
        assert library.mset(values)
        assert sorted(library.scan_iter(count=50)) == sorted(values)
        assert library.register_script(GET_SCRIPT)(keys=["key:7"]) == b"7"
        assert library.transaction(lambda pipe: (pipe.multi(), pipe.incr("key:7")), "key:7") == [8]
        assert library.info()["cluster_enabled"] == 0


def test_a_command_for_every_node_keeps_its_place_in_a_pipeline(start_cluster_proxy, cluster):
    client = start_cluster_proxy(cluster, allow="flushdb keys").client()
    cluster.move_slot("k")
    assert client.pipeline([("SET", "k", 1), ("KEYS", "*"), ("INCR", "k"), ("FLUSHDB",),
                            ("GET", "k")]) == ["OK", [b"k"], 2, "OK", None]


@pytest.mark.each_io_mode
def test_moved_is_followed_in_order_and_refreshes_the_map(client, cluster):
    owner = cluster.move_slot("k")
    assert client.pipeline([("INCR", "k")] * 500) == list(range(1, 501))
    wait_for_map(client, "k", owner)
    redirections = cluster.errors("MOVED")
    assert client.call("INCR", "k") == 501
    assert cluster.errors("MOVED") == redirections > 0


def test_the_map_is_refreshed_on_a_timer_too(start_cluster_proxy, cluster):
    proxy = start_cluster_proxy(cluster, refresh_interval="50ms")
    wait_for_map(proxy.client(), "k", cluster.move_slot("k"))
    assert cluster.errors("MOVED") == 0
    assert proxy.info("ring")["ring_generation"] == "1"


@pytest.mark.parametrize("protocol", [2, 3])
def test_ask_is_followed_for_one_command_only(client, cluster, protocol):
    client.call("HELLO", protocol)
    client.call("MSET", "{t}stays", 10, "{t}goes", 20)
    migration = cluster.begin_migration("t")
    migration.move("{t}goes")
    assert client.pipeline([("INCR", "{t}goes"), ("INCR", "{t}stays"), ("INCR", "{t}new")] * 2) == [
        21, 11, 1, 22, 12, 2]
    assert migration.source.keys() == {b"{t}stays"}
    assert cluster.errors("ASK") == 4


@pytest.mark.parametrize("endpoint", ["hostname", "unknown-endpoint"])
def test_redirections_may_name_a_host_or_none(start_cluster_proxy, cluster, cleanup, endpoint):
    cluster.configure("cluster-preferred-endpoint-type", endpoint)
    cleanup.callback(cluster.configure, "cluster-preferred-endpoint-type", "ip")
    cluster.configure("cluster-announce-hostname", "redis.test")
    cleanup.callback(cluster.configure, "cluster-announce-hostname", "")
    cluster.gossip()
    wait_until(lambda: all(b"redis.test" in line for each in cluster.servers
                           for line in each.call("CLUSTER", "NODES").splitlines()))
    client = start_cluster_proxy(cluster).client()
    migration = cluster.begin_migration("k")
    assert client.call("INCR", "k") == 1
    assert migration.target.keys() == {b"k"}


def test_tryagain_is_retried_and_nothing_on_its_keys_overtakes_it(proxy, client, cluster):
    client.call("MSET", "{t}a", 1, "{t}b", 2)
    migration = cluster.begin_migration("t")
    migration.move("{t}a")
    client.send_all([("MSET", "{t}a", 10, "{t}b", 20), ("INCR", "{t}a"), ("INCR", "{t}b")])
    wait_for_errors(cluster, "TRYAGAIN", 3)
    assert proxy.client().call("GET", "{t}b") == b"2"
    migration.move("{t}b")
    assert [client.read() for _ in range(3)] == ["OK", 11, 21]


def test_clusterdown_is_waited_out(client, cluster):
    owner, slot = cluster.owner_of("k"), cluster.slot_of("k")
    owner.cluster("DELSLOTS", slot)
    try:
        client.send_all([("INCR", "k")] * 3)
        wait_for_errors(cluster, "CLUSTERDOWN", 3)
    finally:
        owner.cluster("ADDSLOTS", slot)
    assert [client.read() for _ in range(3)] == [1, 2, 3]


def test_a_command_on_several_keys_does_not_overtake_a_retry_on_one(client, cluster):
    owner, slot = cluster.owner_of("t"), cluster.slot_of("t")
    owner.cluster("DELSLOTS", slot)
    try:
        client.send_all([("INCR", "{t}a"), ("RENAME", "{t}a", "{t}b"), ("INCR", "{t}b")])
        wait_for_errors(cluster, "CLUSTERDOWN", 3)
    finally:
        owner.cluster("ADDSLOTS", slot)
    assert [client.read() for _ in range(3)] == [1, "OK", 2]


@pytest.mark.parametrize(("later", "last_reply"), [
    ([("MULTI",), ("RPUSH", "k", "y"), ("EXEC",)], [2]),
    ([("RPUSH", "k", "y" * 100_000)], 2),
    ([("HELLO", 3), ("LRANGE", "k", 0, -1)], [b"x"]),
    ([("BLPOP", "k", 0.01)], [b"k", b"x"]),
], ids=["transaction", "large", "other_protocol", "blocking"])
def test_nor_does_one_that_goes_another_way(client, cluster, later, last_reply):
    owner, slot = cluster.owner_of("k"), cluster.slot_of("k")
    owner.cluster("DELSLOTS", slot)
    try:
        client.send_all([("RPUSH", "k", "x"), *later])
        wait_for_errors(cluster, "CLUSTERDOWN", 3)
    finally:
        owner.cluster("ADDSLOTS", slot)
    assert client.read() == 1
    assert [client.read() for _ in later][-1] == last_reply


@pytest.mark.parametrize("client_stays", [True, False])
def test_redirections_may_come_after_the_pool_has_been_removed(proxy, client, cluster, start_redis,
                                                               client_stays):
    old_owner = cluster.owner_of("t")
    cluster.move_slot("t").call("SET", "{t}large", "x" * 300_000)
    old_owner.pause()
    try:
        client.send_all([("GET", "{t}large"), ("INCR", "{t}a"), ("INCR", "{t}b"), ("INCR", "{t}a")])
        proxy.settle()
        if not client_stays:
            client.reset()
            proxy.wait_for_clients(0)
        proxy.pools = {"other": Pool({"a": start_redis()})}
        proxy.reload()
    finally:
        old_owner.resume()
    wait_for_errors(cluster, "MOVED", 3)
    if client_stays:
        assert [client.read() for _ in range(4)] == [b"x" * 300_000, 1, 1, 2]
    proxy.stop()


def test_undisturbed_commands_on_different_keys_of_a_slot_keep_their_order(client):
    script = "return redis.call('SET', KEYS[1] .. ':undeclared', 1)"
    assert client.pipeline([("EVAL", script, 1, "{t}"), ("INCR", "{t}:undeclared")]) == ["OK", 2]


def test_a_redirected_read_counts_once_as_a_hit_or_a_miss(proxy, client, cluster):
    client.call("SET", "{t}goes", 1)
    cluster.begin_migration("t").move("{t}goes")
    assert client.pipeline([("GET", "{t}goes"), ("GET", "{t}none")]) == [b"1", None]
    traffic = proxy.status()["pools"][0]["traffic"]
    assert (traffic["hits"], traffic["misses"]) == (1, 1)


def test_retries_end_at_the_timeout_and_a_pipeline_waits_it_only_once(impatient, cluster):
    client = impatient()
    client.call("MSET", "{t}a", 1, "{t}b", 2)
    migration = cluster.begin_migration("t")
    migration.move("{t}a")
    assert all(is_error(reply, "TRYAGAIN")
               for reply in client.pipeline([("MGET", "{t}a", "{t}b")] * 100))
    migration.finish()
    assert client.call("MGET", "{t}a", "{t}b") == [b"1", b"2"]


def test_nodes_that_send_a_command_in_circles_give_tryagain(impatient, cluster):
    client = impatient()
    migration = cluster.begin_migration("k")
    migration.target.cluster("SETSLOT", migration.slot, "STABLE")
    for command in ("INCR", "k"), ("BLPOP", "k", 0), ("WATCH", "k"):
        assert is_error(client.call(*command), f"TRYAGAIN slot {migration.slot} "), command
    migration.target.cluster("SETSLOT", migration.slot, "IMPORTING", migration.source.id)
    assert transaction(client, ("INCR", "k")) == [1]


def test_only_the_clusters_own_nodes_are_gone_to(impatient, cluster, start_mock):
    stranger = start_mock()
    error = f"MOVED {cluster.slot_of('k')} {stranger.address}"
    assert is_error(impatient().call("EVAL", "return redis.error_reply(ARGV[1])", 1, "k", error))
    assert not stranger.has_caller()


def test_a_transaction_runs_once_wherever_its_keys_are(client, cluster):
    both = ("INCR", "{t}a"), ("INCR", "{t}b")
    assert transaction(client, *both) == [1, 1]
    cluster.move_slot("t")
    assert transaction(client, *both) == [2, 2]
    migration = cluster.begin_migration("t")
    migration.move("{t}a")
    client.send_all([("MULTI",), *both, ("EXEC",)])
    wait_for_errors(cluster, "TRYAGAIN", 2)
    migration.move("{t}b")
    assert [client.read() for _ in range(4)][-1] == [3, 3]


def test_scripts_and_functions_follow_their_keys_and_are_sent_once(client, cluster):
    assert client.call("EVAL", GET_SCRIPT, 1, "elsewhere") is None
    sha = hashlib.sha1(GET_SCRIPT.encode()).hexdigest()
    assert client.call("FUNCTION", "LOAD", LIBRARY) == b"lib"
    migration = cluster.begin_migration("k")
    assert migration.target.call("SCRIPT", "FLUSH") == migration.target.call("FUNCTION", "FLUSH")
    migration.target.call("CONFIG", "RESETSTAT")
    for count in range(1, 6):
        assert client.call("FCALL", "bump", 1, "k") == count
        assert transaction(client, ("EVALSHA", sha, 1, "k")) == [b"%d" % count]
    assert migration.target.calls("script|load") == migration.target.calls("function|load") == 1


def test_watch_follows_a_slot_that_has_moved(proxy, client, cluster):
    owner = cluster.move_slot("k")
    assert client.call("WATCH", "k") == "OK"
    wait_for_map(client, "k", owner)
    assert transaction(client, ("INCR", "k")) == [1]
    assert client.call("WATCH", "k") == "OK"
    assert proxy.client().call("INCR", "k") == 2
    assert transaction(client, ("INCR", "k")) is None


@pytest.mark.parametrize("finished", [False, True])
def test_a_watch_misses_no_change_on_the_next_owner(proxy, client, cluster, finished):
    assert client.call("WATCH", "k") == "OK"
    migration = cluster.begin_migration("k")
    if finished:
        migration.finish()
    assert proxy.client().call("SET", "k", 5) == "OK"
    assert transaction(client, ("INCR", "k")) is None
    assert client.call("GET", "k") == b"5"


def test_watch_waits_for_the_end_of_a_migration(client, cluster):
    migration = cluster.begin_migration("k")
    client.send("WATCH", "k")
    wait_for_errors(cluster, "ASK", 2)
    migration.finish()
    assert client.read() == "OK"
    wait_for_map(client, "k", migration.target)
    assert client.call("UNWATCH") == client.call("WATCH", "k") == "OK"
    assert transaction(client, ("INCR", "k")) == [1]


def test_a_blocked_client_follows_its_slot(proxy, client, cluster):
    client.send_all([("BLPOP", "queue", 0), ("LLEN", "queue")])
    for _ in range(2):
        wait_for_blocked(1, cluster.owner_of("queue"))
        owner = cluster.move_slot("queue")
    wait_for_blocked(1, owner)
    assert proxy.client().call("RPUSH", "queue", "x", "y") == 2
    assert [client.read(), client.read()] == [[b"queue", b"x"], 1]


def test_a_client_blocks_at_the_node_that_imports_its_slot(proxy, client, cluster):
    migration = cluster.begin_migration("queue")
    assert client.call("BLPOP", "queue", 0.05) is None
    client.send("BLPOP", "queue", 0)
    wait_for_blocked(1, migration.target)
    assert proxy.client().call("RPUSH", "queue", "x") == 1
    assert client.read() == [b"queue", b"x"]


def test_xread_starts_at_the_ends_of_streams_on_both_sides_of_a_migration(proxy, client, cluster):
    client.pipeline(("XADD", key, "1-1", "old", 1) for key in ("{t}a", "{t}b"))
    migration = cluster.begin_migration("t")
    migration.move("{t}a")
    client.send("XREAD", "BLOCK", 0, "STREAMS", "{t}a", "{t}b", "$", "$")
    wait_for_errors(cluster, "ASK", 1)
    wait_until(lambda: migration.source.calls("xrevrange") > 1 or cluster.errors("TRYAGAIN"))
    migration.finish()
    wait_for_blocked(1, migration.target)
    proxy.client().call("XADD", "{t}b", "2-1", "new", 1)
    assert client.read() == [[b"{t}b", [[b"2-1", [b"new", b"1"]]]]]


def test_clients_may_leave_while_their_commands_wait(proxy, cluster):
    proxy.client().call("MSET", "{t}a", 1, "{t}b", 2)
    migration = cluster.begin_migration("t")
    migration.move("{t}a")
    clients = [proxy.client() for _ in range(3)]
    for each, command in zip(clients, ["MGET", "WATCH", "BLPOP"]):
        each.send(command, "{t}a", "{t}b", *([0] if command == "BLPOP" else []))
    wait_for_errors(cluster, "TRYAGAIN", 9)
    for each in clients:
        each.reset()
    proxy.wait_for_clients(1)
    proxy.pool.settings["drain_timeout"] = "100ms"
    proxy.reload()
    proxy.stop()
