"""What commands do while a handover runs."""
import itertools
import time

import pytest

from harness import Load, is_error
from harness.scenes import wait_for_blocked


def tag_that_moves(rig):
    """Plans a fourth node, and returns a hash tag that it will take."""
    rig.add("d")
    return "{%s}" % rig.plan()[0]


@pytest.mark.each_backend
def test_multi_key_commands_span_keys_that_move_and_keys_that_stay(rig):
    rig.add("d")
    moving = rig.begin()
    staying, client = rig.keys_of("a"), rig.client()
    keys = [*moving[:10], *staying[:10], "absent"]
    assert client.call("MGET", *keys) == [rig.data.get(key) for key in keys]
    assert client.call("EXISTS", *moving[10:20], *staying[:10]) == 20
    rig.delete([*moving[20:30], *staying[20:30]])
    pairs = dict.fromkeys([*moving[30:40], *staying[30:40]], b"second")
    assert client.call("MSET", *itertools.chain(*pairs.items())) == "OK"
    rig.data.update(pairs)
    rig.check()


SCRIPT = "return redis.call('LMOVE', KEYS[1], KEYS[2], 'LEFT', 'RIGHT')"


@pytest.mark.parametrize("commands", [
    ["RENAME @one @two"], ["RENAMENX @one @two"], ["LMOVE @one @two LEFT LEFT"],
    ["COPY @one @two"], ["COPY @one @other DB 1"], ["MOVE @one 1"], ["SORT @one STORE @two"],
    ["MSETNX @new 1 @two 2"], ["LMPOP 2 @new @two LEFT"], ["OBJECT ENCODING @one"],
    ["MULTI", "LPOP @one", "RPUSH @two x", "EXEC"],
    ["MULTI", "SELECT 1", "RPUSH @one x", "SELECT 0", "EXEC"],
    ["WATCH @one", "MULTI", "LPOP @two", "EXEC"],
    [("EVAL", SCRIPT, 2, "@one", "@two")],
], ids=str)
def test_a_command_finds_all_of_its_keys_moved(rig, reference, commands):
    tag, client = tag_that_moves(rig), rig.client()

    def same(*lines):
        words = [[str(word).replace("@", tag) for word in
                  (line.split() if isinstance(line, str) else line)] for line in lines]
        for each in words:
            assert client.call(*each) == reference.call(*each), each

    same("SELECT 1", "RPUSH @one 7", "RPUSH @other 8", "SELECT 0", "RPUSH @one 3 1 2",
         "RPUSH @two 5")
    rig.begin()
    same(*commands)
    rig.finish()
    for database in 0, 1:
        same(f"SELECT {database}", *(f"LRANGE @{key} 0 -1" for key in ["one", "two", "other"]))


def test_a_script_loaded_earlier_runs_on_the_new_owner(rig):
    client = rig.client()
    sha = client.call("SCRIPT", "LOAD", "return redis.call('GET', KEYS[1])")
    rig.add("d")
    moving = rig.begin()
    assert client.pipeline(("EVALSHA", sha, 1, key) for key in moving) == [
        rig.data[key] for key in moving]


def test_a_transaction_that_spans_the_reload_runs_on_the_new_owner_unless_it_watched(rig):
    rig.add("d")
    first, second = rig.plan()[:2]
    plain, watching = rig.client(), rig.client()
    plain.pipeline([("MULTI",), ("GET", first)])
    watching.pipeline([("WATCH", second), ("MULTI",), ("DEL", second)])
    rig.begin()
    assert plain.call("EXEC") == [rig.data[first]]
    assert watching.call("EXEC") is None
    rig.check()


def test_commands_that_cannot_know_their_keys_are_told_to_try_again(start_rig):
    rig = start_rig(allow="swapdb")
    tag, client = tag_that_moves(rig), rig.client()
    client.pipeline([("RPUSH", f"{tag}list", 1), ("SET", f"{tag}name:1", "one")])
    sort = ("SORT", f"{tag}list", "GET", f"{tag}name:*")
    rig.begin()
    assert is_error(client.call(*sort), "TRYAGAIN")
    assert is_error(client.call("SWAPDB", 1, 2), "TRYAGAIN")
    rig.finish()
    assert client.pipeline([sort, ("SWAPDB", 1, 2)]) == [[b"one"], "OK"]


def test_a_pattern_without_a_tag_waits_for_the_pool_to_shrink_to_one_node(start_rig):
    rig = start_rig(2)
    client = rig.client()
    client.call("RPUSH", "list", *range(len(rig.data)))
    rig.remove("b")
    rig.begin()
    for pattern in "key:*", "key*", "ke*", "k*", "*", "{key:*}":
        assert is_error(client.call("SORT", "list", "GET", pattern), "TRYAGAIN"), pattern
    rig.finish()
    assert client.call("SORT", "list", "GET", "key:*") == list(rig.data.values())


@pytest.mark.threads
def test_blocked_clients_lose_no_element_as_their_lists_move_to_and_fro(rig):
    tag = tag_that_moves(rig)
    queue, producer, consumer = f"{tag}queue", rig.client(), rig.client()
    pushed, popped = [], []

    def push(number):
        assert producer.call("RPUSH", queue, number) >= 1
        pushed.append(number)
        time.sleep(0.001)  # so that the consumer is mostly blocked

    def pop(_):
        popped.extend(map(int, (consumer.call("BLPOP", queue, 0.3) or [])[1:]))

    with Load([push, pop]).running() as load:
        for _ in range(3):
            rig.add("d", rig.servers["d"])
            rig.begin()
            load.wait_for_progress()
            rig.remove("d")
            rig.begin()
            load.wait_for_progress()
    assert popped + list(map(int, producer.call("LRANGE", queue, 0, -1))) == pushed


def test_a_blocked_stream_reader_gets_the_first_entry_after_the_move(rig):
    stream, reader, writer = tag_that_moves(rig) + "stream", rig.client(), rig.client()
    writer.call("XADD", stream, "1-1", "f", "old")
    reader.send("XREAD", "BLOCK", 0, "STREAMS", stream, "$")
    wait_for_blocked(1, *rig.servers.values())
    rig.begin()
    writer.call("XADD", stream, "2-1", "f", "new")
    assert reader.read() == [[stream.encode(), [[b"2-1", [b"f", b"new"]]]]]


def test_a_client_blocked_on_a_key_that_stays_does_not_hold_the_handover_up(rig):
    rig.add("d")
    moving = rig.plan()
    queue = "{%s}queue" % next(key for key in rig.data if key not in moving)
    waiter = rig.client()
    waiter.send("BLPOP", queue, 0)
    wait_for_blocked(1, *rig.servers.values())
    rig.check()
    rig.client().call("RPUSH", queue, "x")
    assert waiter.read() == [queue.encode(), b"x"]


@pytest.mark.threads
def test_a_subscriber_misses_nothing_while_nodes_join_and_leave(rig):
    subscriber, publisher = rig.client(), rig.client()
    subscriber.call("SUBSCRIBE", "news")

    def exchange(number):
        assert publisher.call("PUBLISH", "news", number) == 1
        assert subscriber.read() == [b"message", b"news", b"%d" % number]

    with Load([exchange]).running() as load:
        for change in lambda: rig.add("d"), lambda: rig.remove("a"):
            change()
            rig.begin()
            load.wait_for_progress()
            rig.check()


def scan_all(client):
    found, cursor = set(), 0
    while cursor != b"0":
        cursor, keys = client.call("SCAN", cursor, "COUNT", 50)
        found.update(keys)
    return found


@pytest.mark.threads
def test_scan_dbsize_and_keys_see_every_key_while_keys_move(start_rig):
    rig = start_rig(keys=2000, allow="keys")
    everything = {key.encode() for key in rig.data}
    scanner, counter, lister = rig.client(), rig.client(), rig.client()

    def scan(_):
        assert scan_all(scanner) == everything

    def count(_):
        assert counter.call("DBSIZE") == len(everything)

    def keys(_):
        assert sorted(lister.call("KEYS", "*")) == sorted(everything)

    with Load([scan, count, keys]).running():
        for change in lambda: rig.add("d"), lambda: rig.remove("a"):
            change()
            rig.begin(rate=1000)
            rig.proxy.wait_for_handover()
    rig.check()


def test_scan_skips_no_key_that_moves_to_a_node_that_it_has_passed(rig):
    rig.remove("c")
    moving, client = rig.begin(), rig.client()
    found, cursor = set(), 0
    while cursor != b"0":
        cursor, keys = client.call("SCAN", cursor, "COUNT", 50)
        found.update(keys)
        rig.read(moving[:15])
        del moving[:15]
    assert found == {key.encode() for key in rig.data}


@pytest.mark.each_backend
@pytest.mark.parametrize("rate", [1, 2000])
def test_a_flush_empties_leaving_nodes_too_and_nothing_comes_back(start_rig, rate):
    rig = start_rig(keys=3000, allow="flushdb")
    rig.remove("a")
    rig.begin(rate)
    assert rig.client().call("FLUSHDB") == "OK"
    rig.data.clear()
    rig.check()


def test_a_flush_waits_for_a_key_that_is_on_its_way(start_rig, start_relay, start_redis):
    rig = start_rig(allow="flushdb")
    new = rig.add("d", start_relay(start_redis()))
    restore = new.hold(b"RESTORE")
    rig.begin()
    restore.wait_until_caught()
    client = rig.client()
    client.send("FLUSHDB")
    rig.proxy.settle()
    assert not client.has_input()
    restore.release()
    assert client.read() == "OK"
    rig.data.clear()
    rig.check()
