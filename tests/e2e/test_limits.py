"""Each limit is a setting: what just fits is served, and what does not is refused at once."""
import contextlib
import os

import pytest

from harness import Client, Closed, encode, is_error, is_node_error, wait_until

MIB = 1 << 20


@pytest.fixture(autouse=True)
def memory_cap(monkeypatch):
    """AddressSanitizer ends a process that grows past this. pytest.ini caps the time."""
    present = os.environ.get("ASAN_OPTIONS", "")
    monkeypatch.setenv("ASAN_OPTIONS", f"{present}:quarantine_size_mb=16:hard_rss_limit_mb=400")


def assert_refused(proxy, data):
    client = proxy.client()
    client.write(encode("PING") + data)
    assert client.read() == "PONG"
    assert is_error(client.read(), "ERR Protocol error")
    assert client.read_to_end() == b""
    assert proxy.client().call("PING") == "PONG"


def test_a_value_over_max_value_size_is_refused_on_its_header(start_proxy):
    proxy = start_proxy(1, max_value_size=2000)
    assert proxy.client().call("SET", "k", "v" * 2000) == "OK"
    assert_refused(proxy, b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2001\r\n")
    assert_refused(proxy, encode("SET", "k", "v" * 2001))
    assert proxy.client().call("STRLEN", "k") == 2000


def test_more_than_max_arguments_are_refused_on_their_header(start_proxy):
    proxy = start_proxy(1, max_arguments=100)
    assert proxy.client().call("EXISTS", *range(99)) == 0
    assert_refused(proxy, b"*101\r\n")
    assert_refused(proxy, b"EXISTS" + b" k" * 100 + b"\r\n")


def test_a_line_over_max_inline_size_is_refused_with_or_without_its_end(start_proxy):
    proxy = start_proxy(1, max_inline_size=2000)
    client = proxy.client()
    client.write(b"ECHO " + b"x" * 1993 + b"\r\n")
    assert client.read() == b"x" * 1993
    assert_refused(proxy, b"ECHO " + b"x" * 2000)
    assert_refused(proxy, b"ECHO " + b"x" * 2000 + b"\r\n")


def test_what_a_header_only_claims_is_not_allocated(make_proxy):
    proxy = make_proxy(1, max_arguments=100_000_000)
    proxy.forbid_allocations_over(200 * MIB)
    proxy.start()
    for claim in [b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$536870912\r\nx",
                  b"*100000000\r\n$4\r\nMGET\r\n"]:
        claimant = proxy.client()
        claimant.write(claim)
        proxy.settle()
        assert not claimant.has_input()


def test_a_reload_changes_limits_for_connected_clients(start_proxy):
    proxy = start_proxy(1, max_value_size=2000)
    client = proxy.client()
    assert client.call("PING") == "PONG"
    proxy.pool.settings["max_value_size"] = 4000
    proxy.reload()
    assert client.call("SET", "k", "v" * 4000) == "OK"


@pytest.mark.each_io_mode
def test_a_request_over_max_input_buffer_closes_its_client(start_proxy):
    proxy = start_proxy(1, max_input_buffer=MIB, max_value_size=MIB // 4)
    client = proxy.client()
    assert client.call("RPUSH", "k", *["v" * 1000] * 900) == 900
    with contextlib.suppress(ConnectionError):
        client.send("RPUSH", "k", *["v" * 1000] * 4000)
    assert is_error(client.read(), "ERR ", "max_input_buffer")
    assert client.read_to_end() == b""
    assert proxy.client().call("LLEN", "k") == 900


@pytest.mark.each_io_mode
def test_a_client_that_only_writes_is_closed_at_max_input_buffer(start_proxy):
    proxy = start_proxy(1, max_input_buffer=MIB, max_value_size=MIB // 4)
    writer, text = proxy.client(), b"x" * 100_000
    wait_until(lambda: writer.send_all([("ECHO", text)] * 5) and "max_input_buffer" in proxy.log)
    while (reply := writer.read()) == text:
        pass
    assert is_error(reply, "ERR ", "max_input_buffer")
    assert writer.read_to_end() == b""


def test_a_client_over_max_input_buffer_is_closed_even_if_it_never_reads(start_proxy):
    proxy = start_proxy(1, max_input_buffer=MIB, max_value_size=MIB // 4, drain_timeout="100ms")
    writer = proxy.client()
    with contextlib.suppress(ConnectionError):
        wait_until(lambda: writer.send_all([("ECHO", b"x" * 100_000)] * 5)
                   and "max_input_buffer" in proxy.log)
    proxy.wait_for_clients(0)


def test_the_proxys_own_large_replies_do_not_pile_up_behind_a_slow_node(start_proxy):
    proxy = start_proxy(1)
    client, text = proxy.client(), b"x" * (5 * MIB)
    assert client.pipeline([("GET", "k")] * 200) == [None] * 200
    proxy.nodes["a"].pause()
    client.send("GET", "k")
    client.socket.settimeout(1)
    with pytest.raises(TimeoutError):
        for _ in range(20):
            client.send("ECHO", text)


@pytest.mark.each_io_mode
def test_a_client_that_leaves_max_output_buffer_unread_is_closed(start_proxy):
    proxy = start_proxy(1, max_output_buffer=2 * MIB, max_value_size=MIB, max_in_flight=100)
    bystander, idler = proxy.client(), proxy.client()
    bystander.call("SET", "big", b"v" * MIB)
    idler.send_all([("GET", "big")] * 100)
    proxy.wait_for_log("max_output_buffer")
    proxy.wait_for_clients(1)
    with pytest.raises(ConnectionError):
        for _ in range(100):
            assert idler.read() == b"v" * MIB
    assert bystander.call("STRLEN", "big") == MIB


@pytest.mark.each_io_mode
def test_a_client_has_at_most_max_in_flight_requests_at_the_nodes(start_proxy, start_mock):
    node = start_mock()
    proxy = start_proxy({"a": node}, max_in_flight=4)
    greedy, other = proxy.client(), proxy.client()
    greedy.send_all(("GET", i) for i in range(10))
    link = node.accept()
    for i in range(4):
        link.expect("GET", i)
    other.send("GET", "other")
    link.expect("GET", "other")
    link.write(b":0\r\n:1\r\n:2\r\n:3\r\n+other\r\n")
    for i in range(4, 10):
        link.expect("GET", i)
        link.write(b":%d\r\n" % i)
    assert [greedy.read() for _ in range(10)] == list(range(10))
    assert other.read() == "other"


def is_served(address):
    with Client(address) as client, contextlib.suppress(ConnectionError):
        return client.call("PING") == "PONG"


@pytest.mark.threads
def test_a_client_over_max_clients_is_told_so_until_another_leaves(start_proxy, start_redis):
    proxy = start_proxy(1, threads=2, proxy={"max_clients": 3})
    clients = [proxy.client() for _ in range(3)]
    assert [client.call("PING") for client in clients] == ["PONG"] * 3

    full = start_redis("--maxclients", "1")
    with full.client() as first, full.client() as second:
        assert first.call("PING") == "PONG"
        assert proxy.client().read_to_end() == second.read_to_end() != b""
    clients[0].close()
    wait_until(lambda: is_served(proxy.address))


def test_max_clients_is_lowered_to_fit_the_descriptor_limit(make_proxy):
    proxy = make_proxy(1)
    proxy.wrapper = ["prlimit", "--nofile=200:200"]
    proxy.start()
    assert any("warning" in line and "max_clients" in line for line in proxy.log.splitlines())
    first, *_, last = [proxy.client() for _ in range(200)]
    assert is_error(last.read(), "ERR max number of clients")
    with pytest.raises(Closed):
        last.read()
    assert first.call("SET", "k", 1) == "OK"


@pytest.mark.threads
def test_over_max_buffer_memory_the_client_that_holds_most_is_closed_first(start_proxy):
    """The three buffers come to at most 8, 64 and 32 MiB, so only all together are too much."""
    proxy = start_proxy(1, threads=2, proxy={"max_buffer_memory": "90MiB"})
    value = b"v" * (61 * MIB)
    command = encode("ECHO", value)
    modest, greedy, last = proxy.client(), proxy.client(), proxy.client()
    modest.write(encode("ECHO", value[:3 * MIB])[:-1])
    greedy.write(command[:60 * MIB])
    assert "max_buffer_memory" not in proxy.log
    last.write(command[:20 * MIB])

    assert greedy.read_to_end() == b""
    modest.write(b"\n")
    assert modest.read() == value[:3 * MIB]
    assert not last.has_input()
    assert proxy.log.count("exceed max_buffer_memory") == 1


def test_no_more_clients_are_closed_than_max_buffer_memory_needs(start_proxy):
    """Each buffer comes to 16 MiB at most, so four fit."""
    proxy = start_proxy(1, proxy={"max_buffer_memory": "78MiB"})
    part = encode("ECHO", b"v" * (15 * MIB))[:12 * MIB]
    for _ in range(5):
        with contextlib.suppress(ConnectionError):
            proxy.client().write(part)
    proxy.wait_for_log("exceed max_buffer_memory")
    proxy.settle()
    assert proxy.log.count("exceed max_buffer_memory") == 1


def test_clients_that_write_and_leave_cannot_fill_a_link_past_max_buffer_memory(start_proxy):
    proxy = start_proxy(1, proxy={"max_buffer_memory": "6MiB"})
    waiting = proxy.client()
    assert waiting.call("SET", "k", 1) == "OK"
    proxy.nodes["a"].pause()
    waiting.send("GET", "k")
    for _ in range(300):
        with Client(proxy.address) as passer:
            passer.send("SET", "junk", b"v" * 50_000)
            proxy.settle()
        if waiting.has_input():
            break
    reply = waiting.read()
    assert is_node_error(reply, "a") and "max_buffer_memory" in reply.text
    proxy.nodes["a"].resume()
    assert waiting.call("GET", "k") == b"1"


def test_a_reply_larger_than_max_buffer_memory_fails_before_it_is_whole(start_proxy):
    proxy = start_proxy(1, proxy={"max_buffer_memory": "6MiB"})
    client = proxy.client()
    assert client.call("SETRANGE", "k", 12 * MIB, "v") == 12 * MIB + 1
    assert is_error(client.call("GET", "k"), "ERR node 'a' ", "max_buffer_memory")
    assert client.call("STRLEN", "k") == 12 * MIB + 1


def test_a_transaction_over_max_input_buffer_runs_nothing(start_proxy):
    client = start_proxy(1, max_input_buffer=10_000).client()
    assert client.call("MULTI") == "OK"
    assert [client.call("APPEND", "k", "v" * 3000) for _ in range(3)] == ["QUEUED"] * 3
    assert is_error(client.call("APPEND", "k", "v" * 3000), "ERR ", "max_input_buffer")
    assert is_error(client.call("EXEC"), "EXECABORT")
    assert client.call("EXISTS", "k") == 0


def test_a_memcached_retrieval_has_at_most_max_arguments_words(start_memcached_proxy):
    client = start_memcached_proxy(1, max_arguments=100).memcached_client()
    assert client.ask("get" + " k" * 99) == [b"END"]
    assert client.ask("get" + " k" * 100) == [b"CLIENT_ERROR more keys than max_arguments allows"]
