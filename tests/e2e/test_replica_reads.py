"""replica_reads, over a cluster. test_sentinel.py has what differs with sentinels."""
import pytest

from harness import wait_until


@pytest.fixture
def pair(cluster):
    return cluster.replicated_pair()


@pytest.fixture
def key(cluster, pair):
    """Its primary has a replica."""
    return cluster.key_on(pair[0])


@pytest.fixture
def proxy(start_cluster_proxy, cluster):
    return start_cluster_proxy(cluster, replica_reads="on")


def test_replicas_get_nothing_unless_asked_for(start_cluster_proxy, cluster, pair, key):
    assert start_cluster_proxy(cluster).client().call("GET", key) is None
    assert [each.calls("get") for each in pair] == [1, 0]


def test_reads_go_to_the_replica_and_writes_to_the_primary(client, cluster, pair, key):
    assert client.call("SET", key, 1) == "OK"
    wait_until(lambda: client.call("MGET", key, "a", "b", "c") == [b"1", None, None, None])
    assert client.call("GET", key) == b"1"
    assert [each.calls("get") for each in pair] == [0, 1]
    assert cluster.errors("MOVED") == 0


def test_reads_that_must_not_be_behind_go_to_the_primary(client, pair, key):
    client.pipeline([("WATCH", key), ("GET", key), ("MULTI",), ("GET", key), ("EXEC",),
                     ("HSCAN", key, 0), ("SSCAN", key, 0), ("ZSCAN", key, 0),
                     ("XREAD", "BLOCK", 1, "STREAMS", key, "$")])
    commands = "get", "hscan", "sscan", "zscan", "xrevrange"
    assert [[each.calls(name) for name in commands] for each in pair] == [[2, 1, 1, 1, 1], [0] * 5]


def test_a_replica_that_is_not_in_step_is_passed_over(proxy, pair, key, cleanup):
    primary, replica = pair
    primary.call("ACL", "SETUSER", "default", "-psync", "-sync")
    cleanup.callback(primary.call, "ACL", "SETUSER", "default", "+@all")
    replica.call("CLIENT", "KILL", "TYPE", "master")
    client = proxy.client()
    assert client.pipeline([("SET", key, "new"), ("GET", key)]) == ["OK", b"new"]
    assert replica.calls("get") == 0


def test_a_read_follows_a_slot_that_has_left_the_replica(client, cluster, pair, key):
    owner = cluster.move_slot(key)
    owner.call("SET", key, "there")
    cluster.wait_for_agreement()
    assert client.call("GET", key) == b"there"
