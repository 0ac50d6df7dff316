"""What a handover carries, and which changes of placement it follows."""
import itertools
import time

import pytest

from harness import Pool, wait_until

# What is carried

CREATE = [
    ("SET", "string", b"\0\r\n\xff"), ("SET", "empty", ""), ("INCRBY", "number", -7),
    ("SET", "large", b"0123456789" * 100_000), ("RPUSH", "list", *range(1000)),
    ("SADD", "set", *"abc"), ("SADD", "intset", 1, 2, 3), ("HSET", "hash", *range(2000)),
    ("ZADD", "zset", 1.5, "a", "-inf", "b"), ("SETBIT", "bitmap", 1000, 1),
    ("PFADD", "hll", *range(100)), ("GEOADD", "geo", 13.36, 38.11, "Palermo"),
    ("XADD", "stream", "1-1", "f", "v"), ("XADD", "stream", "2-1", "f", "w"),
    ("XGROUP", "CREATE", "stream", "group", 0),
    ("XREADGROUP", "GROUP", "group", "reader", "COUNT", 1, "STREAMS", "stream", ">"),
    ("SET", "", "no name"), ("SET", b"a \0\r\n%s\xff", "odd name"),
]
INSPECT = [
    *(("GET", key) for key in ["string", "empty", "number", "large", "bitmap", "",
                               b"a \0\r\n%s\xff"]),
    ("LRANGE", "list", 0, -1), ("SORT", "set", "ALPHA"), ("SMEMBERS", "intset"), ("HLEN", "hash"),
    ("HMGET", "hash", *range(2000)), ("ZRANGE", "zset", 0, -1, "WITHSCORES"), ("PFCOUNT", "hll"),
    ("GEOPOS", "geo", "Palermo"), ("XRANGE", "stream", "-", "+"), ("XPENDING", "stream", "group"),
    ("DBSIZE",),
]


@pytest.mark.parametrize("mover", ["sweep", "client"])
def test_every_type_arrives_whole_in_every_database(start_rig, reference, mover):
    rig = start_rig(1, keys=0)
    client = rig.client()
    for each, database in itertools.product([client, reference], [0, 3, 15]):
        each.pipeline([("SELECT", database), *CREATE])
    old = rig.remove("a")
    rig.add("b")
    rig.finish() if mover == "sweep" else rig.begin()
    for database in 0, 3, 15:
        commands = [("SELECT", database), *INSPECT]
        assert client.pipeline(commands) == reference.pipeline(commands)
    rig.finish()
    assert not old.info("keyspace")


def test_a_key_keeps_its_time_to_live(start_rig):
    rig = start_rig(1, keys=0)
    client = rig.client()
    lives = {"minutes": 600_000, "years": 10**12}
    client.call("SET", "never", 1)
    client.pipeline(("SET", key, 1, "PX", life) for key, life in lives.items())
    ends = client.pipeline(("PEXPIRETIME", key) for key in lives)
    rig.remove("a")
    rig.add("b")
    rig.finish()
    assert client.call("PTTL", "never") == -1
    for key, end in zip(lives, ends):
        assert end - 5 <= client.call("PEXPIRETIME", key) < end + 30_000


@pytest.mark.parametrize("left", [0, -2])
def test_a_key_at_the_end_of_its_life_does_not_become_immortal(start_rig, start_redis, start_relay,
                                                               left):
    """No real server can be caught at that millisecond, so PTTL is answered by a script."""
    old = start_relay(start_redis())
    old.rewrite = lambda piece: piece.replace(
        b"*2\r\n$4\r\nPTTL\r\n",
        b"*4\r\n$4\r\nEVAL\r\n$9\r\nreturn %2d\r\n$1\r\n1\r\n" % left)
    rig = start_rig({"a": old}, keys=1)
    rig.remove("a")
    new = rig.add("b")
    rig.finish()
    assert (old.server.calls("eval"), new.calls("restore")) == (1, int(left == 0))
    wait_until(lambda: rig.read(["key:0"]) == [None], "the key to expire")


def test_a_pool_confined_to_one_database_leaves_the_others_alone(start_rig, start_redis):
    rig = start_rig(backend_db=5)
    new = start_redis()
    for server in [*rig.servers.values(), new]:
        server.call("MSET", *(word for key in rig.data for word in (key, "foreign")))
    rig.add("d", new)
    old = rig.remove("a")
    rig.finish()
    rig.check_reads()
    assert list(old.info("keyspace")) == ["db0"]
    assert all(len(server.keys()) == len(rig.data) for server in rig.servers.values())


@pytest.mark.each_backend
def test_keys_that_no_placement_put_on_a_node_are_left_there(rig, backend):
    stray = rig.keys_of("b")[0]
    old = rig.remove("a")
    old.call("SET", stray, "x") if backend == "redis" else old.ask(f"set {stray} 0 0 1", "x")
    rig.finish()
    assert old.keys() == {stray.encode()}
    rig.check_reads()


def test_a_key_may_be_larger_than_any_value_that_a_client_may_send(start_rig):
    rig = start_rig(1, keys=0, max_value_size=1024)
    client = rig.client()
    client.pipeline(("SADD", "set", f"member {i}") for i in range(2000))
    rig.remove("a")
    rig.add("b")
    rig.begin()
    assert client.call("SCARD", "set") == 2000


def test_the_mover_holds_only_a_few_large_values_at_a_time(start_rig, start_redis, start_relay):
    old = start_redis("--rdbcompression", "no")
    rig = start_rig({"a": old}, keys=0)
    rig.client().pipeline(("SETRANGE", f"large:{i}", 2 << 20, "x") for i in range(24))
    held = []

    def note_what_is_held(piece):
        if b"RESTORE" in piece:
            stats = old.info("commandstats")
            dumps, unlinks = (int(stats.get(f"cmdstat_{name}", "calls=0").split(",")[0][6:])
                              for name in ("dump", "unlink"))
            held.append(dumps - unlinks)
        return True

    rig.remove("a")
    new = rig.add("b", start_relay(start_redis(), note_what_is_held))
    rig.finish()
    assert len(new.server.keys()) == 24 and 0 < max(held) <= 4


# Changes of placement

@pytest.mark.parametrize("settings", [
    *({"distribution": name} for name in ["ring", "ketama", "jump", "rendezvous", "permutation",
                                          "modulo"]),
    {"distribution": "jump", "shards": 64, "hash": "xxh64"},
], ids=lambda settings: "-".join(map(str, settings.values())))
def test_each_distribution_grows_and_shrinks_through_a_kill(start_rig, settings):
    rig = start_rig(**settings)
    rig.add("d")
    rig.write(rig.begin()[:20], "second")
    rig.remove("b")
    rig.write(rig.begin()[:20], "third")
    rig.proxy.kill()
    rig.proxy.start()
    rig.check()


@pytest.mark.each_backend
def test_keys_follow_changes_of_weight_hash_and_distribution(rig):
    for step, settings in enumerate([{}, {"hash": "murmur3"}, {"vnodes": 50}, {"hash_tag": "k:"},
                                     {"vnode_label": "{name}#{i}"}]):
        rig.add("a", rig.servers["a"], "weight=3")
        rig.proxy.pool.settings.update(settings)
        rig.write(rig.begin()[:20], f"step {step}")
        rig.check()
    for name in "vnodes", "vnode_label", "hash_tag":
        del rig.proxy.pool.settings[name]
    rig.proxy.pool.settings["distribution"] = "rendezvous"
    rig.write(rig.begin()[:20], "last")
    rig.check()


@pytest.mark.each_backend
def test_handover_may_be_turned_on_in_the_reload_that_resizes(start_rig):
    rig = start_rig(handover="off")
    rig.proxy.pool.settings["handover"] = "on"
    rig.add("d")
    rig.check()


def test_a_handover_that_has_begun_ends_even_if_the_setting_is_turned_off(rig):
    rig.add("d")
    rig.begin()
    rig.proxy.pool.settings["handover"] = "off"
    rig.check()
    assert not list(rig.proxy.settings["state_dir"].glob("*.json"))


def test_a_reload_that_changes_nothing_moves_nothing(rig):
    rig.begin()
    assert not rig.proxy.is_handing_over()
    assert all(server.calls("scan") == 0 for server in rig.servers.values())


def test_handover_rate_limits_the_sweep_and_not_the_clients(start_rig):
    rig = start_rig(1, keys=600)
    rig.remove("a")
    new = rig.add("b")
    began = time.monotonic()
    rig.begin(rate=200)
    moved = wait_until(lambda: (count := len(new.keys())) >= 100 and count, "100 moves")
    assert moved <= 200 * (time.monotonic() - began) + 1
    rig.reload(handover_rate=1)
    rig.check_reads()
    assert len(new.keys()) == 600


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_two_pools_may_not_share_a_node_and_database(rig, host):
    rig.proxy.pools["other"] = Pool({"x": f"{host}:{rig.servers['a'].address.port}"})
    assert "cannot be shared" in rig.proxy.failed_reload()


def test_nor_may_they_start_so_under_two_names(make_proxy):
    proxy = make_proxy(1)
    proxy.pools["other"] = Pool({"x": f"localhost:{proxy.nodes['a'].address.port}"},
                                {"on_failure": "eject"})
    with pytest.raises(ChildProcessError, match="cannot be shared"):
        proxy.start()
    proxy.pools["other"].settings["backend_db"] = 1
    proxy.pool.settings["backend_db"] = 2
    proxy.start()


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_node_may_go_to_another_pool_only_once_it_has_left_this_one(rig, host):
    rig.proxy.pools["other"] = Pool({"x": f"{host}:{rig.remove('a').address.port}"})
    assert "has yet to hand its keys over" in rig.proxy.failed_reload()
    other = rig.proxy.pools.pop("other")
    rig.check()
    rig.proxy.pools["other"] = other
    rig.proxy.reload()
