"""The limits on clients at their full size, and one beyond. scripts/test-limits runs this."""
import contextlib

import pytest
from caps import GIB, KIB, MIB, expect_value, filler, send_set, start, write_value

from harness import Closed, encode, free_address, is_error

# Then it is the limit under test that acts, and not the quarter of the cap.
UNBOUNDED = {"max_buffer_memory": "1TiB"}


def assert_refused(proxy, data):
    client = proxy.client()
    client.write(data)
    assert is_error(client.read(), "ERR Protocol error")
    assert client.read_to_end() == b""


@pytest.mark.each_io_mode
def test_a_value_has_up_to_512_mib(make_proxy):
    proxy = make_proxy(1, proxy=UNBOUNDED)
    client = start(proxy, 2200 * MIB)
    send_set(client, 512 * MIB)
    assert client.read() == "OK"
    client.send("GET", "k")
    expect_value(client, 512 * MIB)
    assert_refused(proxy, b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n" % (512 * MIB + 1))


@pytest.mark.parametrize("settings", [{}, UNBOUNDED], ids=["by_default", "unbounded"])
def test_a_value_that_memory_cannot_hold_costs_only_its_client(make_proxy, settings):
    proxy = make_proxy(1, proxy=settings)
    bystander, client = start(proxy, 300 * MIB), proxy.client()
    with pytest.raises(ConnectionError):
        send_set(client, 512 * MIB)
    assert bystander.call("EXISTS", "k") == 0


def test_max_value_size_goes_up_to_2_gib(make_proxy, start_redis):
    node = start_redis("--proto-max-bulk-len", "3gb", "--client-query-buffer-limit", "3gb")
    proxy = make_proxy({"a": node}, proxy=UNBOUNDED, max_value_size="2GiB",
                       max_input_buffer="3GiB", max_output_buffer="3GiB")
    client = start(proxy, 8400 * MIB, seconds=60)
    send_set(client, 2 * GIB)
    assert client.read() == "OK"
    client.send("GET", "k")
    expect_value(client, 2 * GIB)
    assert_refused(proxy, b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n" % (2 * GIB + 1))


@pytest.mark.parametrize("copies, memory", [(1, 200 * MIB), (2, 500 * MIB)])
def test_a_command_has_up_to_1048576_arguments(make_proxy, copies, memory):
    proxy = make_proxy(3, proxy=UNBOUNDED, copies=copies)
    client, keys = start(proxy, memory), [b"%d" % i for i in range((1 << 20) - 1)]
    stored = keys[:len(keys) // 2]
    assert client.call("MSET", *(word for key in stored for word in (key, key))) == "OK"
    assert client.call("MGET", *keys) == stored + [None] * (len(keys) - len(stored))
    assert client.call("DEL", *keys) == len(stored)
    assert_refused(proxy, b"*1048577\r\n")


def test_an_inline_command_has_up_to_64_kib(make_proxy):
    proxy = make_proxy(1)
    client, text = start(proxy, 100 * MIB), b"x" * (64 * KIB - len("ECHO \r\n"))
    client.write(b"ECHO " + text + b"\r\n")
    assert client.read() == text
    assert_refused(proxy, b"ECHO " + text + b"xxx\r\n")


def send_push(client, size):
    """A command of `size` bytes in all, with four values."""
    client.write(b"*6\r\n$5\r\nRPUSH\r\n$1\r\nk\r\n")
    room = size - 22 - 4 * len(b"$268435456\r\n\r\n")
    for i in range(4):
        write_value(client, (room + i) // 4)


def test_a_command_has_up_to_1_gib(make_proxy):
    proxy = make_proxy(1, proxy=UNBOUNDED)
    client = start(proxy, 2200 * MIB)
    send_push(client, GIB)
    assert client.read() == 4
    with contextlib.suppress(ConnectionError):
        send_push(client, GIB + MIB)
    assert is_error(client.read(), "ERR ", "max_input_buffer")
    assert proxy.client().call("LLEN", "k") == 4


def test_a_reply_may_leave_up_to_1_gib_unread(make_proxy):
    proxy = make_proxy(1, proxy=UNBOUNDED)
    client = start(proxy, 4300 * MIB)
    send_set(client, MIB)
    assert client.read() == "OK"
    client.send("MGET", *["k"] * 1023)
    assert client.read_bytes(7) == b"*1023\r\n"
    for _ in range(1023):
        expect_value(client, MIB)
    # One reply may have any size, and the kernel's buffers take some of it.
    client = proxy.client()
    client.send_all([("MGET", *["k"] * 1100), ("STRLEN", "k")])
    proxy.wait_for_log("max_output_buffer")
    assert proxy.client().call("STRLEN", "k") == MIB


def test_a_client_that_reads_none_of_1500_mib_is_held_back(make_proxy):
    proxy = make_proxy(1, proxy=UNBOUNDED)
    idler, other = start(proxy, 200 * MIB), proxy.client()
    send_set(other, MIB)
    assert other.read() == "OK"
    idler.send_all([("GET", "k")] * 1500)
    for _ in range(2000):
        assert other.call("STRLEN", "k") == MIB
    for _ in range(1500):
        expect_value(idler, MIB)


def test_a_subscriber_may_leave_up_to_32_mib_unread(make_proxy):
    proxy = make_proxy(1, proxy=UNBOUNDED)
    publisher, subscriber, message = start(proxy, 200 * MIB), proxy.client(), bytes(MIB)
    assert subscriber.call("SUBSCRIBE", "news") == [b"subscribe", b"news", 1]
    assert [publisher.call("PUBLISH", "news", message) for _ in range(31)] == [1] * 31
    assert all(subscriber.read() == [b"message", b"news", message] for _ in range(31))
    for _ in range(64):
        publisher.call("PUBLISH", "news", message)
    proxy.wait_for_log("max_subscriber_buffer")
    proxy.wait_for_clients(1)


def queue_100_mib(client, size):
    count, value = 100 * MIB // size, b"v" * size
    assert client.call("MULTI") == "OK"
    for _ in range(100):
        replies = client.pipeline([("SET", "k", value)] * (count // 100))
        assert set(replies) == {"QUEUED"}
    return count // 100 * 100


@pytest.mark.parametrize("size", [KIB, MIB])
def test_a_transaction_of_100_mib_runs_in_300(make_proxy, size):
    client = start(make_proxy(1, proxy=UNBOUNDED), 300 * MIB)
    count = queue_100_mib(client, size)
    assert client.call("EXEC") == ["OK"] * count


def test_by_default_buffers_get_a_quarter_of_the_memory(make_proxy):
    proxy = make_proxy(1)
    bystander = start(proxy, 300 * MIB)
    with pytest.raises(ConnectionError):
        queue_100_mib(proxy.client(), MIB)
    assert "exceed max_buffer_memory" in proxy.log
    assert bystander.call("EXISTS", "k") == 0


@pytest.mark.parametrize("copies", [1, 2, 3, 8])
@pytest.mark.parametrize("way", ["plain", "transaction"])
def test_no_write_that_the_default_admits_exhausts_memory(make_proxy, copies, way):
    """A quarter of the cap is just over a buffer's capacity, which is the worst case."""
    proxy = make_proxy(8, copies=copies)
    bystander, stored = start(proxy, 264 * MIB), []
    for size in 3 * MIB, 15 * MIB, 31 * MIB, 63 * MIB:
        client = proxy.client()
        with contextlib.suppress(ConnectionError, Closed):
            if way == "transaction":
                assert client.call("MULTI") == "OK"
                assert client.pipeline([("SET", "k", bytes(size // 64))] * 64) == ["QUEUED"] * 64
                reply = client.call("EXEC")
            else:
                send_set(client, size)
                reply = client.read()
            stored += [size] if reply in ("OK", ["OK"] * 64) else []
        assert bystander.call("PING") == "PONG"
    assert 3 * MIB in stored and "excluded" not in proxy.log


def test_a_million_requests_may_be_in_flight(make_proxy):
    client = start(make_proxy(1, proxy=UNBOUNDED, max_in_flight=1_000_000), 400 * MIB)
    client.write(encode("INCR", "n") * 1_000_001)
    assert all(client.read() == i + 1 for i in range(1_000_001))


@pytest.fixture
def over_memcached(make_proxy):
    return lambda node, **settings: make_proxy({"a": node}, backend="memcached", proxy=UNBOUNDED,
                                               **settings)


def test_a_command_for_memcached_has_less_than_2_gib(over_memcached, start_memcached):
    proxy = over_memcached(start_memcached(), max_value_size="2GiB", max_input_buffer="3GiB")
    client = start(proxy, 8400 * MIB, seconds=60)
    send_set(client, 2 * GIB - KIB)
    assert is_error(client.read(), "ERR object too large for cache")
    send_set(client, 2 * GIB)
    assert is_error(client.read(), "ERR ", "smaller than 2 GiB")
    assert client.pipeline([("SET", "k", 1), ("GET", "k")]) == ["OK", b"1"]


def test_a_reply_from_memcached_has_up_to_2_gib(over_memcached, start_memcached):
    proxy = over_memcached(start_memcached("-m", "3000"), max_output_buffer="3GiB")
    proxy.pool.listen_memcached.append(free_address())
    start(proxy, 8400 * MIB, seconds=60)
    client, size = proxy.memcached_client(), 1_000_000
    value = b"".join(filler(size))
    line = "VALUE {} 0 %d\r\n" % size
    keys = [f"{i:04}" for i in range(2 * GIB // (len(line.format("0000")) + size + 2) + 1)]
    assert all(client.ask(f"set {key} 0 0 {size}", value) == [b"STORED"] for key in keys)
    client.write(" ".join(["get", *keys[1:]]).encode() + b"\r\n")
    for key in keys[1:]:
        item = line.format(key).encode() + value + b"\r\n"
        assert client.read_bytes(len(item)) == item
    assert client.line() == b"END"
    assert client.ask(" ".join(["get", *keys]))[0].startswith(b"SERVER_ERROR")
    assert client.ask("mg 0000 s") == [b"HD s%d" % size]
