"""Publish and subscribe over a Redis Cluster."""
import pytest

from harness import is_error, wait_until


@pytest.fixture
def proxy(start_cluster_proxy, cluster):
    return start_cluster_proxy(cluster)


def wait_for_shard_subscriber(server, channel):
    wait_until(lambda: server.call("PUBSUB", "SHARDNUMSUB", channel)[1] == 1, "the subscription")


def assert_no_more_messages(subscriber):
    assert subscriber.call("PING") == [b"pong", b""]


@pytest.mark.parametrize("channel", [b"news", b"__keys"])
def test_a_message_arrives_once_wherever_it_was_published(proxy, client, cluster, channel):
    assert client.call("SUBSCRIBE", channel) == [b"subscribe", channel, 1]
    assert proxy.client().call("PUBLISH", channel, "proxy") == 1
    assert client.read() == [b"message", channel, b"proxy"]
    for each in cluster.servers:
        each.call("PUBLISH", channel, each.name)
        assert client.read() == [b"message", channel, each.name.encode()]
    assert_no_more_messages(client)


def test_keyspace_notifications_come_from_every_primary(proxy, client, cluster, cleanup):
    cluster.configure("notify-keyspace-events", "E$")
    cleanup.callback(cluster.configure, "notify-keyspace-events", "")
    client.call("PSUBSCRIBE", "__key*__:set")
    for key in map(cluster.key_on, cluster.primaries):
        proxy.client().call("SET", key, 1)
        assert client.read()[2:] == [b"__keyevent@0__:set", key.encode()]
    assert_no_more_messages(client)


def test_a_sharded_subscription_is_confirmed_only_by_the_slots_owner(client, cluster):
    owner = cluster.move_slot("news")
    assert client.call("SSUBSCRIBE", "news") == [b"ssubscribe", b"news", 1]
    assert owner.call("SPUBLISH", "news", "first") == 1
    assert client.read() == [b"smessage", b"news", b"first"]


def test_a_sharded_subscription_follows_its_slot_unseen(proxy, client, cluster):
    client.call("SSUBSCRIBE", "news")
    publisher = proxy.client()
    for _ in range(2):
        wait_for_shard_subscriber(cluster.move_slot("news"), "news")
        publisher.pipeline(("SPUBLISH", "news", i) for i in range(50))
        assert [int(client.read()[2]) for _ in range(50)] == list(range(50))
    assert client.call("SUNSUBSCRIBE") == [b"sunsubscribe", b"news", 0]


def test_unsubscribing_may_cross_with_the_nodes_own_ending_of_it(client, cluster):
    """The node is kept busy, so that it gives up the slot while SUNSUBSCRIBE is on the way."""
    owner = cluster.owner_of("news")
    other = cluster.key_on(owner)
    client.call("SSUBSCRIBE", "news")
    client.call("SSUBSCRIBE", other)
    connections = owner.call("CLIENT", "LIST", "TYPE", "pubsub").split()[0]
    migration = cluster.begin_migration("news")
    with owner.client() as administrator:
        giving_up = "CLUSTER", "SETSLOT", migration.slot, "NODE", migration.target.id
        administrator.send_all([("DEBUG", "SLEEP", 0.3), giving_up])
        assert client.call("SUNSUBSCRIBE", "news") == [b"sunsubscribe", b"news", 1]
        assert [administrator.read(), administrator.read()] == ["OK", "OK"]
    migration.finish()
    assert owner.call("SPUBLISH", other, "still") == 1
    assert client.read() == [b"smessage", other.encode(), b"still"]
    assert owner.call("CLIENT", "LIST", "TYPE", "pubsub").split()[0] == connections


def test_a_sharded_subscription_that_no_node_takes_is_an_error(start_cluster_proxy, cluster):
    proxy = start_cluster_proxy(cluster, timeout="1s")
    owner, slot = cluster.owner_of("news"), cluster.slot_of("news")
    migration = cluster.begin_migration("news")
    # The owner has let go of the slot, and the next has not yet taken it.
    owner.cluster("SETSLOT", slot, "NODE", migration.target.id)
    client, leaver = proxy.client(), proxy.client()
    leaver.send("SSUBSCRIBE", "news")
    wait_until(lambda: cluster.errors("MOVED"))
    leaver.reset()
    assert is_error(client.call("SSUBSCRIBE", "news"), "TRYAGAIN")
    assert client.call("PING") == "PONG"


def test_no_message_arrives_twice_after_a_failover(start_cluster_proxy, cluster):
    proxy = start_cluster_proxy(cluster, refresh_interval="50ms")
    client, channel = proxy.client(), cluster.key_on(cluster.replicated_pair()[0])
    client.call("SSUBSCRIBE", channel)
    primary, former = cluster.switch_roles()
    wait_for_shard_subscriber(primary, channel)
    wait_until(lambda: former.call("PUBSUB", "SHARDNUMSUB", channel)[1] == 0)
    proxy.client().pipeline(("SPUBLISH", channel, i) for i in range(20))
    assert [int(client.read()[2]) for _ in range(20)] == list(range(20))
    assert_no_more_messages(client)
