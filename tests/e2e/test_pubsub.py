"""Channels, patterns and sharded channels."""
import pytest

from harness import Push, is_error, wait_until
from harness.scenes import call_once_up, key_that_moves_to
from harness.twins import Twin, as_map, connect, each_protocol, run

CHANNELS = [f"channel:{i}" for i in range(12)]


def items(reply):
    return reply.items if isinstance(reply, Push) else reply


def wait_for_subscribers(count, *nodes):
    wait_until(lambda: all(node.call("CLIENT", "LIST", "TYPE", "pubsub").count(b"\n") == count
                           for node in nodes), f"{count} subscribers on each node")


@each_protocol
@pytest.mark.parametrize("kind", ["", "P", "S"], ids=["classic", "pattern", "sharded"])
def test_confirmations_and_messages_are_those_of_redis(proxy, lone_redis, protocol, kind):
    listener, speaker = Twin(proxy, lone_redis, protocol), Twin(proxy, lone_redis)
    publish = "SPUBLISH" if kind == "S" else "PUBLISH"
    channels = [*CHANNELS, "", "a\r\n\0b"] if kind != "P" else CHANNELS
    listener.same(f"{kind}UNSUBSCRIBE", f"{kind}UNSUBSCRIBE never", f"{kind}SUBSCRIBE")
    listener.same([f"{kind}SUBSCRIBE", *channels, channels[0]], replies=len(channels) + 1)
    for channel in channels:
        speaker.same([publish, channel, b"\r\n\0" + channel.encode() * 5000], [publish, "no", "x"])
        listener.expect_same(1, channel)
    listener.same([f"{kind}UNSUBSCRIBE", "never", *channels[1:]], replies=len(channels))
    speaker.same([publish, channels[1], "unheard"])
    listener.same(f"{kind}UNSUBSCRIBE", "GET k", "PING")


@each_protocol
def test_the_three_kinds_are_counted_as_in_redis(proxy, lone_redis, protocol):
    listener = Twin(proxy, lone_redis, protocol)
    listener.same("SET k 1", "SUBSCRIBE news", "PSUBSCRIBE n*", "SSUBSCRIBE news", "PING")
    Twin(proxy, lone_redis).same("PUBLISH news x")
    listener.expect_same(2)
    listener.same("UNSUBSCRIBE", "GET k", "PUNSUBSCRIBE", "GET k", "SUNSUBSCRIBE", "GET k")


@each_protocol
def test_a_subscriber_may_run_what_redis_lets_it(proxy, lone_redis, protocol):
    twin = Twin(proxy, lone_redis, protocol)
    twin.same("SUBSCRIBE news", "PING", "PING x", "PING a b", "SET k 1", "MGET k a b c", "ECHO x",
              "NOSUCH", "GET", "CLIENT GETNAME", "SELECT 1", "MULTI", "INCR k", "EXEC", "DBSIZE")
    twin.same_ending("QUIT")


def test_messages_reach_a_resp3_client_that_is_blocked(proxy, client):
    listener = connect(proxy, 3)
    listener.call("SUBSCRIBE", "news")
    listener.send("BLPOP", "k", 0)
    assert client.call("PUBLISH", "news", "x") == 1
    assert listener.read() == Push([b"message", b"news", b"x"])
    client.call("RPUSH", "k", "v")
    assert listener.read() == [b"k", b"v"]


def test_messages_follow_a_change_of_protocol(proxy, client):
    listener = connect(proxy, 3)
    run(listener, "SUBSCRIBE news", "HELLO 2")
    assert client.call("PUBLISH", "news", "x") == 1
    assert listener.read() == [b"message", b"news", b"x"]


@pytest.mark.threads
def test_messages_on_many_channels_keep_their_order_for_every_subscriber(start_proxy):
    proxy = start_proxy(threads=2)
    listeners = [connect(proxy, protocol) for protocol in (2, 3, 2)]
    for listener in listeners:
        listener.call("PSUBSCRIBE", "channel:*")
    messages = [("PUBLISH", CHANNELS[i % len(CHANNELS)], i) for i in range(1000)]
    assert proxy.client().pipeline(messages) == [3] * 1000
    for listener in listeners:
        assert [int(items(listener.read())[-1]) for _ in messages] == list(range(1000))


@each_protocol
def test_pubsub_counts_each_subscriber_once(proxy, lone_redis, protocol):
    listeners = [Twin(proxy, lone_redis) for _ in range(2)]
    for listener in listeners:
        listener.same("SUBSCRIBE news", "PSUBSCRIBE n*", *(f"SSUBSCRIBE {c}" for c in CHANNELS))
    twin = Twin(proxy, lone_redis, protocol)
    twin.same("PUBSUB CHANNELS", "PUBSUB CHANNELS x*", "PUBSUB NUMSUB news no", "PUBSUB NUMSUB",
              "PUBSUB NUMPAT", ["PUBSUB", "SHARDNUMSUB", *CHANNELS, "no"], "PUBSUB SHARDNUMSUB",
              "PUBSUB SHARDCHANNELS *:3", "PUBSUB nosuch", "PUBSUB HELP")
    assert sorted(twin.proxied.call("PUBSUB", "SHARDCHANNELS")) == sorted(
        twin.lone.call("PUBSUB", "SHARDCHANNELS"))


def test_scripts_transactions_and_notifications_are_heard_from_every_node(start_proxy):
    proxy = start_proxy(allow="config")
    listener, client = proxy.client(), proxy.client()
    assert client.call("CONFIG", "SET", "notify-keyspace-events", "E$") == "OK"
    run(listener, "SUBSCRIBE news", "PSUBSCRIBE __keyevent@0__:set")
    for key in proxy.key_on_each_node().values():
        assert client.call("EVAL", "return redis.call('publish', 'news', KEYS[1])", 1, key) == 1
        assert run(client, "MULTI", f"SET {key} 1", f"PUBLISH news {key}", "EXEC")[-1] == ["OK", 1]
        assert [listener.read()[-1] for _ in range(3)] == [key.encode()] * 3
    assert listener.call("PING") == [b"pong", b""]


def test_subscriptions_end_with_their_client(proxy, client):
    run(client, "SUBSCRIBE news", "SSUBSCRIBE shard")
    client.close()
    wait_for_subscribers(0, *proxy.nodes.values())


def test_adding_nodes_loses_no_message(start_proxy, start_redis):
    proxy = start_proxy(1, threads=2)
    listener, speaker = proxy.client(), proxy.client()
    listener.call("SUBSCRIBE", "news")
    for name in ["0", "z", "b"]:
        proxy.pool.nodes = {name: start_redis(), **proxy.nodes}
        proxy.write_config()
        count = speaker.send_all(("PUBLISH", "news", i) for i in range(3000))
        proxy.reload()
        assert [speaker.read() for _ in range(count)] + run(speaker, "PUBLISH news 3000") == [
            1] * 3001
        assert [int(listener.read()[2]) for _ in range(3001)] == list(range(3001))
    wait_for_subscribers(1, *proxy.nodes.values())


@each_protocol
def test_subscriptions_move_when_every_node_is_replaced(proxy, client, start_redis, protocol):
    listener, old = connect(proxy, protocol), list(proxy.nodes.values())
    run(listener, "SUBSCRIBE news", "PSUBSCRIBE p*", "SSUBSCRIBE shard")
    proxy.pool.nodes = {"a": start_redis(), "z": start_redis()}
    proxy.reload()
    for line in ["PUBLISH news 1", "PUBLISH pat 2", "SPUBLISH shard 3"]:
        wait_until(lambda: run(client, line) == [1])
        assert items(listener.read())[-2:] == line.encode().split()[1:]
    wait_for_subscribers(0, *old)
    assert items(listener.call("UNSUBSCRIBE")) == [b"unsubscribe", b"news", 1]


def test_a_sharded_channel_follows_the_ring(proxy, client, start_redis):
    channel, old = key_that_moves_to(proxy, "d", start_redis())
    listener = proxy.client()

    def listeners_on(name):
        return as_map(proxy.nodes[name].call("PUBSUB", "SHARDNUMSUB", channel))[channel.encode()]

    listener.call("SSUBSCRIBE", channel)
    assert listeners_on(old) == 1
    proxy.reload()
    wait_until(lambda: (listeners_on(old), listeners_on("d")) == (0, 1))
    assert client.call("SPUBLISH", channel, "x") == 1
    assert listener.read() == [b"smessage", channel.encode(), b"x"]


@each_protocol
def test_subscriptions_survive_a_nodes_restart(start_proxy, protocol):
    proxy = start_proxy(1)
    listener, client = connect(proxy, protocol), proxy.client()
    run(listener, "SUBSCRIBE news", "PSUBSCRIBE p*", "SSUBSCRIBE shard")
    proxy.nodes["a"].restart()
    for line in ["PUBLISH news 1", "PUBLISH pat 2", "SPUBLISH shard 3"]:
        wait_until(lambda: run(client, line) == [1])
        assert items(listener.read())[-2:] == line.encode().split()[1:]


@pytest.mark.threads
def test_publishing_returns_to_a_restarted_node_only_after_its_subscribers(start_proxy):
    proxy = start_proxy(2, threads=2)
    listener, client, home = proxy.client(), proxy.client(), proxy.nodes["a"]
    listener.call("SUBSCRIBE", "news")

    def is_heard_through_home():
        assert call_once_up(client, "PUBLISH", "news", "x") == 1
        assert listener.read() == [b"message", b"news", b"x"]
        return home.calls("publish") > 0

    for _ in range(3):
        home.restart()
        wait_until(is_heard_through_home)


@pytest.mark.parametrize("dead", "abc")
def test_channels_work_whichever_node_is_dead(proxy, client, dead):
    early, late = proxy.client(), proxy.client()
    early.call("SUBSCRIBE", "news")
    proxy.nodes[dead].kill()
    assert late.call("SUBSCRIBE", "news") == [b"subscribe", b"news", 1]
    assert call_once_up(client, "PUBLISH", "news", "x") == 2
    assert early.read() == late.read() == [b"message", b"news", b"x"]


def test_a_silent_node_delays_a_subscription_by_the_timeout_at_most(start_proxy):
    proxy = start_proxy(timeout="500ms")
    proxy.nodes["c"].pause()
    assert proxy.client().call("SUBSCRIBE", "news") == [b"subscribe", b"news", 1]


def test_a_subscription_that_fails_costs_no_message_of_the_others(proxy, client):
    listener = proxy.client()
    listener.call("SUBSCRIBE", "news")
    proxy.nodes["c"].pause()
    listener.send("SSUBSCRIBE", proxy.key_on_each_node()["c"])
    proxy.settle()
    assert client.call("PUBLISH", "news", "x") == 1
    proxy.settle()
    proxy.nodes["c"].kill()
    assert is_error(listener.read(), "ERR node 'c' ")
    assert listener.read() == [b"message", b"news", b"x"]


def test_a_subscription_that_the_nodes_forbid_is_not_confirmed(start_proxy, start_redis):
    node = start_redis("--user", "default", "on", "nopass", "~*", "resetchannels", "&ok", "+@all")
    client = start_proxy({"a": node}).client()
    assert is_error(client.call("SUBSCRIBE", "forbidden"), containing="NOPERM")
    assert run(client, "GET k", "SUBSCRIBE ok") == [None, [b"subscribe", b"ok", 1]]


def test_a_subscriber_that_stops_reading_is_closed_and_others_are_not(start_proxy):
    proxy = start_proxy(1, max_subscriber_buffer="1MiB")
    deaf, listener, client = proxy.client(), proxy.client(), proxy.client()
    for each in deaf, listener:
        each.call("SUBSCRIBE", "news")
    message = bytes(100_000)
    for _ in range(500):
        heard = client.call("PUBLISH", "news", message)
        assert listener.read() == [b"message", b"news", message]
        if heard == 1:
            break
    assert heard == 1
    proxy.wait_for_log("max_subscriber_buffer")
    assert client.info("clients")["connected_clients"] == "2"
    assert deaf.read_to_end().startswith(b"*3\r\n$7\r\nmessage")
