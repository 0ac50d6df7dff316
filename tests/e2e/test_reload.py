"""SIGHUP swaps in the whole new file or none of it, and no client notices."""
import functools
import signal

import pytest

from harness import Load, Pool, free_address, is_node_error, wait_until

pytestmark = pytest.mark.threads


def fingerprint(proxy):
    return proxy.info("ring")["ring_fingerprint"]


@pytest.mark.each_io_mode
def test_a_hundred_reloads_under_load_drop_fail_and_misplace_nothing(start_proxy):
    proxy = start_proxy(4, threads=2)
    servers, keys = dict(proxy.nodes), [f"key:{i}" for i in range(200)]
    # Every node has every key, so that a read has one right answer wherever it lands.
    for server in servers.values():
        server.call("MSET", *(part for key in keys for part in (key, key)))
    # a and b never leave, so what they own among all four never moves.
    key = proxy.key_on_each_node()

    def step(name, client, number):
        commands, expected = [], []
        for i in range(number * 20, number * 20 + 20):
            some = [keys[(i * 7 + name * 31 + j) % len(keys)].encode() for j in range(5)]
            commands += [("GET", some[0]), ("INCR", f"{{{key['a']}}}{name}"), ("MGET", *some),
                         ("ECHO", i), ("INCRBY", f"{{{key['b']}}}{name}", -1)]
            expected += [some[0], i + 1, some, b"%d" % i, -i - 1]
        assert client.pipeline(commands) == expected

    with Load([functools.partial(step, i, proxy.client()) for i in range(4)]).running() as load:
        for members in ["abc", "abd", "ab", "abcd"] * 25:
            proxy.pool.nodes = {name: servers[name] for name in members}
            proxy.reload()
            load.wait_for_progress()
    assert proxy.info("ring")["ring_generation"] == "101"
    assert all(server.calls("get") for server in servers.values())


def test_a_fourth_node_takes_a_quarter_of_the_keys_and_no_others_move(proxy, client, start_redis):
    keys = [b"key:%d" % i for i in range(10_000)]
    client.pipeline(("SET", key, "old") for key in keys)
    before = {name: node.keys() for name, node in proxy.nodes.items()}
    added = proxy.nodes["d"] = start_redis()
    proxy.reload()
    previous = client.pipeline(("GETSET", key, "new") for key in keys)
    moved = {key for key, value in zip(keys, previous) if value is None}
    assert len(moved) == pytest.approx(2500, abs=250)
    assert added.keys() == moved
    assert {name: proxy.nodes[name].keys() for name in before} == before


def test_removing_a_node_loses_only_its_keys_and_closes_its_connections(proxy, client):
    keys = [b"key:%d" % i for i in range(1000)]
    client.pipeline(("SET", key, 1) for key in keys)
    removed = proxy.nodes.pop("b")
    proxy.reload()
    values = client.call("MGET", *keys)
    assert {key for key, value in zip(keys, values) if value is None} == removed.keys()
    wait_until(lambda: not removed.connection_ids(), "the node's connections to close")


def test_unchanged_nodes_keep_their_connections(proxy, client, start_redis):
    keys, kept = [f"key:{i}" for i in range(100)], list(proxy.nodes.values())
    client.call("MGET", *keys)
    before = [node.connection_ids() for node in kept]
    proxy.pool.nodes = {"first": start_redis(), **dict(reversed(proxy.nodes.items()))}
    proxy.pool.settings["timeout"] = "50s"
    proxy.reload()
    client.call("MGET", *keys)
    assert [node.connection_ids() for node in kept] == before


@pytest.mark.each_io_mode
def test_a_removed_node_finishes_what_it_owes_and_replies_keep_their_order(proxy, client):
    key = proxy.key_on_each_node()
    client.call("MSET", key["a"], "on a", key["b"], "on b")
    removed = proxy.nodes.pop("b")
    removed.pause()
    client.send_all([("GET", key["b"]), ("MGET", key["a"], key["b"])])
    proxy.settle()
    proxy.reload()
    client.send("GET", key["b"])
    removed.resume()
    assert [client.read() for _ in range(3)] == [b"on b", [b"on a", b"on b"], None]
    wait_until(lambda: not removed.connection_ids(), "the node's connections to close")


def test_a_removed_node_that_dies_in_debt_is_still_named(proxy, client):
    key = proxy.key_on_each_node()["b"]
    removed = proxy.nodes.pop("b")
    removed.pause()
    client.send("GET", key)
    proxy.settle()
    proxy.reload()
    proxy.reload()
    removed.kill()
    assert is_node_error(client.read(), "b")


def test_commands_on_a_key_keep_their_order_when_its_node_leaves_and_returns(start_proxy,
                                                                             start_mock):
    """A second connection could overtake the first, on which the node still owes a reply."""
    node = start_mock()
    proxy = start_proxy({"a": node})
    client = proxy.client()
    client.send("SET", "k", 1)
    link = node.accept()
    link.expect("SET", "k", 1)
    for nodes in [{"b": start_mock()}, {"a": node}]:
        proxy.pool.nodes = nodes
        proxy.reload()
    client.send("SET", "k", 2)
    proxy.settle()
    assert not node.has_caller()
    link.write(b"+first\r\n")
    link = node.accept()
    link.expect("SET", "k", 2)
    link.write(b"+second\r\n")
    assert (client.read(), client.read()) == ("first", "second")


def test_a_request_half_sent_at_the_reload_goes_by_the_new_ring(start_proxy, start_redis):
    proxy = start_proxy(1)
    client = proxy.client()
    client.write(b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$4\r\nha")
    proxy.settle()
    proxy.pool.nodes = {"b": start_redis()}
    proxy.reload()
    client.write(b"lf\r\n")
    assert client.read() == "OK"
    assert proxy.nodes["b"].call("GET", "k") == b"half"


def test_a_new_address_under_the_same_name_moves_no_key(proxy, client, start_redis):
    keys, before = [f"key:{i}" for i in range(200)], fingerprint(proxy)
    client.pipeline(("SET", key, 1) for key in keys)
    old, proxy.nodes["b"] = proxy.nodes["b"], start_redis()
    proxy.reload()
    client.pipeline(("SET", key, 2) for key in keys)
    assert proxy.nodes["b"].keys() == old.keys()
    assert fingerprint(proxy) == before


def test_a_reload_that_changes_nothing_raises_only_the_generation(proxy):
    before = proxy.info("ring")
    proxy.reload()
    assert proxy.info("ring") == {**before, "ring_generation": "2"}


def test_the_fingerprint_follows_placement_alone(start_proxy):
    one = start_proxy({name: free_address() for name in "abc"})
    other = start_proxy({name: free_address() for name in "cab"}, threads=2, timeout="9s")
    seen = [fingerprint(one)]
    assert fingerprint(other) == seen[0]
    for place, change in [(one.nodes, {"d": free_address()}), (one.pool.settings, {"vnodes": 10}),
                          (one.nodes, {"d": f"{free_address()} weight=2"}),
                          (one.pool.settings, {"hash_tag": "none"})]:
        place.update(change)
        one.reload()
        assert fingerprint(one) not in seen, change
        seen.append(fingerprint(one))


@pytest.mark.parametrize("line, cause", [
    ("timeuot = 1s", "timeout"), ("vnodes = many", "many"), ("node = a 127.0.0.1:1", "'a'"),
    ("[pool", ""),
])
def test_a_bad_file_is_reported_and_the_old_ring_serves(proxy, client, start_redis, line, cause):
    keys = [f"key:{i}" for i in range(100)]
    client.pipeline(("SET", key, 1) for key in keys)
    before = fingerprint(proxy)
    proxy.nodes["d"] = start_redis()
    text = proxy.config_text() + line + "\n"
    logged = proxy.failed_reload(text)

    wait_until(lambda: client.info("ring")["last_reload_status"] == "error")
    ring = client.info("ring")
    for message in (logged, ring["last_reload_error"]):
        assert f"{proxy.config_path}:{len(text.splitlines())}: " in message and cause in message
    assert (ring["ring_generation"], ring["ring_fingerprint"]) == ("1", before)
    assert client.call("EXISTS", *keys) == 100

    proxy.reload()
    assert client.info("ring").items() >= {"ring_generation": "2", "last_reload_status": "ok",
                                           "last_reload_error": ""}.items()


def test_a_missing_or_empty_file_changes_nothing(proxy, client):
    proxy.failed_reload("")
    proxy.config_path.unlink()
    assert not proxy.hang_up()
    assert "No such file" in proxy.log
    assert client.call("SET", "k", 1) == "OK"


def test_bytes_of_a_bad_file_cannot_forge_a_field_of_info(proxy, client):
    proxy.failed_reload(proxy.config_text() + "vnodes = x\rring_generation:9\n")
    wait_until(lambda: client.info("ring")["last_reload_status"] == "error")
    assert b"\rring_generation" not in client.call("INFO", "ring")


def test_an_address_in_use_fails_the_whole_reload(proxy, start_mock, start_redis):
    before, free, taken = fingerprint(proxy), free_address(), start_mock().address
    proxy.nodes["d"] = start_redis()
    proxy.pool.listen += [free, taken]
    assert str(taken) in proxy.failed_reload()
    assert fingerprint(proxy) == before
    assert not free.accepts()


def test_a_listener_moves_and_its_clients_stay(proxy, client):
    assert client.call("INCR", "n") == 1
    old, proxy.pool.listen = proxy.address, [free_address()]
    proxy.reload()
    assert proxy.client().call("INCR", "n") == 2
    wait_until(lambda: not old.accepts(), "the old listener to close")
    assert client.call("INCR", "n") == 3


def test_a_pool_comes_and_goes_and_the_other_does_not_notice(proxy, client, start_redis):
    extra = Pool({"x": start_redis()}, {"timeout": "60s"})
    proxy.pools = {"extra": extra, **proxy.pools}
    assert client.call("INCR", "n") == 1
    proxy.reload()
    guest = proxy.client("extra")
    assert (guest.call("INCR", "n"), client.call("INCR", "n")) == (1, 2)

    extra.nodes["x"].pause()
    guest.send("INCR", "n")
    proxy.settle()
    del proxy.pools["extra"]
    proxy.reload()
    extra.nodes["x"].resume()
    assert guest.read_to_end() == b":2\r\n"
    assert client.call("INCR", "n") == 3
    wait_until(lambda: not extra.listen[0].accepts(), "the pool's listener to close")


def test_two_pools_may_trade_addresses(start_proxy, start_redis):
    proxy = start_proxy(1)
    other = proxy.pools["other"] = Pool({"x": start_redis()})
    proxy.reload()
    proxy.pool.listen, other.listen = other.listen, proxy.pool.listen
    proxy.reload()
    proxy.client("other").call("SET", "k", 1)
    assert (other.nodes["x"].keys(), proxy.nodes["a"].keys()) == ({b"k"}, set())


def test_a_new_timeout_applies_to_connections_that_are_kept(start_proxy):
    proxy = start_proxy(1)
    client = proxy.client()
    assert client.call("GET", "k") is None
    proxy.pool.settings["timeout"] = "100ms"
    proxy.reload()
    proxy.nodes["a"].pause()
    assert is_node_error(client.call("GET", "k"), "a")


def test_a_setting_that_needs_a_restart_is_named_in_a_warning(proxy):
    proxy.settings["threads"] = 3
    proxy.reload()
    assert any("warning" in line and "threads" in line and "restart" in line
               for line in proxy.log.splitlines())
    assert "," not in proxy.info("clients")["worker_clients"]


def test_a_burst_of_signals_ends_at_the_last_file(start_proxy):
    proxy = start_proxy({"a": free_address()}, threads=2)
    for vnodes in range(100, 150):
        proxy.pool.settings["vnodes"] = vnodes
        proxy.write_config()
        proxy.signal(signal.SIGHUP)
    expected = fingerprint(start_proxy({"a": free_address()}, vnodes=149))
    wait_until(lambda: fingerprint(proxy) == expected)
