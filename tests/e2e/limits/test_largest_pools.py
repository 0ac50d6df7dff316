"""The most threads, clients, copies and keys that pools take. scripts/test-limits runs this."""
import resource

import pytest
from caps import MIB, expect_value, send_set, start

from harness import Address, is_error, wait_until
from harness.fleet import Fleet


def test_256_threads_serve(make_proxy):
    """The cap counts each thread's stack whole."""
    proxy = make_proxy(1, threads=256)
    start(proxy, 3000 * MIB)
    clients = [proxy.client() for _ in range(256)]
    assert [client.call("INCR", "n") for client in clients] == list(range(1, 257))


def test_20000_clients_are_served_or_as_many_as_descriptors_allow(make_proxy):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    proxy = make_proxy(1)
    proxy.pool.listen = [Address(str(proxy.directory / "socket"))]
    first = start(proxy, 100 * MIB)
    count = int(first.info("clients")["maxclients"])
    assert count == 20000 or "max_clients" in proxy.log
    for i in range(1, count):
        assert proxy.client().call("INCR", "n") == i
    assert is_error(proxy.client().read(), "ERR max number of clients")
    assert first.call("INCR", "n") == count


def test_select_offers_up_to_4096_databases(make_proxy, start_redis):
    node = start_redis("--databases", "4097", "--maxclients", "5000")
    client = start(make_proxy({"a": node}, databases=4096), 100 * MIB)
    for number in range(4096):
        assert client.pipeline([("SELECT", number), ("INCR", "n")]) == ["OK", 1]
    assert is_error(client.call("SELECT", 4096), "ERR DB index is out of range")


def test_a_key_has_up_to_8_copies(make_proxy):
    proxy = make_proxy(9, copies=8, probe_interval="20ms")
    client = start(proxy, 100 * MIB)
    assert client.call("SET", "k", "v") == "OK"
    holders = [node for node in proxy.nodes.values() if node.keys()]
    assert len(holders) == 8
    for node in holders[1:]:
        node.kill()
    wait_until(lambda: client.call("GET", "k") == b"v", "the last copy to be read")
    proxy.pool.settings["copies"] = 9
    assert "from 1 to 8" in proxy.failed_reload()


@pytest.fixture
def start_copies(make_proxy, start_redis, start_relay):
    def start_copies(names, **settings):
        relays = {name: start_relay(start_redis()) for name in names}
        proxy = make_proxy(relays, copies=2, probe_interval="20ms", **settings)
        start(proxy, 200 * MIB)
        return Fleet(proxy, None)
    return start_copies


def test_100000_writes_that_no_copy_answered_are_made_equal(start_copies):
    fleet = start_copies("ab", probe_failures=1000)
    fleet.delete(fleet.keys)
    tag = "{doubtful}"
    pairs = [word for i in range(100_000) for word in (f"{tag}{i}", i)]
    fleet.server("a").call("MSET", *pairs)
    for relay in fleet.relays.values():
        relay.meddle = lambda piece: b"MSET" not in piece
    assert is_error(fleet.call("MSET", *pairs), "ERR node ")
    wait_until(lambda: fleet.server("a").call("DBSIZE") == fleet.server("b").call("DBSIZE"),
               "equal copies")
    assert fleet.stored("a") == fleet.stored("b")


def test_dbsize_is_exact_up_to_50000_keys_a_node_while_one_is_away(start_copies):
    fleet = start_copies("abc")
    while (fullest := max(fleet.server(name).call("DBSIZE") for name in "bc")) < 50_000:
        fleet.write([f"more:{len(fleet.data) + i}" for i in range(50_000 - fullest)], "v")
    fleet.take_away("a")
    assert fleet.call("DBSIZE") == len(fleet.data)
    fleet.write([f"beyond:{i}" for i in range(30_000)], "v")
    assert abs(fleet.call("DBSIZE") / len(fleet.data) - 1) < 0.01


def test_64_mib_of_scripts_reach_a_node_that_restarts(make_proxy):
    proxy = make_proxy(1, proxy={"max_buffer_memory": "1TiB"})
    client = start(proxy, 200 * MIB)
    digests = [client.call("SCRIPT", "LOAD", f"return {i} --".ljust(MIB - 1024))
               for i in range(65)]
    proxy.nodes["a"].restart()
    wait_until(lambda: client.call("GET", "k") is None, "the node")
    assert [client.call("EVALSHA", digest, 1, "k") for digest in digests[1:]] == list(range(1, 65))
    assert is_error(client.call("EVALSHA", digests[0], 1, "k"), "NOSCRIPT")


def test_a_key_over_512_mib_is_stuck_until_max_value_size_is_raised(make_proxy, start_redis):
    roomy = ["--proto-max-bulk-len", "1gb", "--rdbcompression", "no"]
    old, new = start_redis(*roomy), start_redis(*roomy)
    proxy = make_proxy({"old": old}, handover="on", proxy={"max_buffer_memory": "1TiB"})
    client = start(proxy, 3200 * MIB, seconds=60)
    with old.client() as direct:
        send_set(direct, 512 * MIB)
        assert direct.read() == "OK"
    proxy.pool.nodes = {"new": new}
    proxy.reload()
    proxy.wait_for_log("larger than both 512 MiB and max_value_size")
    proxy.pool.settings["max_value_size"] = "513MiB"
    proxy.reload()
    proxy.wait_for_handover()
    client.send("GET", "k")
    expect_value(client, 512 * MIB)
    assert (old.keys(), new.keys()) == (set(), {b"k"})
