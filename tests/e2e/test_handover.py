"""What a handover carries, and what commands do while it runs."""
import itertools
import time

import pytest

from harness import Load, Pool, is_error, wait_until
from harness.scenes import wait_for_blocked


def tag_that_moves(rig):
    """Plans a fourth node, and returns a hash tag that it will take."""
    rig.add("d")
    return "{%s}" % rig.plan()[0]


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
    rig.check_values()
    assert list(old.info("keyspace")) == ["db0"]
    assert all(len(server.keys()) == len(rig.data) for server in rig.servers.values())


@pytest.mark.each_backend
def test_keys_that_no_placement_put_on_a_node_are_left_there(rig, backend):
    stray = rig.keys_of("b")[0]
    old = rig.remove("a")
    old.call("SET", stray, "x") if backend == "redis" else old.ask(f"set {stray} 0 0 1", "x")
    rig.finish()
    assert old.keys() == {stray.encode()}
    rig.check_values()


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
    rig.apply(handover_rate=1)
    rig.check_values()
    assert len(new.keys()) == 600


# Commands

@pytest.mark.each_backend
def test_multi_key_commands_span_keys_that_move_and_keys_that_stay(rig):
    rig.add("d")
    moving = rig.begin()
    staying, client = rig.keys_of("a"), rig.client()
    keys = [*moving[:10], *staying[:10], "absent"]
    assert client.call("MGET", *keys) == [rig.data.get(key) for key in keys]
    assert client.call("EXISTS", *moving[10:20], *staying[:10]) == 20
    rig.delete([*moving[20:30], *staying[20:30]])
    pairs = dict.fromkeys([*moving[30:40], *staying[30:40]], b"second")
    assert client.call("MSET", *itertools.chain(*pairs.items())) == "OK"
    rig.data.update(pairs)
    rig.check()


SCRIPT = "return redis.call('LMOVE', KEYS[1], KEYS[2], 'LEFT', 'RIGHT')"


@pytest.mark.parametrize("commands", [
    ["RENAME @one @two"], ["RENAMENX @one @two"], ["LMOVE @one @two LEFT LEFT"],
    ["COPY @one @two"], ["COPY @one @other DB 1"], ["MOVE @one 1"], ["SORT @one STORE @two"],
    ["MSETNX @new 1 @two 2"], ["LMPOP 2 @new @two LEFT"], ["OBJECT ENCODING @one"],
    ["MULTI", "LPOP @one", "RPUSH @two x", "EXEC"],
    ["MULTI", "SELECT 1", "RPUSH @one x", "SELECT 0", "EXEC"],
    ["WATCH @one", "MULTI", "LPOP @two", "EXEC"],
    [("EVAL", SCRIPT, 2, "@one", "@two")],
], ids=str)
def test_a_command_finds_all_of_its_keys_moved(rig, reference, commands):
    tag, client = tag_that_moves(rig), rig.client()

    def same(*lines):
        words = [[str(word).replace("@", tag) for word in
                  (line.split() if isinstance(line, str) else line)] for line in lines]
        for each in words:
            assert client.call(*each) == reference.call(*each), each

    same("SELECT 1", "RPUSH @one 7", "RPUSH @other 8", "SELECT 0", "RPUSH @one 3 1 2",
         "RPUSH @two 5")
    rig.begin()
    same(*commands)
    rig.finish()
    for database in 0, 1:
        same(f"SELECT {database}", *(f"LRANGE @{key} 0 -1" for key in ["one", "two", "other"]))


def test_a_script_loaded_earlier_runs_on_the_new_owner(rig):
    client = rig.client()
    sha = client.call("SCRIPT", "LOAD", "return redis.call('GET', KEYS[1])")
    rig.add("d")
    moving = rig.begin()
    assert client.pipeline(("EVALSHA", sha, 1, key) for key in moving) == [
        rig.data[key] for key in moving]


def test_a_transaction_that_spans_the_reload_runs_on_the_new_owner_unless_it_watched(rig):
    rig.add("d")
    first, second = rig.plan()[:2]
    plain, watching = rig.client(), rig.client()
    plain.pipeline([("MULTI",), ("GET", first)])
    watching.pipeline([("WATCH", second), ("MULTI",), ("DEL", second)])
    rig.begin()
    assert plain.call("EXEC") == [rig.data[first]]
    assert watching.call("EXEC") is None
    rig.check()


def test_commands_that_cannot_know_their_keys_are_told_to_try_again(start_rig):
    rig = start_rig(allow="swapdb")
    tag, client = tag_that_moves(rig), rig.client()
    client.pipeline([("RPUSH", f"{tag}list", 1), ("SET", f"{tag}name:1", "one")])
    sort = ("SORT", f"{tag}list", "GET", f"{tag}name:*")
    rig.begin()
    assert is_error(client.call(*sort), "TRYAGAIN")
    assert is_error(client.call("SWAPDB", 1, 2), "TRYAGAIN")
    rig.finish()
    assert client.pipeline([sort, ("SWAPDB", 1, 2)]) == [[b"one"], "OK"]


def test_a_pattern_without_a_tag_waits_for_the_pool_to_shrink_to_one_node(start_rig):
    rig = start_rig(2)
    client = rig.client()
    client.call("RPUSH", "list", *range(len(rig.data)))
    rig.remove("b")
    rig.begin()
    for pattern in "key:*", "key*", "ke*", "k*", "*", "{key:*}":
        assert is_error(client.call("SORT", "list", "GET", pattern), "TRYAGAIN"), pattern
    rig.finish()
    assert client.call("SORT", "list", "GET", "key:*") == list(rig.data.values())


@pytest.mark.threads
def test_blocked_clients_lose_no_element_as_their_lists_move_to_and_fro(rig):
    tag = tag_that_moves(rig)
    queue, producer, consumer = f"{tag}queue", rig.client(), rig.client()
    pushed, popped = [], []

    def push(number):
        assert producer.call("RPUSH", queue, number) >= 1
        pushed.append(number)
        time.sleep(0.001)  # so that the consumer is mostly blocked

    def pop(_):
        popped.extend(map(int, (consumer.call("BLPOP", queue, 0.3) or [])[1:]))

    with Load([push, pop]).running() as load:
        for _ in range(3):
            rig.add("d", rig.servers["d"])
            rig.begin()
            load.wait_for_progress()
            rig.remove("d")
            rig.begin()
            load.wait_for_progress()
    assert popped + list(map(int, producer.call("LRANGE", queue, 0, -1))) == pushed


def test_a_blocked_stream_reader_gets_the_first_entry_after_the_move(rig):
    stream, reader, writer = tag_that_moves(rig) + "stream", rig.client(), rig.client()
    writer.call("XADD", stream, "1-1", "f", "old")
    reader.send("XREAD", "BLOCK", 0, "STREAMS", stream, "$")
    wait_for_blocked(1, *rig.servers.values())
    rig.begin()
    writer.call("XADD", stream, "2-1", "f", "new")
    assert reader.read() == [[stream.encode(), [[b"2-1", [b"f", b"new"]]]]]


def test_a_client_blocked_on_a_key_that_stays_does_not_hold_the_handover_up(rig):
    rig.add("d")
    moving = rig.plan()
    queue = "{%s}queue" % next(key for key in rig.data if key not in moving)
    waiter = rig.client()
    waiter.send("BLPOP", queue, 0)
    wait_for_blocked(1, *rig.servers.values())
    rig.check()
    rig.client().call("RPUSH", queue, "x")
    assert waiter.read() == [queue.encode(), b"x"]


@pytest.mark.threads
def test_a_subscriber_misses_nothing_while_nodes_join_and_leave(rig):
    subscriber, publisher = rig.client(), rig.client()
    subscriber.call("SUBSCRIBE", "news")

    def exchange(number):
        assert publisher.call("PUBLISH", "news", number) == 1
        assert subscriber.read() == [b"message", b"news", b"%d" % number]

    with Load([exchange]).running() as load:
        for change in lambda: rig.add("d"), lambda: rig.remove("a"):
            change()
            rig.begin()
            load.wait_for_progress()
            rig.check()


def scan_all(client):
    found, cursor = set(), 0
    while cursor != b"0":
        cursor, keys = client.call("SCAN", cursor, "COUNT", 50)
        found.update(keys)
    return found


@pytest.mark.threads
def test_scan_dbsize_and_keys_see_every_key_while_keys_move(start_rig):
    rig = start_rig(keys=2000, allow="keys")
    everything = {key.encode() for key in rig.data}
    scanner, counter, lister = rig.client(), rig.client(), rig.client()

    def scan(_):
        assert scan_all(scanner) == everything

    def count(_):
        assert counter.call("DBSIZE") == len(everything)

    def keys(_):
        assert sorted(lister.call("KEYS", "*")) == sorted(everything)

    with Load([scan, count, keys]).running():
        for change in lambda: rig.add("d"), lambda: rig.remove("a"):
            change()
            rig.begin(rate=1000)
            rig.proxy.wait_for_handover()
    rig.check()


def test_scan_skips_no_key_that_moves_to_a_node_that_it_has_passed(rig):
    rig.remove("c")
    moving, client = rig.begin(), rig.client()
    found, cursor = set(), 0
    while cursor != b"0":
        cursor, keys = client.call("SCAN", cursor, "COUNT", 50)
        found.update(keys)
        rig.read(moving[:15])
        del moving[:15]
    assert found == {key.encode() for key in rig.data}


@pytest.mark.each_backend
@pytest.mark.parametrize("rate", [1, 2000])
def test_a_flush_empties_leaving_nodes_too_and_nothing_comes_back(start_rig, rate):
    rig = start_rig(keys=3000, allow="flushdb")
    rig.remove("a")
    rig.begin(rate)
    assert rig.client().call("FLUSHDB") == "OK"
    rig.data = dict.fromkeys(rig.data)
    rig.check()


def test_a_flush_waits_for_a_key_that_is_on_its_way(start_rig, start_relay, start_redis):
    rig = start_rig(allow="flushdb")
    new = rig.add("d", start_relay(start_redis()))
    restore = new.hold(b"RESTORE")
    rig.begin()
    restore.wait_until_caught()
    client = rig.client()
    client.send("FLUSHDB")
    rig.proxy.settle()
    assert not client.has_input()
    restore.release()
    assert client.read() == "OK"
    rig.data = dict.fromkeys(rig.data)
    rig.check()


def test_two_pools_may_not_share_a_node_and_database(rig):
    rig.proxy.pools["other"] = Pool({"x": rig.servers["a"]})
    assert "cannot be shared" in rig.proxy.failed_reload()


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_node_may_go_to_another_pool_only_once_it_has_left_this_one(rig, host):
    rig.proxy.pools["other"] = Pool({"x": f"{host}:{rig.remove('a').address.port}"})
    assert "has yet to hand its keys over" in rig.proxy.failed_reload()
    other = rig.proxy.pools.pop("other")
    rig.check()
    rig.proxy.pools["other"] = other
    rig.proxy.reload()
