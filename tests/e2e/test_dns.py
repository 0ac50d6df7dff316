"""Names are resolved off the workers, and again every dns_interval."""
import signal
import subprocess

import pytest

from harness import Address, free_address, is_node_error, wait_until

pytestmark = pytest.mark.threads


@pytest.fixture
def port(start_redis):
    """At this port, each of three loopback addresses has a server whose key `where` names it."""
    number = free_address().port
    for host in ["127.0.0.1", "127.0.0.2", "::1"]:
        start_redis(address=Address(host, number)).call("SET", "where", host)
    return number


@pytest.fixture
def start(make_proxy, hosts):
    def start_with_hosts(nodes, dns_interval="100ms", **settings):
        proxy = make_proxy(nodes, threads=2, proxy={"dns_interval": dns_interval}, **settings)
        hosts.serve(proxy)
        proxy.start()
        return proxy
    return start_with_hosts


@pytest.fixture
def proxy(start, hosts, port):
    """Its one node is cache.test, for now at 127.0.0.1."""
    hosts.point("cache.test", "127.0.0.1")
    return start({"a": f"cache.test:{port}"})


def wait_to_reach(client, host):
    wait_until(lambda: client.call("GET", "where") == host.encode(), f"replies from {host}")


@pytest.mark.parametrize("host", ["127.0.0.2", "::1"])
def test_the_first_request_reaches_a_named_node(start, hosts, port, host):
    hosts.point("cache.test", host)
    assert start({"a": f"cache.test:{port}"}).client().call("GET", "where") == host.encode()


def test_a_name_that_does_not_resolve_is_a_node_that_is_down(start, hosts, port, start_redis):
    proxy = start({"named": f"cache.test:{port}", "other": start_redis()})
    key, client = proxy.key_on_each_node(), proxy.client()
    assert is_node_error(client.call("INCR", key["named"]), "named")
    assert client.call("INCR", key["other"]) == 1
    assert "cache.test" in proxy.log
    hosts.point("cache.test", "127.0.0.1")
    wait_until(lambda: client.call("INCR", key["named"]) == 1)


def test_a_node_follows_its_name_without_a_failed_request(proxy, hosts):
    def arrived(client):
        reply = client.call("GET", "where")
        assert reply in (b"127.0.0.1", b"127.0.0.2")
        return reply == b"127.0.0.2"

    clients = [proxy.client() for _ in range(2)]
    assert not any(map(arrived, clients))
    hosts.point("cache.test", "127.0.0.2")
    wait_until(lambda: all(map(arrived, clients)))
    assert proxy.info("ring")["ring_generation"] == "1"


def test_a_node_keeps_its_address_while_its_name_does_not_resolve(proxy, hosts):
    with hosts.stalled_look_up("cache.test", answer=""):
        pass
    # Once the next look-up has begun, the failure of the last is known.
    with hosts.stalled_look_up("cache.test", answer=""):
        assert proxy.client().call("GET", "where") == b"127.0.0.1"


def test_a_name_is_reached_at_whichever_of_its_addresses_listens(start, hosts, start_redis):
    """As `localhost` often is: ::1 comes first, and the server has only 127.0.0.1."""
    node = start_redis()
    node.call("SET", "where", "127.0.0.1")
    hosts.point("cache.test", "::1", "127.0.0.1")
    wait_to_reach(start({"a": f"cache.test:{node.address.port}"}).client(), "127.0.0.1")


def test_a_node_added_by_name_serves_as_soon_as_the_reload_is_applied(start, hosts, port):
    proxy = start(1, dns_interval="10m")
    hosts.point("cache.test", "127.0.0.2")
    proxy.pool.nodes = {"b": f"cache.test:{port}"}
    proxy.reload()
    assert proxy.client().call("GET", "where") == b"127.0.0.2"


def test_the_wait_covers_a_handover_to_the_nodes_that_a_name_stands_for(start, hosts, port):
    hosts.point("cache.test", "127.0.0.1", "127.0.0.2")
    proxy = start(1, handover="on")
    proxy.client().pipeline(("SET", i, i) for i in range(100))
    proxy.pool.nodes = {"b": f"cache.test:{port} expand=on join=flush"}
    proxy.write_config()
    output = subprocess.check_output([proxy.binary, "reload", "--wait", "-c", proxy.config_path],
                                     text=True)
    assert " 100 keys moved" in output and output.endswith("node 'a' is safe to switch off\n")
    assert {node["name"]: node["state"] for node in proxy.status()["pools"][0]["nodes"]} == {
        f"b@127.0.0.{last}:{port}": "up" for last in (1, 2)}
    assert proxy.client().call("MGET", *range(100)) == [b"%d" % i for i in range(100)]


def test_a_look_up_that_hangs_holds_up_neither_clients_nor_reloads(proxy, hosts):
    with hosts.stalled_look_up("cache.test", answer="127.0.0.2"):
        assert proxy.client().call("GET", "where") == b"127.0.0.1"
        proxy.reload()
        assert proxy.client().call("GET", "where") == b"127.0.0.1"
    wait_to_reach(proxy.client(), "127.0.0.2")


def test_a_node_may_be_removed_while_its_name_is_looked_up(proxy, hosts, port):
    with hosts.stalled_look_up("cache.test", answer="127.0.0.2"):
        proxy.nodes["a"] = Address("::1", port)
        proxy.reload()
    proxy.reload()
    assert proxy.client().call("GET", "where") == b"::1"


def test_a_look_up_that_hangs_does_not_hold_up_the_exit(proxy, hosts):
    with hosts.stalled_look_up("cache.test", answer=""):
        proxy.signal(signal.SIGTERM)
        proxy.expect_clean_exit()


def test_a_name_that_stops_resolving_is_logged_once_and_so_is_its_return(proxy, hosts):
    for _ in range(3):
        with hosts.stalled_look_up("cache.test", answer=""):
            pass
    hosts.point("cache.test", "127.0.0.1")
    proxy.wait_for_log("cache.test resolves again")
    assert proxy.log.count("cannot resolve cache.test") == 1
