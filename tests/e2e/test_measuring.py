"""What workers count and sample, and the form of the log."""
import collections
import json
import random
import time

import pytest

from harness import is_error, wait_until

KEYS = [f"key:{i}" for i in range(60)]


def rows(client, *command):
    return [dict(zip(row[::2], row[1::2])) for row in client.call(*command)]


def pool_of(proxy):
    return proxy.status()["pools"][0]


def found_by_node(proxy):
    return {node["name"]: (node["traffic"]["hits"], node["traffic"]["misses"])
            for node in pool_of(proxy)["nodes"]}


@pytest.mark.parametrize("copies", [1, 2])
def test_hits_and_misses_equal_those_that_redis_counts(start_proxy, copies):
    proxy = start_proxy(threads=2, copies=copies)
    first, second = proxy.client(), proxy.client()
    first.pipeline([("SET", key, "x" * (20000 * (i % 2))) for i, key in enumerate(KEYS[:40])])
    first.pipeline([("GET", key) for key in KEYS])
    second.pipeline([("HELLO", 3), ("MGET", *KEYS), ("MGET", "absent")])
    assert found_by_node(proxy) == {
        name: (int(node.info("stats")["keyspace_hits"]), int(node.info("stats")["keyspace_misses"]))
        for name, node in proxy.nodes.items()}
    traffic = pool_of(proxy)["traffic"]
    assert (traffic["requests"], traffic["hits"], traffic["misses"]) == (103, 80, 41)
    assert sum(traffic["latency_counts"]) == 102


def test_hits_and_misses_equal_those_that_memcached_counts(start_memcached_proxy):
    proxy = start_memcached_proxy(threads=2)
    proxy.client().pipeline([("SET", key, 1) for key in KEYS[:40]] + [("MGET", *KEYS)])
    client = proxy.memcached_client()
    lines = [f"get {' '.join(KEYS)}", *(f"mg {key} v q" for key in KEYS), "gets key:1", "get no"]
    client.write("".join(f"{line}\r\n" for line in [*lines, "nonsense", "mn"]).encode())
    while client.line() != b"MN":
        pass
    assert found_by_node(proxy) == {
        name: (int(node.stats()["get_hits"]), int(node.stats()["get_misses"]))
        for name, node in proxy.nodes.items()}
    traffic = pool_of(proxy)["traffic"]
    assert (traffic["requests"], traffic["hits"], traffic["refused"]) == (106, 121, 1)


def test_errors_are_counted_by_who_made_them_and_outlast_a_new_address(proxy, client, start_redis):
    key = proxy.key_on_each_node()
    proxy.nodes["b"].kill()
    client.pipeline([("SET", key["a"], "x"), ("INCR", key["a"]), ("GET", key["b"]), ("GET",),
                     ("RENAME", key["a"], key["c"])])
    proxy.nodes["b"] = start_redis()
    proxy.reload()
    pool = pool_of(proxy)
    assert pool["traffic"].items() >= {
        "error_replies": 1, "unanswered": 1, "refused": 2, "misses": 0}.items()
    assert [(node["traffic"]["requests"], node["traffic"]["error_replies"],
             node["traffic"]["unanswered"]) for node in pool["nodes"]] == [
        (2, 1, 0), (1, 0, 1), (0, 0, 0)]


def test_hot_keys_stand_out_from_a_crowd_on_all_threads(start_proxy):
    proxy = start_proxy(threads=2)
    hottest, draw = b"hot\r\n\0\xff", random.Random(1).random
    keys = [hottest if (lot := draw()) < 0.3 else b"warm" if lot < 0.4 else b"%d" % i
            for i in range(40000)]
    clients = [proxy.client(), proxy.client()]
    clients[0].pipeline([("GET", key) for key in keys[:20000]])
    clients[1].pipeline([("MGET", *keys[i:i + 2]) for i in range(20000, 40000, 2)])
    found = rows(clients[0], "RING", "HOTKEYS", 2)
    assert [row[b"key"] for row in found] == [hottest, b"warm"]
    for row in found:
        assert row[b"requests"] == pytest.approx(collections.Counter(keys)[row[b"key"]], rel=0.6)
        assert row[b"node"] == clients[0].call("RING", "LOCATE", row[b"key"])
    assert pool_of(proxy)["hot_keys"][0]["key"] == r"hot\x0d\x0a\x00\xff"
    assert is_error(clients[0].call("RING", "HOTKEYS", "many"), "ERR value")


def test_the_slow_log_names_command_key_and_node_but_no_value(start_proxy):
    proxy = start_proxy(timeout="300ms", slow_threshold="250ms")
    client, key = proxy.client(), proxy.key_on_each_node()
    assert client.call("BLPOP", key["a"], 0.3) is None
    proxy.nodes["b"].pause()
    client.pipeline([("SET", key["b"], "private"), ("EVAL", "return 1", 1, key["b"], "private")])
    found = rows(client, "RING", "SLOWLOG")
    assert sorted((row[b"command"], row[b"key"].decode(), row[b"node"]) for row in found) == [
        (b"eval", key["b"], b"b"), (b"set", key["b"], b"b")]
    assert found[0][b"microseconds"] >= 250000 and abs(found[0][b"time"] - time.time()) < 60
    assert "private" not in json.dumps(proxy.status())


def test_a_memcached_client_is_seen_in_both_reports(start_memcached_proxy):
    proxy = start_memcached_proxy(1, timeout="50ms", slow_threshold="20ms")
    proxy.nodes["a"].pause()
    proxy.memcached_client().write(b"touch k 1\r\n")
    entry, = wait_until(lambda: pool_of(proxy)["slow_log"])
    assert (entry["command"], entry["key"], entry["node"]) == ("touch", "k", "a")
    assert [row["key"] for row in pool_of(proxy)["hot_keys"]] == ["k"]


def test_a_json_log_has_one_object_a_line_whatever_the_message_holds(start_proxy):
    proxy = start_proxy(1, proxy={"log_format": "json"})
    proxy.failed_reload(proxy.config_text() + 'a"b\\c = 1\n')
    proxy.stop()
    lines = [json.loads(line) for line in proxy.log.splitlines()]
    assert all(line.keys() == {"time", "level", "message"} for line in lines)
    assert any(line["level"] == "error" and 'a"b\\' in line["message"] for line in lines)
