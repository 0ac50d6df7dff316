"""Redis clients of Memcached nodes: what a comparison with a lone Redis does not show."""
import hashlib
import time

import pytest

from harness import Error, is_error, wait_until
from harness.memcached import lines
from test_memcached import greet

DAY = 24 * 60 * 60


@pytest.fixture
def proxy(start_memcached_proxy):
    return start_memcached_proxy()


def in_parallel(clients, commands):
    counts = [client.send_all(commands) for client in clients]
    return [client.read() for client, count in zip(clients, counts) for _ in range(count)]


@pytest.mark.threads
@pytest.mark.parametrize("command, step", [("INCR", 1), ("DECR", -1)])
def test_a_counter_loses_no_concurrent_update(start_memcached_proxy, command, step):
    proxy = start_memcached_proxy(threads=3)
    replies = in_parallel([proxy.client() for _ in range(9)], [(command, "n")] * 100)
    assert sorted(replies, key=abs) == [step * i for i in range(1, 901)]


@pytest.mark.threads
def test_concurrent_swaps_and_appends_lose_nothing(start_memcached_proxy):
    proxy = start_memcached_proxy(threads=3)
    clients = [proxy.client() for _ in range(6)]
    assert sorted(in_parallel(clients, [("APPEND", "k", "x")] * 50)) == list(range(1, 301))
    taken = in_parallel(clients, [("GETDEL", "k")])
    assert [value for value in taken if value] == [b"x" * 300]
    assert in_parallel(clients, [("SET", "lock", "v", "NX", "GET")]).count(None) == 1


def test_counters_of_one_worker_take_turns_without_retrying(proxy):
    in_parallel([proxy.client() for _ in range(20)], [("INCR", "n")] * 10)
    assert proxy.memcached_client().stats()["cmd_get"] == "200"


def test_a_pipeline_on_a_counter_does_not_keep_others_from_it(start_memcached_proxy):
    proxy = start_memcached_proxy(1)
    busy, other = proxy.client(), proxy.client()
    proxy.nodes["a"].pause()
    for client, count in [(busy, 50), (other, 1)]:
        client.send_all([("INCR", "n")] * count)
        proxy.settle()
    proxy.nodes["a"].resume()
    assert other.read() == 2


def test_waiters_on_a_counter_are_served_in_order_though_some_leave(start_memcached_proxy):
    proxy = start_memcached_proxy(1)
    clients = [proxy.client() for _ in range(9)]
    proxy.nodes["a"].pause()
    for client in clients:
        client.send("INCR", "n")
        proxy.settle()
    for client in clients[1::3]:
        client.reset()
    proxy.wait_for_clients(6)
    del clients[1::3]
    proxy.nodes["a"].resume()
    assert [client.read() for client in clients] == [1, 2, 3, 4, 5, 6]


def spoil_increment(link):
    link.write(lines("VA 1 c5 f0 t-1", "1"))
    assert link.read_bytes(12) == lines("ma n D1 C5")
    link.write(lines("EX"))


def test_writes_give_way_to_a_rewrite_that_was_spoiled(start_memcached_proxy, start_mock):
    node = start_mock()
    proxy = start_memcached_proxy({"a": node})
    counter, writer = proxy.client(), proxy.client()
    counter.send("INCR", "n")
    link = node.accept()
    greet(link)
    assert link.read_bytes(14) == lines("mg n c f t v")
    spoil_increment(link)
    assert link.read_bytes(14) == lines("mg n c f t v")
    writer.send("DEL", "n")
    proxy.settle()
    link.write(lines("VA 1 c6 f0 t-1", "7"))
    assert link.read_bytes(12) == lines("ma n D1 C6")
    link.write(lines("HD"))
    assert counter.read() == 8 and link.read_bytes(6) == lines("md n")


def test_a_rewrite_that_is_always_spoiled_ends(start_memcached_proxy, start_mock):
    node = start_mock()
    client = start_memcached_proxy({"a": node}, timeout="1s").client()
    client.send_all([("INCR", "n"), ("STRLEN", "n")])
    link = node.accept()
    greet(link)
    while link.read_bytes(6) == b"mg n c":
        assert link.read_bytes(8) == lines(" f t v")
        spoil_increment(link)
    assert is_error(client.read(), "ERR others kept changing the key")


def test_a_rewrite_ends_on_the_node_where_it_began(start_memcached_proxy, start_memcached):
    proxy = start_memcached_proxy(1)
    client, old, new = proxy.client(), proxy.nodes.pop("a"), start_memcached()
    assert client.call("SET", "n", 10) == "OK" and new.ask("ms n 2", "20") == [b"HD"]
    assert old.ask("mg n c") == new.ask("mg n c")
    old.pause()
    client.send_all([("INCR", "n"), ("GET", "n")])
    proxy.settle()
    proxy.nodes["b"] = new
    proxy.reload()
    old.resume()
    assert [client.read(), client.read()] == [11, b"20"]
    assert old.ask("mg n v") == [b"VA 2", b"11"]


def test_a_write_whose_outcome_is_unknown_is_not_repeated(start_memcached_proxy, start_mock):
    node = start_mock()
    client = start_memcached_proxy({"a": node}).client()
    client.send("INCR", "n")
    link = node.accept()
    greet(link)
    assert link.read_bytes(14) == lines("mg n c f t v")
    link.write(lines("VA 1 c5 f0 t-1", "1"))
    assert link.read_bytes(12) == lines("ma n D1 C5")
    link.close()
    assert is_error(client.read(), "ERR node 'a' closed") and not node.has_caller()


def test_changing_an_expiry_spoils_other_rewrites_that_would_undo_it(proxy, client):
    other = proxy.memcached_client()
    assert other.ask("ms n 1 F9", "1") == [b"HD"]
    token = other.ask("mg n c")[0].removeprefix(b"HD c").decode()
    assert client.call("EXPIRE", "n", 1000) == 1
    assert other.ask(f"ms n 1 C{token}", "2", "mg n f v") == [b"EX", b"VA 1 f9", b"1"]


def test_times_are_rounded_up_to_seconds_and_keys_expire(client):
    assert client.call("SET", "k", "v", "PX", 100_001) == "OK"
    assert client.call("PTTL", "k") in range(90_000, 101_001, 1000)
    assert client.call("PEXPIRE", "k", 1) == 1
    wait_until(lambda: client.call("GET", "k") is None)


def test_a_time_past_thirty_days_is_kept_and_one_past_2038_is_cut(client):
    for days, expected in [(31, time.time() + 31 * DAY), (36500, 2**31 - 1)]:
        assert client.pipeline([("SET", "n", 0, "EX", days * DAY), ("DECR", "n")]) == ["OK", -1]
        assert client.call("EXPIRETIME", "n") == pytest.approx(expected, abs=30)


def test_a_key_is_never_read_as_a_command(proxy, client):
    assert client.call("SET", "victim", "v") == "OK"
    for key in [b"x\r\nflush_all", b"x 1\r\nv\r\nmd victim", b"x\0" * 200]:
        assert client.pipeline([("SET", key, "w"), ("GET", key)]) == ["OK", b"w"]
    assert proxy.memcached_client().stats()["curr_items"] == "4"


@pytest.mark.parametrize("key", [b"", b"L" * 251, b" " * 187])
def test_a_key_that_memcached_cannot_take_is_stored_and_placed_by_its_digest(proxy, client, key):
    stored = "ringproxy:sha256:" + hashlib.sha256(key).hexdigest()
    [owner] = proxy.locate([stored])
    assert proxy.locate([key]) == [client.call("RING", "LOCATE", key).decode()] == [owner]
    assert client.call("SET", key, "v") == "OK"
    assert proxy.nodes[owner].ask(f"mg {stored} v") == [b"VA 1", b"v"]


def test_a_value_that_cannot_grow_is_refused_and_kept(client):
    half = "x" * 600_000
    assert client.call("APPEND", "k", half) == len(half)
    assert is_error(client.call("APPEND", "k", half), "ERR", "any longer")
    assert client.call("STRLEN", "k") == len(half)
    assert client.call("SET", "j", half * 2) == Error("ERR object too large for cache")


def test_commands_that_need_cas_are_refused_on_a_node_without_it(
        start_memcached_proxy, start_memcached):
    client = start_memcached_proxy({"a": start_memcached("-C")}).client()
    assert client.call("SET", "k", 1) == "OK"
    for command in [("INCR", "k"), ("INCR", "absent"), ("GETSET", "k", 2), ("GETDEL", "k"),
                    ("EXPIRE", "k", 100, "NX")]:
        assert is_error(client.call(*command), "ERR", "needs CAS")
    assert client.pipeline([("EXPIRE", "k", 1000), ("PERSIST", "k"), ("PERSIST", "k"),
                            ("GET", "k")]) == [1, 1, 0, b"1"]


def test_what_memcached_cannot_do_gets_an_error_that_says_so(client):
    for command in [("HSET", "h", "f", "v"), ("BLPOP", "l", 0), ("MULTI",), ("SUBSCRIBE", "c"),
                    ("EVAL", "return 1", 0), ("SCAN", 0), ("KEYS", "*"), ("COMMAND",)]:
        assert is_error(client.call(*command), "ERR", "Memcached"), command
    assert is_error(client.call("JSON.GET", "k"), "ERR unknown command")
    assert is_error(client.call("SELECT", 1), "ERR DB index")


def test_no_command_of_redis_reaches_a_node_untranslated(proxy, client, reference):
    names = [name.split(b"|") for name in reference.call("COMMAND", "LIST") if name != b"quit"]
    assert len(names) > 300
    tails = [[], ["keyspace"], ["all"], ["k", 1], ["k", 1, 1], ["k", 1, 1, 1]]
    client.pipeline([*name, *tail] for name in names for tail in tails)
    assert "node '" not in proxy.log
    assert client.pipeline([("SET", "k", "v"), ("GET", "k")]) == ["OK", b"v"]


def test_the_handshake_needs_no_node(proxy, client):
    for node in proxy.nodes.values():
        node.kill()
    assert client.call("HELLO", 3, "SETNAME", "me")[b"proto"] == 3
    assert client.pipeline([("SELECT", 0), ("CLIENT", "SETINFO", "LIB-NAME", "x"),
                            ("CLIENT", "GETNAME"), ("PING",)]) == ["OK", "OK", b"me", "PONG"]
    assert client.info()["maxmemory_policy"] == "allkeys-lru"


@pytest.mark.parametrize("copies", [1, 2])
def test_flushdb_needs_allow_and_keeps_its_place_in_a_pipeline(start_memcached_proxy, copies):
    proxy = start_memcached_proxy(copies=copies)
    client = proxy.client()
    assert is_error(client.call("FLUSHDB"), "ERR", "allow = flushdb")
    proxy.pool.settings["allow"] = "flushdb"
    proxy.reload()
    keys = proxy.key_on_each_node().values()
    assert client.pipeline([*(("INCR", key) for key in keys), ("FLUSHDB", "ASYNC"),
                            ("EXISTS", *keys)]) == [1, 1, 1, "OK", 0]
