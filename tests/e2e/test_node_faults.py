"""A dead, silent or garbled node fails its own requests, by name, and nothing else."""
import time

import pytest

from harness import Address, free_address, is_error, is_node_error, wait_until

pytestmark = pytest.mark.each_io_mode


def wait_for_service(client, key):
    wait_until(lambda: not is_error(client.call("EXISTS", key)), "the node to be used again")


def next_link(proxy, node, *command):
    """Repeats a command until, after any back-off, it reaches the mock on a new connection."""
    def sent():
        client.send(*command)
        proxy.settle()
        if not client.has_input():
            return True
        assert is_error(client.read(), "ERR node ")

    client = proxy.client()
    wait_until(sent)
    link = node.accept()
    link.expect(*command)
    return client, link


@pytest.fixture
def mock(start_mock):
    return start_mock()


@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_only_the_faulty_nodes_requests_fail(start_proxy, fault):
    proxy = start_proxy(timeout="1s")
    key, client = proxy.key_on_each_node(), proxy.client()
    commands = [("INCR", key[name]) for name in "abc"]
    assert client.pipeline(commands) == [1, 1, 1]
    getattr(proxy.nodes["b"], fault)()
    replies = client.pipeline(commands * 50)
    assert replies[0::3] == replies[2::3] == list(range(2, 52))
    assert all(is_node_error(reply, "b") for reply in replies[1::3])


@pytest.mark.threads
def test_requests_in_flight_fail_when_their_node_is_killed(start_proxy):
    proxy = start_proxy(1, threads=2)
    clients = [proxy.client() for _ in range(4)]
    assert [client.call("GET", "k") for client in clients] == [None] * 4
    proxy.nodes["a"].pause()
    for client in clients:
        client.send_all([("GET", "k"), ("PING",)])
    proxy.nodes["a"].kill()
    for client in clients:
        assert is_node_error(client.read(), "a")
        assert client.read() == "PONG"


@pytest.mark.parametrize("place", ["tcp", "unix"])
def test_a_node_that_is_down_at_the_start_is_used_once_it_is_up(start_proxy, start_redis,
                                                                new_directory, place):
    address = free_address() if place == "tcp" else Address(str(new_directory() / "node.sock"))
    client = start_proxy({"late": address}).client()
    assert is_node_error(client.call("INCR", "n"), "late")
    start_redis(address=address)
    wait_for_service(client, "n")
    assert client.call("INCR", "n") == 1


@pytest.mark.threads
def test_every_thread_returns_to_a_node_that_restarts(start_proxy):
    proxy = start_proxy(1, threads=2)
    clients = [proxy.client() for _ in range(2)]
    for _ in range(3):
        assert [client.call("INCR", "n") for client in clients] == [1, 2]
        proxy.nodes["a"].restart()
        for client in clients:
            wait_for_service(client, "n")


def test_a_node_closing_an_idle_connection_costs_no_request(start_proxy):
    proxy = start_proxy(1)
    client = proxy.client()
    for count in range(1, 4):
        assert client.call("INCR", "n") == count
        assert proxy.nodes["a"].call("CLIENT", "KILL", "TYPE", "normal") >= 1
        proxy.settle()


def test_a_reply_after_its_timeout_reaches_nobody(start_proxy):
    proxy = start_proxy(1, timeout="500ms")
    node, client = proxy.nodes["a"], proxy.client()
    node.call("MSET", "late", "late", "fresh", "fresh")
    node.pause()
    assert is_node_error(client.call("GET", "late"), "a")
    node.resume()
    reply = wait_until(lambda: (reply := client.call("GET", "fresh")) and not is_error(reply)
                       and reply)
    assert reply == b"fresh"


def test_a_connection_that_timed_out_is_closed_and_its_write_not_repeated(start_proxy, mock):
    proxy = start_proxy({"a": mock}, timeout="500ms")
    began = time.monotonic()
    client = proxy.client()
    assert is_node_error(client.call("INCR", "n"), "a")
    assert time.monotonic() - began > 0.45
    link = mock.accept()
    link.expect("INCR", "n")
    assert link.read_to_end() == b""
    next_link(proxy, mock, "GET", "next")


def test_new_requests_do_not_extend_the_timeout_of_a_silent_node(start_proxy, mock):
    client = start_proxy({"a": mock}, timeout="200ms").client()
    wait_until(lambda: client.send("GET", "k") or client.has_input())
    assert is_node_error(client.read(), "a")


def test_a_long_pipeline_does_not_wait_for_a_silent_node_again_and_again(start_proxy, mock):
    client = start_proxy({"a": mock}, timeout="200ms", max_in_flight=2).client()
    assert all(is_node_error(reply, "a") for reply in client.pipeline([("GET", "k")] * 40))
    attempts = 0
    while mock.has_caller() and mock.accept():
        attempts += 1
    assert attempts < 10


def test_a_node_that_keeps_sending_does_not_time_out(start_proxy, mock):
    client, link = next_link(start_proxy({"a": mock}, timeout="1s"), mock, "GET", "k")
    link.write(b"$15\r\n")
    for _ in range(15):
        time.sleep(0.1)  # the slowness under test
        link.write(b"v")
    link.write(b"\r\n")
    assert client.read() == b"v" * 15


def test_an_idle_connection_outlives_the_timeout(start_proxy, start_redis, mock):
    proxy = start_proxy({"idle": start_redis(), "silent": mock}, timeout="500ms")
    key, client = proxy.key_on_each_node(), proxy.client()
    assert client.call("INCR", key["idle"]) == 1
    connections = proxy.nodes["idle"].connection_ids()
    assert is_node_error(client.call("GET", key["silent"]), "silent")
    assert client.call("INCR", key["idle"]) == 2
    assert proxy.nodes["idle"].connection_ids() == connections


def test_a_connect_that_is_never_answered_fails_at_connect_timeout(start_proxy, mock):
    mock.stop_answering_connects()
    client = start_proxy({"lost": mock}, connect_timeout="200ms").client()
    reply = client.call("GET", "k")
    assert is_node_error(reply, "lost") and "connect" in reply.text


def test_a_dead_node_is_not_logged_for_every_request(start_proxy):
    proxy = start_proxy({"gone": free_address()})
    client = proxy.client()
    assert all(is_node_error(client.call("GET", "k"), "gone") for _ in range(500))
    assert 1 <= proxy.log.count("'gone'") < 50


@pytest.mark.parametrize("end", ["close", "reset"])
@pytest.mark.parametrize("part",
                         [b"", b"$5\r\nab", b"*2\r\n:1\r\n", b"$900000\r\n" + b"v" * 800_000],
                         ids=["nothing", "string", "array", "large"])
def test_a_reply_cut_short_becomes_one_error(start_proxy, mock, part, end):
    proxy = start_proxy({"a": mock})
    client, link = next_link(proxy, mock, "INCR", "first")
    client.send_all([("INCR", "second"), ("INCR", "third"), ("PING",)])
    link.expect("INCR", "second")
    link.expect("INCR", "third")
    link.write(b":1\r\n" + part)
    assert client.read() == 1
    getattr(link, end)()
    assert is_node_error(client.read(), "a") and is_node_error(client.read(), "a")
    assert client.read() == "PONG"

    client, link = next_link(proxy, mock, "GET", "next")
    link.write(b"+whole\r\n")
    assert client.read() == "whole"


@pytest.mark.parametrize("garbage", [b"HTTP/1.1 400 Bad Request\r\n", b"$x\r\n", b"$-2\r\n",
                                     b"$1\r\nabc\r\n", b"*99999999999999999999\r\n", b"\r\n"])
def test_a_garbled_reply_fails_the_request_and_ends_the_connection(start_proxy, mock, garbage):
    client, link = next_link(start_proxy({"a": mock}), mock, "GET", "k")
    link.write(garbage)
    assert is_node_error(client.read(), "a")
    assert link.read_to_end() == b""
    assert client.call("PING") == "PONG"


@pytest.mark.parametrize("extra", [b"+unasked\r\n", b"$7\r\nunas"])
def test_a_reply_that_nobody_asked_for_ends_the_connection(start_proxy, mock, extra):
    client, link = next_link(start_proxy({"a": mock}), mock, "GET", "k")
    link.write(b"+asked\r\n" + extra)
    assert client.read() == "asked"
    assert link.read_to_end() == b""
    assert client.call("PING") == "PONG"
