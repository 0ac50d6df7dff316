"""Requests are read as Redis reads them, and replies pass unchanged, however they are cut up."""
import random

import pytest

from harness import Client, encode, is_error

WELL_FORMED = [
    b"PING\r\n", b"PING\n", b"SET k v\r\nGET k\r\n", b"\r\n\n  \r\n\t\nPING\r\n",
    b"  SET \t k   v  \r\nGET k\n",
    b'SET "a b" "c\\r\\n\\t\\b\\a\\x00\\xfF\\"\\\\"\r\nGET "a b"\r\n',
    b"ECHO 'it\\'s \\n'\r\n", b'ECHO ""\r\n', b'SET "" 1\r\nGET \'\'\r\n', b'ECHO a"b c"\r\n',
    b'ECHO "\\xzz\\q\\x4"\r\n', b"MSET a 1 b 2 c 3 d 4\r\nMGET d c b a\r\n", b"GET\r\n",
    b"nosuch a b\r\n", b"$4\r\nPING\r\n", b"+PING\r\n", b"ECHO \xff\xfe\r\n",
    b"*0\r\nPING\r\n", b"*-1\r\nPING\r\n", b"*-7\r\nPING\r\n",
    b"INCR n\r\n*2\r\n$4\r\nINCR\r\n$1\r\nn\r\n\r\nINCR n\n",
]
MALFORMED = [
    b"*x\r\n", b"*\r\n", b"*1x\r\n", b"*+1\r\n", b"*01\r\n", b"* 1\r\n", b"*2147483648\r\n",
    b"*99999999999999999999\r\n", b"*1\r\n+PING\r\n", b"*1\r\n:1\r\n", b"*1\r\n*1\r\n",
    b"*1\r\n\r\n", b"*2\r\n$3\r\nGET\r\nk\r\n", b"*1\r\n$x\r\n", b"*1\r\n$\r\n", b"*1\r\n$-1\r\n",
    b"*1\r\n$04\r\nPING\r\n", b"*1\r\n$-0\r\n", b"*1\r\n$536870913\r\n",
    b"*1\r\n$18446744073709551620\r\nPING\r\n", b'ECHO "open\r\n', b"ECHO 'open\r\n",
    b'ECHO "a"b\r\n', b"ECHO 'a'b\r\n", b'ECHO "a\\\r\n',
]
REPLIES = [
    b"+OK\r\n", b"+\r\n", b"-ERR no\r\n", b":-9223372036854775808\r\n", b"$-1\r\n", b"$0\r\n\r\n",
    b"$12\r\n\r\n$3\r\n*\0\r\n+a\r\n", b"*-1\r\n", b"*0\r\n",
    b"*3\r\n*2\r\n*0\r\n$-1\r\n*-1\r\n*1\r\n-ERR inner\r\n", b"_\r\n", b"#t\r\n", b",-1.5e3\r\n",
    b",inf\r\n", b"(12345678901234567890123456789\r\n", b"!7\r\nERR a\r\n\r\n", b"=6\r\ntxt:hi\r\n",
    b"%0\r\n", b"%2\r\n+a\r\n%1\r\n:1\r\n_\r\n+b\r\n~0\r\n", b"~2\r\n:1\r\n:2\r\n",
    b"|1\r\n+ttl\r\n:3\r\n$1\r\nv\r\n", b"*2\r\n|1\r\n+a\r\n+b\r\n:1\r\n:2\r\n",
]


def answer(address, data):
    """All that a server says to a client that sends `data` and no more."""
    with Client(address) as client:
        client.write(data)
        client.half_close()
        return client.read_to_end()


def drip(proxy, stream, data):
    """Writes so that the proxy reads one byte at a time."""
    with Client(proxy.address) as pacer:
        for byte in data:
            stream.write(bytes([byte]))
            pacer.call("PING")
            pacer.call("PING")


def test_inline_and_empty_requests_answer_as_in_redis(proxy, lone_redis):
    for data in WELL_FORMED:
        assert answer(proxy.address, data) == answer(lone_redis.address, data) != b"", data


@pytest.mark.each_io_mode
def test_requests_may_arrive_a_byte_at_a_time(proxy, client, lone_redis):
    data = b"".join(WELL_FORMED) + encode("SET", "k", "a\r\nb" * 3) + encode("MGET", "k", "a", "")
    drip(proxy, client, data)
    client.half_close()
    assert client.read_to_end() == answer(lone_redis.address, data)


@pytest.mark.each_io_mode
def test_malformed_input_gets_the_error_of_redis_and_closes_that_client(proxy, client, lone_redis):
    for data in MALFORMED:
        expected = answer(lone_redis.address, b"INCR n\r\n" + data)
        assert b"\r\n-ERR Protocol error" in expected
        offender = proxy.client()
        offender.write(b"INCR n\r\n" + data + b"INCR n\r\n")
        assert offender.read_to_end() == expected, data
    assert client.call("INCR", "n") == len(MALFORMED) + 1


@pytest.mark.parametrize("start", [b"", b"*", b"*1\r\n$"], ids=["inline", "count", "length"])
def test_a_line_without_an_end_is_a_protocol_error_as_in_redis(client, reference, start):
    for each in (client, reference):
        each.write(start + b"1" * (65536 + 1))
        assert is_error(each.read(), "ERR Protocol error")
        assert each.read_to_end() == b""


@pytest.mark.parametrize("ending", [b"xx", b"\rx", b"x\n", b"\n\r"])
def test_an_argument_longer_than_its_header_says_is_refused(proxy, client, ending):
    client.write(encode("SET", "k", "v")[:-2] + ending + encode("PING"))
    assert is_error(client.read(), "ERR Protocol error")
    assert client.read_to_end() == b""
    assert proxy.client().call("EXISTS", "k") == 0


@pytest.mark.each_io_mode
def test_a_request_cut_short_runs_nothing(proxy, client):
    request = encode("SET", "k", "value")
    for length in range(len(request)):
        assert answer(proxy.address, request[:length]) == b""
    assert client.call("EXISTS", "k") == 0


@pytest.mark.each_io_mode
def test_damaged_requests_never_disturb_another_client(start_proxy):
    proxy = start_proxy(1)
    client, rng = proxy.client(), random.Random(1)
    whole = encode("SET", "k", "value") + b'GET "k"\r\n' + encode("MGET", "k", "l")
    for count in range(1, 500):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at:at + rng.randint(0, 2)] = rng.choices(b'*$-019\r\n\0" ', k=rng.randint(0, 2))
        answer(proxy.address, data)
        assert client.call("INCR", "bystander") == count
    assert "ERR Protocol error" not in proxy.nodes["a"].call("INFO", "errorstats").decode()
    assert len(proxy.nodes["a"].connection_ids()) == 1


@pytest.mark.each_io_mode
@pytest.mark.parametrize("whole", [True, False], ids=["at_once", "byte_by_byte"])
def test_every_type_of_reply_passes_unchanged(start_proxy, start_mock, whole):
    node = start_mock()
    proxy = start_proxy({"a": node})
    client = proxy.client()
    client.send_all([*(("GET", i) for i in range(len(REPLIES))), ("PING",)])
    link = node.accept()
    for i, reply in enumerate(REPLIES):
        link.expect("GET", i)
        if whole:
            link.write(reply)
        else:
            drip(proxy, link, reply)
    assert [client.read_raw() for _ in REPLIES] == REPLIES
    assert client.read() == "PONG"


def test_a_deeply_nested_reply_passes_unchanged(same_as_redis):
    script = "local t = {} for i = 1, 200 do t = {i, t} end return t"
    same_as_redis([("EVAL", script, 1, "k"), ("PING",)])
