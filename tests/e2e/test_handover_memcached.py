"""Handover between Memcached nodes, as Memcached clients see it."""
import base64
import time

import pytest

from harness import Load, is_error
from harness.memcached import Op, Packet, lines

DAY = 24 * 60 * 60


@pytest.fixture
def backend():
    return "memcached"


@pytest.fixture
def lone(start_rig):
    """One node, which replace() exchanges for another, so that every key moves."""
    return start_rig(1, keys=100)


def replace(rig):
    rig.remove("a")
    return rig.add("b")


def test_flags_and_lifetimes_arrive_unchanged(lone):
    client, now = lone.proxy.memcached_client(), int(time.time())
    expiries = {"never": 0, "hour": 3600, "month": 30 * DAY, "year": now + 365 * DAY,
                "last": 2**31 - 1}
    for key, expiry in expiries.items():
        assert client.ask(f"set {key} 4294967295 {expiry} 1", "x") == [b"STORED"]

    def lifetimes():
        replies = client.ask(*(f"mg {key} f t" for key in expiries))
        assert all(reply.startswith(b"HD f4294967295 t") for reply in replies), replies
        return [int(reply.split(b" t")[1]) for reply in replies]

    before = lifetimes()
    replace(lone)
    lone.finish()
    after = lifetimes()
    assert after[0] == -1 and after[1:] == pytest.approx(before[1:], abs=30)


def test_the_sweep_finds_keys_of_any_bytes(lone):
    client = lone.proxy.memcached_client()
    plain = [b"%41%", b"100%", b"a+b/c", "ключ".encode(), b"\x01\x7f\t", b"\xff" * 250]
    binary = [b"a b\r\n\0", b" " * 186]
    for key in plain:
        assert client.ask(b"set %b 0 0 1" % key, "x") == [b"STORED"]
    for key in binary:
        assert client.ask(b"ms %b 1 b" % base64.b64encode(key), "x") == [b"HD"]
    new = replace(lone)
    lone.finish()
    assert new.keys() == {*plain, *binary, *map(str.encode, lone.data)}
    assert not lone.servers["a"].keys()


def test_a_token_from_the_old_owner_does_not_fit_the_new_one(start_rig):
    rig = start_rig(1, keys=1)  # its counter is 1 on both nodes
    client = rig.proxy.memcached_client()

    def token():
        return client.ask("gets key:0")[0].split()[-1].decode()

    old_token = token()
    replace(rig)
    rig.finish()
    assert client.ask(f"cas key:0 0 0 1 {old_token}", "x") == [b"EXISTS"]
    assert client.ask(f"cas key:0 0 0 1 {token()}", "x") == [b"STORED"]


def test_an_item_marked_stale_is_dropped_rather_than_made_fresh(lone):
    client = lone.proxy.memcached_client()
    assert client.ask("md key:0 I", "mg placeholder N300")[0] == b"HD"
    replace(lone)
    del lone.data["key:0"]
    lone.check()


def test_conditional_writes_see_the_item_that_had_not_moved_yet(lone):
    client = lone.proxy.memcached_client()
    replace(lone)
    lone.begin()
    for command, reply in [(("add key:1 0 0 1", "x"), b"NOT_STORED"),
                           (("replace key:2 0 0 1", "x"), b"STORED"),
                           (("append key:3 0 0 1", "x"), b"STORED"),
                           (("touch key:4 0",), b"TOUCHED"), (("md key:5",), b"HD"),
                           (("gat 0 key:6 key:7",), b"VALUE key:6 0 11")]:
        assert client.ask(*command)[0] == reply
    binary = lone.proxy.memcached_client()
    assert binary.exchange([Packet(Op.GET, b"key:8")])[0].value == b"first key:8"
    lone.data.update({"key:2": b"x", "key:3": b"first key:3x"})
    del lone.data["key:5"]
    lone.check()


def test_flush_all_reaches_the_leaving_node(start_rig):
    rig = start_rig(allow="flush_all")
    rig.remove("a")
    rig.begin()
    assert rig.proxy.memcached_client().ask("flush_all") == [b"OK"]
    rig.data.clear()
    rig.check()


def test_a_refusal_takes_the_place_of_one_reply(lone):
    new = replace(lone)
    lone.begin()
    new.kill()
    client = lone.proxy.memcached_client()
    replies = client.ask("set key:1 0 0 7", "version", "delete key:2 noreply", "get key:3 key:4")
    assert [reply.split()[0] for reply in replies] == [b"SERVER_ERROR"] * 2
    [reply] = lone.proxy.memcached_client().exchange([Packet(Op.GETQ, b"key:5")])
    assert reply.status != 0 and b"node 'b'" in reply.value


@pytest.mark.parametrize("protocol", ["text", "binary", "redis"])
def test_a_pipeline_has_its_keys_moved_together(start_rig, start_memcached, start_relay, protocol):
    new = start_relay(start_memcached())
    rig = start_rig(1, keys=100)
    rig.remove("a")
    rig.add("b", new)
    rig.begin()
    rig.read(["key:0"])
    pieces = []
    new.meddle = lambda piece: b"ms " not in piece or not pieces.append(piece)
    client = rig.proxy.memcached_client()
    if protocol == "text":
        assert len(client.ask(*(f"get {key}" for key in rig.data))) == 300
    elif protocol == "binary":
        assert len(client.exchange(Packet(Op.GETQ, key.encode()) for key in rig.data)) == 100
    else:
        rig.check_reads()
    assert len(pieces) < 30


def test_keys_that_memcached_cannot_hold_never_reach_it_from_a_pipeline(lone):
    odd = ["k" * 251, "k" * 5000, "two words" * 25, ""]
    redis, text = lone.client(), lone.proxy.memcached_client()
    assert redis.pipeline(("SET", key, "odd") for key in odd) == ["OK"] * len(odd)
    replace(lone)
    lone.begin()
    keys = ["key:1", *odd, "key:2"]
    assert redis.pipeline(("GET", key) for key in keys) == [
        lone.data.get(key, b"odd") for key in keys]
    text.write(lines("get key:3", "get key:4", "get " + "k" * 251, "mn"))
    assert [line.split()[0] for line in text.until_mn()] == [
        b"VALUE", b"first", b"END", b"VALUE", b"first", b"END", b"CLIENT_ERROR"]


def test_the_sweep_misses_no_key_of_a_busy_node(start_rig):
    rig = start_rig(1, keys=20000, probe_interval="0s")
    client = rig.proxy.memcached_client()
    rig.add("b")
    moving = set(rig.plan())
    staying = [key for key in rig.data if key not in moving]

    def stir(number):
        client.ask("get " + " ".join(staying[number % 50::50]))

    with Load([stir]).running():
        rig.finish()
    rig.check()


def test_a_reload_in_the_middle_of_a_dump_fails_no_command(start_rig, start_memcached, start_relay):
    old = start_relay(start_memcached())
    rig = start_rig({"a": old})
    dump = old.hold(b"metadump")
    rig.add("b")
    rig.begin()
    dump.wait_until_caught()
    rig.add("c")
    rig.begin()
    rig.check_reads()
    dump.release()
    rig.check()


def test_a_look_alike_that_fails_to_answer_is_not_taken_for_another_server(start_rig, start_relay,
                                                                           start_memcached):
    server, losses = start_memcached(), []

    def lose_the_first_searches(piece):
        return len(losses) >= 3 or b"mg ringproxy-" not in piece or bool(losses.append(piece))

    rig = start_rig({"a": start_relay(server, lose_the_first_searches)}, probe_interval="0s")
    rig.add("z", start_relay(server, lose_the_first_searches), "join=keep")
    rig.finish()
    assert len(losses) == 3
    rig.wait_until_served()
    rig.check_reads()


def test_a_node_that_will_not_list_its_keys_cannot_join(rig):
    rig.add("d", rig.start_server("--disable-dumping"))
    assert "node 'd' will not list its keys" in rig.proxy.failed_reload()


def test_an_item_too_large_for_the_new_owner_stays_where_it_is(start_rig, start_memcached):
    rig = start_rig({"a": start_memcached("--max-item-size", "2m")}, keys=10)
    rig.write(["key:0"], "x" * 1_500_000)
    replace(rig)
    rig.begin()
    assert is_error(rig.read(["key:0"])[0], containing="too large")
    rig.add("a", rig.servers["a"])
    rig.remove("b")
    rig.check()
