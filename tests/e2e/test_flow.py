"""Replies keep their order and their client, whoever is slow and whoever leaves."""
import functools
import itertools
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Load, encode, wait_until

pytestmark = pytest.mark.each_io_mode


def test_replies_wait_for_a_slower_node_before_them(proxy, client):
    key = proxy.key_on_each_node()
    proxy.nodes["a"].pause()
    client.send_all([("INCRBY", key["a"], 1), ("INCRBY", key["b"], 2), ("ECHO", "local"),
                     ("MGET", key["c"], key["b"]), ("INCRBY", key["c"], 3)])
    wait_until(lambda: proxy.nodes["c"].keys())
    assert proxy.client().call("MGET", key["b"], key["c"]) == [b"2", b"3"]
    assert not client.has_input()
    proxy.nodes["a"].resume()
    assert [client.read() for _ in range(5)] == [1, 2, b"local", [None, b"2"], 3]


def test_in_a_busy_pool_a_reply_does_not_wait_for_a_later_one_that_is_stuck(start_proxy):
    proxy = start_proxy(timeout="10m")
    key, client = proxy.key_on_each_node(), proxy.client()
    proxy.nodes["a"].pause()
    crowd = [proxy.client() for _ in range(40)]
    for each in crowd:
        each.send_all([("GET", key["a"])] * 7 + [("INCR", key["b"])])
    wait_until(lambda: client.call("GET", key["b"]) == b"40")
    client.send_all([("INCR", key["c"]), ("INCRBY", key["a"], 2)])
    assert client.read() == 1
    proxy.nodes["a"].resume()
    assert client.read() == 2


@pytest.mark.threads
@pytest.mark.parametrize("threads", [1, 4])
def test_concurrent_clients_each_read_their_own_last_write(start_proxy, threads):
    proxy = start_proxy(threads=threads)

    def step(name, client, number):
        rng = random.Random(f"{name}:{number}")
        commands, expected = [], []
        for i in range(rng.choice([1, 5, 40])):
            key, value = f"{name}:{i}", rng.randbytes(rng.choice([4, 100, 100, 40_000]))
            commands += [("SET", key, "old"), ("SET", key, value), ("GET", key),
                         ("MGET", "none", key, "nothing")]
            expected += ["OK", "OK", value, [None, value, None]]
        assert client.pipeline(commands) == expected

    with Load([functools.partial(step, i, proxy.client()) for i in range(8)]).running() as load:
        for _ in range(10):
            load.wait_for_progress()


def test_a_client_may_write_a_million_commands_before_it_reads(proxy, client):
    keys = list(proxy.key_on_each_node().values())
    rounds = 1_000_000 // len(keys) + 1
    client.write(b"".join(encode("INCR", key) for key in keys) * rounds)
    expected = b"".join(b":%d\r\n" % count * len(keys) for count in range(1, rounds + 1))
    assert (client.read_bytes(len(expected)) == expected) is True


def test_a_slow_reader_is_held_back_and_holds_up_nobody(start_proxy):
    proxy = start_proxy(1, max_in_flight=8)
    slow, other, value = proxy.client(), proxy.client(), b"v" * 100_000
    other.call("SET", "big", value)
    slow.send_all([("GET", "big"), ("INCR", "progress")] * 1000)

    def stalled():
        readings = {other.call("GET", "progress") for _ in range(20)}
        return len(readings) == 1 and readings.pop()

    assert int(wait_until(stalled)) < 1000
    for count in range(1, 1001):
        assert (slow.read(), slow.read()) == (value, count)


def test_a_request_larger_than_the_socket_buffers_waits_for_its_node(proxy, client):
    key, value = proxy.key_on_each_node(), random.Random(1).randbytes(20 << 20)
    proxy.nodes["a"].pause()
    client.send_all([("SET", key["a"], value), ("GET", key["a"])])
    assert proxy.client().call("INCR", key["b"]) == 1
    proxy.nodes["a"].resume()
    assert client.read() == "OK"
    assert (client.read() == value) is True


@pytest.mark.parametrize("paused", [False, True], ids=["node_reads", "socket_fills"])
def test_large_and_small_commands_reach_a_node_whole_and_in_order(start_proxy, paused):
    """A large command is written at once, behind the small ones that wait for the turn's end."""
    proxy = start_proxy(1)
    node, clients, rng = proxy.nodes["a"], [proxy.client() for _ in range(8)], random.Random(1)
    parts = [[rng.randbytes(rng.choice([1, 100, 20_000, 300_000])) for _ in range(24)]
             for _ in clients]
    assert clients[0].call("GET", "k") is None
    if paused:
        node.pause()
    with ThreadPoolExecutor(len(clients)) as threads:
        sent = [threads.submit(client.pipeline, [("APPEND", i, part) for part in parts[i]])
                for i, client in enumerate(clients)]
        for _ in range(20):
            proxy.settle()
        node.resume()
    for i, replies in enumerate(sent):
        assert replies.result() == list(itertools.accumulate(map(len, parts[i])))
        assert node.call("GET", i) == b"".join(parts[i])


def test_a_client_that_half_closes_gets_all_its_replies(start_proxy):
    proxy = start_proxy(1, max_in_flight=16)
    client, value = proxy.client(), b"v" * 50_000
    proxy.nodes["a"].pause()
    client.send_all([("SET", "k", value), *[("GET", "k")] * 300])
    client.half_close()
    proxy.settle()
    proxy.nodes["a"].resume()
    assert [client.read() for _ in range(301)] == ["OK", *[value] * 300]
    assert client.read_to_end() == b""


@pytest.mark.parametrize("leave", ["close", "reset"])
def test_replies_to_a_client_that_left_reach_nobody_else(proxy, leave):
    keys = list(proxy.key_on_each_node().values())
    proxy.client().call("MSET", *(part for key in keys for part in (key, "theirs")))
    proxy.nodes["a"].pause()
    for _ in range(20):
        leaver = proxy.client()
        leaver.send_all([*(("GET", key) for key in keys), ("MGET", *keys), ("PING",)] * 5)
        proxy.settle()
        getattr(leaver, leave)()
    proxy.settle()
    heirs = [proxy.client() for _ in range(20)]
    for heir in heirs:
        heir.send_all(("STRLEN", key) for key in keys)
    proxy.nodes["a"].resume()
    for heir in heirs:
        assert [heir.read() for _ in keys] == [len("theirs")] * 3
    proxy.wait_for_clients(21)


def test_a_client_may_leave_in_the_middle_of_a_large_reply(start_proxy):
    proxy = start_proxy(1)
    client = proxy.client()
    client.call("SETRANGE", "big", 20 << 20, "x")
    for _ in range(3):
        leaver = proxy.client()
        leaver.send("GET", "big")
        leaver.read_bytes(1000)
        leaver.reset()
        assert client.call("GETRANGE", "big", -1, -1) == b"x"
    proxy.wait_for_clients(1)


def test_hundreds_of_clients_ready_at_once_are_all_answered(proxy):
    clients = [proxy.client() for _ in range(600)]
    proxy.wait_for_clients(600)
    proxy.pause()
    for i, client in enumerate(clients):
        client.send_all([("SET", i, i), ("INCR", i)])
    proxy.resume()
    assert [(each.read(), each.read()) for each in clients] == [("OK", i + 1) for i in range(600)]
