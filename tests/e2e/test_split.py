"""MGET, MSET, DEL, UNLINK, EXISTS and TOUCH are split over the nodes, and their replies merged."""
import pytest

from harness import Error, is_error, is_node_error

pytestmark = pytest.mark.each_io_mode

COUNTING = ["EXISTS", "TOUCH", "DEL", "UNLINK"]
KEYS = [f"key:{i}" for i in range(30)]


def mset(keys):
    return ("MSET", *(part for key in keys for part in (key, f"value of {key}")))


def every_split_command(keys):
    return [mset(keys), ("MGET", *keys), *((name, *keys) for name in COUNTING)]


def test_mset_puts_each_key_on_its_owner(proxy, client):
    assert client.call(*mset(KEYS)) == "OK"
    for key, owner in zip(KEYS, proxy.locate(KEYS)):
        assert proxy.nodes[owner].call("GET", key) == f"value of {key}".encode()


def test_mget_keeps_order_through_misses_repeats_and_other_types(same_as_redis):
    same_as_redis([mset(KEYS[::2]), ("LPUSH", KEYS[1], 1), ("SET", KEYS[3], ""),
                   ("MGET", *KEYS, *reversed(KEYS)), ("MGET", KEYS[0]), ("MGET", "{t}1", "{t}2")])


@pytest.mark.parametrize("name", COUNTING)
def test_counts_add_up_as_in_redis(same_as_redis, name):
    same_as_redis([mset(KEYS[:20]), (name, *KEYS[5:], *KEYS[10:]), ("MGET", *KEYS)])


def test_the_last_value_of_a_repeated_key_wins(same_as_redis):
    same_as_redis([(*mset(KEYS), KEYS[0], "last"), ("GET", KEYS[0])])


def test_mset_without_its_last_value_writes_nothing(same_as_redis):
    same_as_redis([mset(KEYS)[:-1], ("EXISTS", *KEYS)])


def test_ten_thousand_keys_make_one_batch_a_node(proxy, same_as_redis):
    same_as_redis(every_split_command([f"key:{i}" for i in range(10_000)]))
    for node in proxy.nodes.values():
        assert [node.calls(name) for name in ["MSET", "MGET", *COUNTING]] == [1] * 6


@pytest.mark.parametrize("fault", ["kill", "pause"])
def test_a_faulty_node_fails_the_whole_request_by_name(start_proxy, fault):
    proxy = start_proxy(timeout="1s")
    getattr(proxy.nodes["b"], fault)()
    *failed, last = proxy.client().pipeline([*every_split_command(KEYS), ("ECHO", "last")])
    assert all(is_node_error(reply, "b") for reply in failed), failed
    assert last == b"last"


def test_a_request_that_avoids_the_dead_node_succeeds(proxy, same_as_redis):
    proxy.nodes["b"].kill()
    keys = proxy.keys_by_node(30)
    same_as_redis(every_split_command(keys["a"] + keys["c"]))


def test_every_node_dead_gives_one_error_a_request(proxy, client):
    for node in proxy.nodes.values():
        node.kill()
    *failed, last = client.pipeline([*every_split_command(KEYS), ("PING",)])
    assert all(is_error(reply, "ERR node '") for reply in failed) and last == "PONG"


def test_an_error_of_one_node_is_the_reply(proxy, client):
    full = proxy.nodes["c"]
    full.call("CONFIG", "SET", "maxmemory", 1)
    refusal = full.call("MSET", "k", 1)
    assert isinstance(refusal, Error)
    assert client.pipeline([mset(KEYS), ("PING",)]) == [refusal, "PONG"]


@pytest.mark.parametrize("name, reply", [
    ("MGET", b"*0\r\n"), ("MGET", b"*2\r\n$1\r\nx\r\n$1\r\ny\r\n"), ("MGET", b"*-1\r\n"),
    ("MGET", b":1\r\n"), ("DEL", b"$1\r\n1\r\n"), ("DEL", b"*0\r\n"),
])
def test_a_part_of_the_wrong_shape_fails_the_request(start_proxy, start_redis, start_mock, name,
                                                     reply):
    proxy = start_proxy({"real": start_redis(), "odd": start_mock()})
    key, client = proxy.key_on_each_node(), proxy.client()
    client.send_all([(name, key["odd"], key["real"]), ("PING",)])
    link = proxy.nodes["odd"].accept()
    link.expect(name, key["odd"])
    link.write(reply)
    assert is_error(client.read(), "ERR ")
    assert client.read() == "PONG"
