"""Blocking commands wait on connections of their own."""
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import encode, is_error, wait_until
from harness.scenes import key_that_moves_to, wait_for_blocked
from harness.twins import Twin, each_protocol, run

# A command that blocks for T seconds or MS milliseconds, and one that wakes it.
WAITS = [
    ("BLPOP {t}no {t}k T", "RPUSH {t}k a b"),
    ("BRPOP {t}k T", "RPUSH {t}k a b"),
    ("BRPOPLPUSH {t}k {t}to T", "RPUSH {t}k a"),
    ("BLMOVE {t}k {t}to LEFT RIGHT T", "RPUSH {t}k a"),
    ("BLMPOP T 2 {t}no {t}k LEFT COUNT 2", "RPUSH {t}k a b c"),
    ("BZPOPMIN {t}k T", "ZADD {t}k 1.5 a 2 b"),
    ("BZPOPMAX {t}no {t}k T", "ZADD {t}k 1.5 a 2 b"),
    ("BZMPOP T 1 {t}k MIN", "ZADD {t}k 1.5 a"),
    ("XREAD BLOCK MS STREAMS {t}no {t}stream $ $", "XADD {t}stream 2-0 f v"),
    ("XREAD COUNT 1 BLOCK MS STREAMS {t}k 0", "XADD {t}k 1-0 f v"),
    ("XREADGROUP GROUP g block BLOCK MS STREAMS {t}stream >", "XADD {t}stream 3-0 f v"),
]
STREAM = ["XADD {t}stream 1-0 f old", "XGROUP CREATE {t}stream g $"]


def lasting(line, seconds):
    durations = {"T": seconds, "MS": int(seconds * 1000)}
    return [durations.get(word, word) for word in line.split()]


@each_protocol
def test_every_blocking_command_wakes_as_in_redis(proxy, lone_redis, protocol):
    waiter, other = Twin(proxy, lone_redis, protocol), Twin(proxy, lone_redis)
    for twin in waiter, other:
        twin.same("SELECT 1")
    for wait, wake in WAITS:
        other.same("DEL {t}k {t}to {t}stream", *STREAM)
        waiter.send("PING", lasting(wait, 0), "EXISTS {t}k {t}to")
        waiter.expect_same(1)
        wait_for_blocked(2, lone_redis, *proxy.nodes.values())
        other.same("GET {t}no", wake)
        waiter.expect_same(2, wait)


@each_protocol
def test_every_blocking_command_times_out_as_in_redis(proxy, lone_redis, protocol):
    Twin(proxy, lone_redis).same(*STREAM)
    twins = [Twin(proxy, lone_redis, protocol) for _ in WAITS]
    for twin, (wait, _) in zip(twins, WAITS):
        twin.send(lasting(wait, 0.02), "PING")
    for twin in twins:
        twin.expect_same(2)


@each_protocol
def test_commands_that_need_not_wait_answer_as_in_redis(proxy, lone_redis, protocol):
    Twin(proxy, lone_redis, protocol).same(
        *["RPUSH k a", "BLPOP k 0", "LLEN k"] * 20, "BLPOP k -1", "BLPOP k x", "BLPOP k 1e99",
        "BLPOP k", "SET k v", "BLPOP k 0", "XREAD BLOCK 0 STREAMS k $", "XREAD STREAMS s $",
        "XREAD BLOCK x STREAMS s $", "XREAD BLOCK -1 STREAMS s $", "XREAD BLOCK 0 STREAMS s s $",
        "XREAD BLOCK 0 COUNT 1", "XREADGROUP GROUP g c BLOCK 0 STREAMS s >",
        "XREADGROUP GROUP g c BLOCK 0 STREAMS s $", "BLMPOP 0 9 k LEFT")


def test_a_group_named_like_a_keyword_is_routed_by_its_stream(proxy, lone_redis):
    twin = Twin(proxy, lone_redis)
    for key in proxy.key_on_each_node().values():
        twin.same(f"XADD {key} 1 f v", f"XGROUP CREATE {key} streams 0",
                  f"XREADGROUP GROUP streams streams BLOCK 0 STREAMS {key} >")


def test_keys_on_several_nodes_get_crossslot(proxy, client):
    a, b, _ = proxy.key_on_each_node().values()
    replies = run(client, f"BLPOP {a} {b} 0", f"BLMOVE {a} {b} LEFT LEFT 0",
                  f"XREAD BLOCK 0 STREAMS {a} {b} $ $")
    assert all(is_error(reply, "CROSSSLOT") for reply in replies)


def test_waiters_are_served_in_the_order_of_their_arrival(proxy, client):
    waiters = [proxy.client() for _ in range(10)]
    for count, waiter in enumerate(waiters, 1):
        waiter.send("BLPOP", "k", 0)
        wait_for_blocked(count, *proxy.nodes.values())
    assert client.info("clients")["blocked_clients"] == "10"
    assert client.call("RPUSH", "k", *range(10)) == 10
    assert [int(waiter.read()[1]) for waiter in waiters] == list(range(10))
    assert client.info("clients")["blocked_clients"] == "0"


def test_a_wait_may_outlast_the_timeout_of_nodes(start_proxy):
    proxy = start_proxy(1, timeout="500ms")
    endless = proxy.client()
    endless.send("BLPOP", "k", 0)
    assert run(proxy.client(), "BLPOP other 1", "RPUSH k v") == [None, 1]
    assert endless.read() == [b"k", b"v"]


def test_a_wait_with_a_limit_ends_even_if_its_node_falls_silent(start_proxy):
    proxy = start_proxy(1, timeout="500ms")
    proxy.nodes["a"].pause()
    assert is_error(proxy.client().call("BLPOP", "k", 0.1), "ERR node 'a' ")


@pytest.mark.each_io_mode
@pytest.mark.parametrize("leave", ["close", "reset", "half_close"])
def test_a_wait_ends_when_its_client_leaves(proxy, client, leave):
    waiter = proxy.client()
    waiter.send_all([("BLPOP", "k", 0), ("SET", "after", 1)])
    wait_for_blocked(1, *proxy.nodes.values())
    getattr(waiter, leave)()
    wait_for_blocked(0, *proxy.nodes.values())
    assert run(client, "RPUSH k v", "LLEN k", "GET after") == [1, 1, None]


def test_a_wait_fails_by_name_when_its_node_dies(start_proxy):
    proxy = start_proxy(1)
    client = proxy.client()
    client.send_all([("BLPOP", "k", 0), ("PING",)])
    wait_for_blocked(1, proxy.nodes["a"])
    proxy.nodes["a"].kill()
    assert is_error(client.read(), "ERR node 'a' ") and client.read() == "PONG"


def test_sigterm_ends_a_wait_with_an_error(proxy, client):
    client.send("BLPOP", "k", 0)
    wait_for_blocked(1, *proxy.nodes.values())
    proxy.signal(signal.SIGTERM)
    assert is_error(client.read(), "UNBLOCKED")
    proxy.expect_clean_exit()


@pytest.mark.parametrize("change", ["add", "remove", "new_address"])
def test_a_wait_follows_its_key_across_a_reload(proxy, client, start_redis, change):
    key, old = key_that_moves_to(proxy, "d", start_redis())
    old_node = proxy.nodes[old]
    if change == "remove":
        del proxy.nodes[old]
    elif change == "new_address":
        proxy.nodes[old] = proxy.nodes.pop("d")
    client.send_all([("BLPOP", key, 0), ("PING",)])
    wait_for_blocked(1, old_node)
    proxy.reload()
    wait_for_blocked(1, proxy.nodes[proxy.locate([key])[0]])
    wait_for_blocked(0, old_node)
    assert proxy.client().call("RPUSH", key, "v") == 1
    assert [client.read(), client.read()] == [[key.encode(), b"v"], "PONG"]


def test_a_wait_that_moved_keeps_its_deadline(proxy, client, start_redis):
    key, old = key_that_moves_to(proxy, "d", start_redis())
    client.send("BLPOP", key, 1000)
    wait_for_blocked(1, proxy.nodes[old])
    with proxy.nodes["d"].client() as monitor:
        assert monitor.call("MONITOR") == "OK"
        proxy.reload()
        line = wait_until(lambda: "blpop" in (line := monitor.read().lower()) and line)
    assert 900 < float(line.split()[-1].strip('"')) < 1000


def test_a_wait_whose_keys_a_reload_parts_gets_crossslot(start_proxy, start_redis):
    proxy = start_proxy(1)
    client = proxy.client()
    key_that_moves_to(proxy, "b", start_redis())
    client.send("BLPOP", *proxy.key_on_each_node().values(), 0)
    wait_for_blocked(1, proxy.nodes["a"])
    proxy.reload()
    assert is_error(client.read(), "CROSSSLOT")


def test_a_wait_that_is_over_when_it_moves_gets_a_timeout_that_no_redis_rounds_to_zero(
        start_proxy, start_redis, start_relay):
    old, new, sent = start_relay(start_redis()), start_relay(start_redis()), []
    old.rewrite = lambda piece: piece.replace(b"0.001", b"0.000")  # so it is still waiting
    new.meddle = lambda piece: sent.append(piece) is None
    proxy = start_proxy({"a": old})
    client = proxy.client()
    client.send("BLPOP", "k", "0.001")
    wait_for_blocked(1, old.server)
    proxy.pool.nodes = {"b": new}
    proxy.reload()
    assert client.read() is None
    assert encode("BLPOP", "k", "0.002") in b"".join(sent)


def test_xread_from_now_misses_nothing_added_while_it_moves(proxy, client, start_redis):
    key, old = key_that_moves_to(proxy, "d", start_redis())
    for node in old, "d":
        proxy.nodes[node].call("XADD", key, "5-0", "f", "before")
    client.send("XREAD", "BLOCK", 0, "STREAMS", key, "$")
    wait_for_blocked(1, proxy.nodes[old])
    proxy.nodes["d"].call("XADD", key, "6-0", "f", "during")
    proxy.reload()
    assert client.read() == [[key.encode(), [[b"6-0", [b"f", b"during"]]]]]


@pytest.mark.threads
def test_no_element_is_lost_or_repeated_while_the_key_moves_to_and_fro(start_proxy, start_redis):
    proxy, spare = start_proxy(threads=2), start_redis()
    key, old = key_that_moves_to(proxy, "d", spare)
    del proxy.nodes["d"]

    def consume(client):
        return list(iter(lambda: client.call("BLPOP", key, 0)[1], b"stop"))

    def reload_often():
        for _ in range(20):
            if not proxy.nodes.pop("d", None):
                proxy.nodes["d"] = spare
            proxy.reload()

    with ThreadPoolExecutor(5) as threads:
        consumers = [threads.submit(consume, proxy.client()) for _ in range(4)]
        reloads, producer, sent = threads.submit(reload_often), proxy.client(), 0
        while not reloads.done() and sent < 100_000:
            assert producer.call("RPUSH", key, sent) > 0
            sent += 1
        reloads.result()
        wait_for_blocked(4, proxy.nodes[old])
        producer.call("RPUSH", key, *["stop"] * 4)
        taken = [element for consumer in consumers for element in consumer.result()]
    # Without handover, what nobody had taken stays on the node that left.
    assert sorted(map(int, taken + spare.call("LRANGE", key, 0, -1))) == list(range(sent))
