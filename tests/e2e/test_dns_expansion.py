"""A node line with expand=on stands for every address of its name."""
import pytest

from harness import Address, Client, Load, free_address, is_node_error, wait_until

pytestmark = pytest.mark.threads

NAME = "cache.test"
ONE, TWO, THREE = HOSTS = "127.0.0.1", "127.0.0.2", "127.0.0.3"
KEYS = [f"key:{i}" for i in range(200)]


@pytest.fixture
def port():
    return free_address().port


@pytest.fixture
def servers(start_redis, port):
    return {host: start_redis(address=Address(host, port)) for host in HOSTS}


@pytest.fixture
def start(make_proxy, hosts, port, servers):
    def start_expanding(*addresses, options="", **settings):
        hosts.point(NAME, *addresses)
        proxy = make_proxy({"web": f"{NAME}:{port} expand=on {options}"}, threads=2,
                           proxy={"dns_interval": "20ms"}, **settings)
        hosts.serve(proxy)
        proxy.start()
        return proxy
    return start_expanding


def hosts_in(proxy):
    with Client(proxy.address) as client:
        nodes = client.call("RING", "NODES")
    return [node[3].decode().rsplit(":", 1)[0] for node in nodes]


def wait_for_hosts(proxy, *expected):
    wait_until(lambda: hosts_in(proxy) == list(expected), f"the nodes to be {expected}")


def fill(proxy):
    assert set(proxy.client().pipeline(("SET", key, key) for key in KEYS)) == {"OK"}


def assert_filled(proxy):
    assert proxy.client().call("MGET", *KEYS) == [key.encode() for key in KEYS]


def test_the_pool_places_keys_as_one_that_lists_the_addresses(start, start_proxy, servers):
    proxy = start(THREE, ONE, TWO, ONE, "::1", options="weight=2")
    listed = start_proxy({f"web@{each.address}": f"{each.address} weight=2"
                          for each in servers.values()})
    assert proxy.info("ring")["ring_fingerprint"] == listed.info("ring")["ring_fingerprint"]
    fill(proxy)
    assert_filled(listed)


def test_a_changing_answer_grows_and_shrinks_the_pool(start, hosts, servers):
    proxy = start(ONE, TWO)
    hosts.point(NAME, *HOSTS)
    wait_for_hosts(proxy, *HOSTS)
    wait_until(lambda: proxy.info("ring")["ring_generation"] == "2")
    fill(proxy)
    assert all(each.keys() for each in servers.values())
    hosts.point(NAME, TWO)
    wait_for_hosts(proxy, TWO)
    wait_until(lambda: not servers[ONE].connection_ids(), "the removed node to be let go")


def test_with_handover_counters_stay_exact_as_it_does(start, hosts, servers):
    proxy = start(ONE, TWO, handover="on")
    client = proxy.client()

    def count(round):
        assert client.pipeline(("INCR", key) for key in KEYS) == [round + 1] * len(KEYS)

    with Load([count]).running():
        for addresses in HOSTS, (TWO, THREE):
            hosts.point(NAME, *addresses)
            wait_for_hosts(proxy, *addresses)
            proxy.wait_for_handover()
    assert not servers[ONE].keys()
    assert len(servers[TWO].keys()) + len(servers[THREE].keys()) == len(KEYS)


@pytest.mark.parametrize("answers", [[""] * 5, [ONE, ONE], [ONE, ONE, "", ONE, THREE, THREE]],
                         ids=["failure", "flap", "unsteady"])
def test_a_failed_answer_or_a_brief_flap_moves_nothing(start, hosts, answers):
    proxy = start(ONE, TWO, handover="on")
    with hosts.answers_in_turn(NAME, answers, then=f"{ONE} {TWO}"):
        proxy.reload()
        assert hosts_in(proxy) == [ONE, TWO]
        assert proxy.info("ring")["ring_generation"] == "2"


@pytest.mark.parametrize("handover", ["off", "on"])
def test_a_name_with_no_answer_at_the_start_is_a_node_that_is_down(start, hosts, handover):
    proxy = start(handover=handover)
    assert is_node_error(proxy.client().call("GET", "k"), "web")
    hosts.point(NAME, ONE, TWO)
    wait_for_hosts(proxy, ONE, TWO)
    fill(proxy)
    assert_filled(proxy)


def test_a_change_while_the_proxy_was_stopped_is_handed_over(start, hosts):
    proxy = start(ONE, TWO, handover="on")
    fill(proxy)
    proxy.stop()
    hosts.point(NAME, TWO, THREE)
    proxy.start()
    assert_filled(proxy)


def test_a_restart_without_an_answer_is_refused_and_gives_up_no_key(start, hosts):
    proxy = start(ONE, TWO, handover="on")
    fill(proxy)
    proxy.stop()
    hosts.point(NAME)
    with pytest.raises(ChildProcessError, match=f"cannot resolve {NAME}"):
        proxy.start()
    hosts.point(NAME, *HOSTS)
    proxy.start()
    assert_filled(proxy)


def test_an_address_that_cannot_join_is_tried_again(start, hosts, servers):
    proxy = start(ONE, TWO, handover="on")
    fill(proxy)
    servers[THREE].call("SET", "stale", 1)
    hosts.point(NAME, *HOSTS)
    proxy.wait_for_log("already holds keys")
    assert hosts_in(proxy) == [ONE, TWO]
    servers[THREE].call("FLUSHALL")
    wait_for_hosts(proxy, *HOSTS)
    wait_until(lambda: proxy.info("ring")["last_reload_status"] == "ok")
    assert_filled(proxy)


def test_a_pool_with_copies_grows_too(start, hosts, servers):
    proxy = start(ONE, TWO, copies=2, handover="on")
    assert "fewer nodes" not in proxy.log
    fill(proxy)
    hosts.point(NAME, *HOSTS)
    wait_for_hosts(proxy, *HOSTS)
    proxy.wait_for_handover()
    assert sum(len(each.keys()) for each in servers.values()) == 2 * len(KEYS)
