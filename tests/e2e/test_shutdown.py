"""SIGTERM stops accepting, delivers what is owed within drain_timeout, and exits with 0."""
import contextlib
import signal

import pytest

from harness import Pool, is_error, wait_until

pytestmark = [pytest.mark.threads, pytest.mark.each_io_mode]


def begin_shutdown(proxy):
    proxy.signal(signal.SIGTERM)
    wait_until(lambda: not proxy.address.accepts(), "the listener to close")


def owed_client(proxy, node):
    """A client whose GET has reached the mock node, and the connection that it came by."""
    client = proxy.client()
    client.send("GET", "k")
    link = node.accept()
    link.expect("GET", "k")
    return client, link


@pytest.fixture
def draining(start_proxy, start_mock):
    """A proxy that has had SIGTERM, a client that it owes a reply, and the node's connection."""
    node = start_mock()
    proxy = start_proxy({"a": node}, drain_timeout="10m")
    client, link = owed_client(proxy, node)
    begin_shutdown(proxy)
    return proxy, client, link


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_idle_clients_do_not_delay_the_exit(start_proxy, number):
    proxy = start_proxy(1, threads=2, drain_timeout="10m")
    idle, halfway = proxy.client(), proxy.client()
    halfway.write(b"PING\r\n*2\r\n$3\r\nGET")
    assert (idle.call("GET", "k"), halfway.read()) == (None, "PONG")
    proxy.signal(number)
    proxy.expect_clean_exit()
    assert idle.read_to_end() == halfway.read_to_end() == b""


def test_replies_that_nodes_owe_are_delivered(start_proxy, start_mock):
    node = start_mock()
    proxy = start_proxy({"a": node}, threads=2, drain_timeout="10m")
    owed = [owed_client(proxy, node) for _ in range(2)]
    begin_shutdown(proxy)
    for client, link in owed:
        link.write(b"+owed\r\n")
        assert client.read_to_end() == b"+owed\r\n"
    proxy.expect_clean_exit()


@pytest.mark.parametrize("chatter", [b"", b"PING\r\n"], ids=["quiet", "still_writing"])
def test_a_slow_reader_gets_the_whole_of_its_reply(start_proxy, chatter):
    """Closing a socket with unread input resets it, which discards what was not yet sent."""
    proxy = start_proxy(1, drain_timeout="10m")
    client, size = proxy.client(), 16 << 20
    client.call("SETRANGE", "big", size - 1, "\0")
    client.send("GET", "big")
    assert client.read_bytes(11) == b"$%d\r\n" % size
    begin_shutdown(proxy)
    for _ in range(size >> 16):
        client.write(chatter)
        assert client.read_bytes(1 << 16) == bytes(1 << 16)
    assert client.read_bytes(2) == b"\r\n"
    client.close()
    proxy.expect_clean_exit()


def test_every_write_that_ran_is_acknowledged(start_proxy):
    proxy = start_proxy(1, drain_timeout="10m", max_in_flight=10)
    node, client = proxy.nodes["a"], proxy.client()
    node.pause()
    client.send_all([("INCR", "n")] * 100)
    proxy.settle()
    begin_shutdown(proxy)
    node.resume()
    replies = client.read_to_end()
    client.close()
    proxy.expect_clean_exit()
    ran = int(node.call("GET", "n"))
    assert ran > 0 and replies == b"".join(b":%d\r\n" % (i + 1) for i in range(ran))


def test_a_silent_node_is_given_up_at_drain_timeout(start_proxy, start_mock):
    node = start_mock()
    proxy = start_proxy({"a": node}, drain_timeout="100ms")
    client, _ = owed_client(proxy, node)
    proxy.signal(signal.SIGTERM)
    proxy.expect_clean_exit()
    assert client.read_to_end() == b""


def test_a_client_that_never_reads_is_given_up_at_drain_timeout(start_proxy):
    proxy = start_proxy(1, drain_timeout="100ms")
    client = proxy.client()
    client.call("SETRANGE", "big", 16 << 20, "x")
    client.send("GET", "big")
    wait_until(client.has_input)
    proxy.signal(signal.SIGTERM)
    proxy.expect_clean_exit()


def test_a_node_that_dies_during_the_drain_fails_its_requests(draining):
    proxy, client, link = draining
    link.close()
    assert is_error(client.read(), "ERR node 'a' ")
    client.close()
    proxy.expect_clean_exit()


def test_sighup_during_the_drain_opens_nothing(draining):
    proxy, client, link = draining
    proxy.signal(signal.SIGHUP)
    link.write(b"+owed\r\n")
    assert client.read_to_end() == b"+owed\r\n"
    proxy.expect_clean_exit()
    assert "reload applied" not in proxy.log


@contextlib.contextmanager
def paused(*servers):
    with contextlib.ExitStack() as stack:
        for each in servers:
            each.pause()
            stack.callback(each.resume)
        yield


def stop_while_owing(proxy, *pipelines):
    for commands in pipelines:
        proxy.client().send_all(commands)
        proxy.settle()
    proxy.signal(signal.SIGTERM)
    proxy.expect_clean_exit()


def test_a_cluster_command_that_waits_its_turn_is_given_up_too(start_cluster_proxy, cluster):
    proxy = start_cluster_proxy(cluster, drain_timeout="100ms")
    with paused(cluster.owner_of("k")):
        stop_while_owing(proxy, [("INCR", "k")] * 3)


def test_a_read_does_not_go_on_to_the_primary_after_drain_timeout(start_cluster_proxy, cluster):
    proxy = start_cluster_proxy(cluster, drain_timeout="100ms", replica_reads="on")
    primary, replica = cluster.replicated_pair()
    key = cluster.key_on(primary)
    with paused(primary, replica):
        stop_while_owing(proxy, [("GET", key)])


@pytest.mark.usefixtures("io_uring")
@pytest.mark.parametrize("copies", [1, 2])
def test_no_key_is_asked_of_a_silent_node_after_drain_timeout(start_fleet, copies):
    fleet = start_fleet(2, handover="on", copies=copies, probe_interval="1h", drain_timeout="100ms")
    fleet.add("c")
    fleet.reload(handover_rate=1)
    first, *moving = [key for key, names in fleet.holders(fleet.keys).items() if "c" in names]
    assert fleet.read([first]) == [b"first"]
    with paused(fleet.server("a"), fleet.server("b")):
        stop_while_owing(fleet.proxy, *([("GET", key)] for key in moving[:5] * 2), [("DBSIZE",)])


@pytest.mark.parametrize("silent", ["a", "b"])
@pytest.mark.parametrize("commands", [[("INCR", "k")], [("INCR", "k"), ("GET", "k")] * 2],
                         ids=["one", "several"])
def test_commands_of_a_client_that_has_left_are_given_up_with_a_silent_copy(start_proxy, silent,
                                                                            commands):
    proxy = start_proxy(2, copies=2, drain_timeout="1s")
    client = proxy.client()
    assert client.call("SET", "k", 0) == "OK"
    proxy.nodes[silent].pause()
    client.send_all(commands)
    other = proxy.nodes["b" if silent == "a" else "a"]
    wait_until(lambda: other.call("GET", "k") == b"1", "the write to reach the other copy")
    client.reset()
    proxy.wait_for_clients(0)
    proxy.signal(signal.SIGTERM)
    proxy.expect_clean_exit()


def test_a_sound_node_is_not_called_down_while_another_pool_still_drains(make_proxy, start_redis):
    proxy = make_proxy(2, drain_timeout="50ms", probe_interval="50ms", timeout="1m")
    slow = start_redis()
    proxy.pools["other"] = Pool({"x": slow}, {"drain_timeout": "1s", "timeout": "1m"})
    proxy.start()
    with paused(proxy.nodes["b"], slow):
        proxy.client("other").send("GET", "k")
        stop_while_owing(proxy, [("DBSIZE",)])
    assert "node 'a' is down" not in proxy.log
