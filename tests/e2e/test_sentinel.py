"""Nodes whose address is a Sentinel service."""
import subprocess

import pytest

from harness import is_error, is_node_error, wait_until
from harness.cluster import wait_for_sync
from harness.scenes import call_once_up, wait_for_blocked
from harness.sentinel import SERVICE, Sentinel, use_sentinels

pytestmark = pytest.mark.threads


@pytest.fixture
def make_sentinel(cleanup, new_directory):
    def make():
        sentinel = Sentinel(new_directory())
        cleanup.callback(sentinel.kill)
        return sentinel
    return make


@pytest.fixture
def start_server(start_redis):
    """Its key `where` names it. With a primary, it is a replica that is in step."""
    def start(primary=None):
        server = start_redis("--repl-diskless-sync-delay", "0")
        server.call("SET", "where", server.address.port)
        if primary:
            server.call("REPLICAOF", primary.address.host, primary.address.port)
            wait_for_sync(server, primary)
        return server
    return start


@pytest.fixture
def start_lone_sentinel(make_sentinel):
    def start(primary, **facts):
        sentinel = make_sentinel()
        sentinel.watch(primary.address, **facts)
        return sentinel
    return start


@pytest.fixture
def start(make_proxy):
    """Only announcements and faults make the proxy ask again, unless a test says otherwise."""
    def start_with(sentinels, others=None, **settings):
        proxy = make_proxy({"a": f"sentinel:{SERVICE}", **(others or {})}, threads=2,
                           **{"refresh_interval": "1h", **settings})
        use_sentinels(proxy, sentinels)
        proxy.start()
        return proxy
    return start_with


@pytest.fixture
def start_service(start_server, make_sentinel):
    """Gives a primary, its replica, and their sentinels."""
    def start(sentinel_count):
        primary = start_server()
        replica = start_server(primary)
        sentinels = [make_sentinel() for _ in range(sentinel_count)]
        for each in sentinels:
            each.watch(primary.address, [replica.address], sentinels)
            each.hasten()
        wait_until(lambda: all(b"ok" in each.call("SENTINEL", "REPLICAS", SERVICE)[0]
                               for each in sentinels), "the sentinels to know the replica")
        return primary, replica, sentinels
    return start


def address_of_a(proxy):
    return proxy.status()["pools"][0]["nodes"][0]["address"]


def reaches(client, server):
    return client.call("GET", "where") == b"%d" % server.address.port


def wait_to_be_asked_again(sentinel):
    """A sentinel counts only the commands of all kinds together."""
    def commands():
        return int(sentinel.info("stats")["total_commands_processed"])

    before, polls = commands(), iter(range(1, 1 << 30))
    wait_until(lambda: commands() - before - next(polls) >= 40, "twenty more questions")


def test_a_killed_primary_is_replaced_though_a_sentinel_is_lost(start_service, start, start_redis):
    primary, replica, sentinels = start_service(3)
    proxy = start(sentinels, {"b": start_redis()})
    key, client, subscriber = proxy.key_on_each_node(), proxy.client(), proxy.client()
    fingerprint = proxy.info("ring")["ring_fingerprint"]
    subscriber.call("SSUBSCRIBE", key["a"])
    assert client.call("SET", key["a"], 10) == "OK"
    wait_until(lambda: replica.call("GET", key["a"]), "replication")
    sentinels[0].kill()
    primary.kill()
    assert is_node_error(client.call("INCR", key["a"]), "a")
    assert client.call("INCR", key["b"]) == 1

    for each in sentinels[1:]:
        each.command("SET", SERVICE, "down-after-milliseconds", 1000)
    assert call_once_up(client, "INCR", key["a"]) == 11
    assert address_of_a(proxy) == str(replica.address)
    assert proxy.info("ring")["ring_fingerprint"] == fingerprint
    wait_until(lambda: client.call("SPUBLISH", key["a"], "back") == 1)
    assert subscriber.read()[2] == b"back"


def test_an_announced_switch_is_followed_while_the_old_primary_still_answers(start_service, start):
    primary, replica, sentinels = start_service(1)
    proxy = start(sentinels, handover="on")
    waiter = proxy.client()
    waiter.send("BLPOP", "queue", 0)
    wait_for_blocked(1, primary)
    # It would otherwise be made a replica and drop its clients, which is a sign too.
    primary.call("ACL", "SETUSER", "default", "-replicaof", "-slaveof", "-client|kill")
    wait_until(lambda: sentinels[0].call("SENTINEL", "FAILOVER", SERVICE) == "OK")
    wait_until(lambda: address_of_a(proxy) == str(replica.address), "the switch")
    wait_for_blocked(1, replica)
    assert call_once_up(proxy.client(), "RPUSH", "queue", "x") == 1
    assert waiter.read() == [b"queue", b"x"]
    assert proxy.status()["pools"][0]["handover"]["keys_moved_total"] == 0


@pytest.mark.parametrize("protocol", [2, 3])
def test_a_server_that_is_no_primary_gets_no_command(start, start_server, start_lone_sentinel,
                                                     protocol):
    replica = start_server(start_server())
    client = start([start_lone_sentinel(replica)]).client()
    client.send_all([("HELLO", protocol), ("GET", "where")])
    client.read()
    assert is_error(client.read(), "ERR node 'a' is not a primary")
    assert replica.calls("get") == 0
    replica.call("REPLICAOF", "NO", "ONE")
    assert call_once_up(client, "INCR", "k") == 1


def test_a_sentinel_that_missed_a_failover_is_not_believed(start, start_server,
                                                           start_lone_sentinel):
    """Not at the start, when it is the first to answer; nor when the others fall silent."""
    old, new = start_server(), start_server()
    stale = start_lone_sentinel(old, epoch=1)
    current = [start_lone_sentinel(new, epoch=2) for _ in range(2)]
    proxy = start([stale, *current], refresh_interval="10ms")
    assert reaches(proxy.client(), new)
    for each in current:
        each.pause()
    wait_to_be_asked_again(stale)
    assert reaches(proxy.client(), new)


def test_a_service_that_is_set_up_anew_is_followed(start, start_server, start_lone_sentinel):
    first, second = start_server(), start_server()
    sentinels = [start_lone_sentinel(first, epoch=5) for _ in range(3)]
    client = start(sentinels, refresh_interval="20ms").client()
    sentinels.pop().kill()
    for each in sentinels:
        each.command("REMOVE", SERVICE)
        each.command("MONITOR", SERVICE, second.address.host, second.address.port, 2)
    wait_until(lambda: reaches(client, second))


def test_the_primary_is_kept_when_every_sentinel_is_lost(start, start_server, start_lone_sentinel):
    primary = start_server()
    sentinel = start_lone_sentinel(primary)
    proxy = start([sentinel])
    sentinel.kill()
    proxy.wait_for_log(f"no sentinel names the primary of '{SERVICE}': ")
    proxy.reload()
    assert reaches(proxy.client(), primary)


def test_a_service_that_nobody_knows_is_a_node_that_is_down(start, start_server,
                                                            start_lone_sentinel):
    primary = start_server()
    sentinel = start_lone_sentinel(primary)
    sentinel.command("REMOVE", SERVICE)
    proxy = start([sentinel], handover="on")
    proxy.stop()
    proxy.start()  # from a state file that has no address for it
    client = proxy.client()
    assert is_error(client.call("GET", "where"), "ERR node 'a'", "no sentinel has named")
    assert "it is not a service that they know" in proxy.log
    sentinel.command("MONITOR", SERVICE, primary.address.host, primary.address.port, 1)
    wait_until(lambda: reaches(client, primary))


def test_sentinels_have_a_login_of_their_own(start, start_server, start_lone_sentinel):
    primary = start_server()
    proxy = start([start_lone_sentinel(primary, password="right")], sentinel_password="wrong")
    proxy.wait_for_log("WRONGPASS")
    proxy.pool.settings["sentinel_password"] = "right"
    proxy.reload()
    client = proxy.client()
    wait_until(lambda: reaches(client, primary))


def test_a_service_joins_a_pool_with_handover(start_proxy, start_redis, start_lone_sentinel):
    proxy = start_proxy(1, handover="on")
    client, keys = proxy.client(), [f"key:{i}" for i in range(100)]
    client.pipeline(("SET", key, key) for key in keys)
    primary = start_redis("--repl-diskless-sync-delay", "0")
    proxy.nodes["b"] = f"sentinel:{SERVICE}"
    use_sentinels(proxy, [start_lone_sentinel(primary)])
    proxy.reload()
    proxy.wait_for_handover()
    assert primary.keys() == {key.encode() for key in proxy.keys_by_node(100)["b"]}
    proxy.stop()
    proxy.start()
    assert proxy.client().call("MGET", *keys) == [key.encode() for key in keys]


def test_reads_go_to_a_replica_and_to_the_primary_when_that_is_lost(start_service, start, binary):
    primary, replica, sentinels = start_service(1)
    proxy = start(sentinels, replica_reads="on", refresh_interval="50ms")
    client = proxy.client()
    wait_until(lambda: proxy.status()["pools"][0]["nodes"][0]["replicas"] == [str(replica.address)])
    assert f"{replica.address} (replica)" in subprocess.check_output(
        [binary, "status", "-c", proxy.config_path], text=True)
    assert client.call("SET", "k", 1) == "OK"
    wait_until(lambda: client.call("GET", "k") == b"1" and replica.calls("get"))
    replica.kill()
    assert client.pipeline([("GET", "k")] * 3) == [b"1"] * 3


def test_replicas_are_not_read_while_keys_move_and_the_wait_sees_the_end(
        start_service, start, binary, start_redis):
    """A key that has just arrived on the primary may not be on its replica yet."""
    _, replica, sentinels = start_service(1)
    proxy = start(sentinels, {"b": start_redis()}, replica_reads="on", refresh_interval="50ms",
                  handover="on", handover_rate=1)
    client, keys = proxy.client(), proxy.keys_by_node()
    client.pipeline(("SET", key, key) for key in keys["b"])
    wait_until(lambda: client.call("EXISTS", keys["a"][0]) == 0 and replica.calls("exists"))
    del proxy.nodes["b"]
    proxy.reload()
    assert [client.call("GET", key) for key in keys["b"][:20]] == [
        key.encode() for key in keys["b"][:20]]
    assert replica.calls("get") == 0
    proxy.pool.settings["handover_rate"] = 0
    proxy.write_config()
    assert "node 'b' is safe to switch off" in subprocess.check_output(
        [binary, "reload", "--wait", "-c", proxy.config_path], text=True)
