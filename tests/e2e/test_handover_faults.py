"""A handover when nodes are dead, paused, full or restarted, and who may join."""
import pytest

from harness import Error, is_error, wait_until

pytestmark = pytest.mark.each_backend

SHORT = "300ms"


def is_refusal(reply, cause):
    return is_error(reply, "ERR the key has to be moved", cause)


def wait_for_refusal(rig, keys, cause):
    wait_until(lambda: any(is_refusal(reply, cause) for reply in rig.read(keys)), cause)


def never_wrong(rig, keys):
    """Returns the keys that gave an error."""
    replies = dict(zip(keys, rig.read(keys)))
    failed = [key for key in keys if isinstance(replies[key], Error)]
    assert all(replies[key] == rig.data.get(key) for key in keys if key not in failed)
    return failed


# The barrier

def test_no_key_moves_before_an_earlier_command_is_answered(start_rig, start_server, start_relay):
    old = start_relay(start_server())
    rig = start_rig({"a": old}, probe_interval="0s")
    new = rig.add("b")
    moving = rig.plan()
    staying = [key for key in rig.data if key not in moving]
    late = old.hold(b"belated")
    writer, reader = rig.client(), rig.client()
    writer.send("SET", moving[0], "belated")
    late.wait_until_caught()
    rig.begin(rate=0)
    reader.send_all([("GET", moving[0]), ("PING",)])
    assert rig.client().call("PING") == "PONG"
    assert not new.keys() and not reader.has_input()
    late.release()
    assert (writer.read(), reader.read(), reader.read()) == ("OK", b"belated", "PONG")
    assert rig.read(staying) == [rig.data[key] for key in staying]


def test_other_clients_flow_on_while_one_waits_for_its_key(rig, start_server, start_relay):
    new = rig.add("d", start_relay(start_server()))
    store = new.hold(b"first key:")
    moving = rig.begin()
    waiter = rig.client()
    waiter.send("GET", moving[0])
    store.wait_until_caught()
    assert not never_wrong(rig, rig.keys_of("a")) and not waiter.has_input()
    store.release()
    assert waiter.read() == rig.data[moving[0]]


# Reverts, renames and new addresses

def test_a_revert_brings_back_what_was_written_and_deleted_meanwhile(rig):
    rig.add("d")
    moving = rig.begin()
    rig.write(moving[:20], "second")
    rig.delete(moving[20:40])
    rig.remove("d")
    rig.begin()
    rig.write(moving[10:30], "third")
    rig.check()


@pytest.mark.parametrize("address", ["same", "another"])
def test_a_renamed_node_loses_nothing(rig, start_relay, address):
    server = rig.remove("a")
    del rig.servers["a"]
    rig.add("z", server if address == "same" else start_relay(server), "join=flush")
    rig.write(rig.begin()[:40], "second")
    rig.proxy.kill()
    rig.proxy.start()
    rig.check()


def test_one_server_may_be_in_the_pool_under_two_names(rig, start_relay):
    rig.add("z", start_relay(rig.servers["a"]))
    rig.finish()
    rig.check_reads()
    rig.remove("z")
    del rig.servers["z"]
    rig.check()


def test_a_new_address_under_the_same_name_moves_nothing(rig):
    old, keys = rig.servers["a"], rig.keys_of("a")
    new = rig.add("a")
    rig.begin()
    assert not rig.proxy.is_handing_over()
    assert rig.read(keys) == [None] * len(keys)
    assert len(old.keys()) == len(keys) and not new.keys()


# The new owner fails

def test_keys_stay_where_they_are_while_the_new_owner_is_dead(rig):
    new = rig.add("d")
    moving = rig.begin()
    new.kill()
    wait_for_refusal(rig, moving, "node 'd'")
    assert never_wrong(rig, list(rig.data)) == moving
    rig.proxy.wait_for_log("the handover is stuck")
    left = set().union(*(rig.servers[name].keys() for name in "abc"))
    assert len(left) > len(rig.data) - 30  # but for what the slow sweep took along
    rig.expect_gone(key for key in moving if key.encode() not in left)
    new.start()
    rig.wait_until_served()
    rig.check()


def test_a_full_node_refuses_keys_and_none_is_lost(start_rig, backend):
    rig = start_rig(keys=0)
    rig.write([f"key:{i}" for i in range(200)], "x" * 100_000)
    options = {"redis": ["--maxmemory", "2mb"],
               "memcached": ["--memory-limit", "2", "--disable-evictions"]}[backend]
    rig.add("d", rig.start_server(*options))
    moving = rig.begin(rate=0)
    rig.proxy.wait_for_log("the handover is stuck")
    wait_for_refusal(rig, moving, "memory")
    assert 0 < len(never_wrong(rig, moving)) and rig.proxy.is_handing_over()
    rig.remove("d")
    rig.check()


def test_a_store_that_timed_out_cannot_overwrite_a_later_write(start_rig, start_server,
                                                               start_relay, backend):
    """Redis is told to end the old connection. Memcached cannot be, and is waited for."""
    rig = start_rig(probe_interval="0s")
    new = rig.add("d", start_relay(start_server()))
    store = new.hold(b"first key:")
    moving = rig.begin(rate=0)
    store.wait_until_caught()
    rig.reload(timeout=SHORT)
    wait_for_refusal(rig, moving, "node 'd'")
    if backend == "memcached":
        wait_for_refusal(rig, moving, "has yet to finish with a connection that timed out")
        store.release()
    rig.wait_until_served()
    rig.write(moving, "second")
    store.release()
    rig.check()


def test_a_store_that_timed_out_cannot_undo_a_flush(start_rig, start_server, start_relay, backend):
    rig = start_rig(probe_interval="0s", allow="flushdb")
    new = rig.add("d", start_relay(start_server()))
    store = new.hold(b"first key:")
    moving = rig.begin(rate=0)
    store.wait_until_caught()
    if backend == "redis":
        new.server.call("ACL", "SETUSER", "default", "-client|kill")
    rig.reload(timeout=SHORT)
    cause = "CLIENT KILL" if backend == "redis" else "has yet to finish"
    wait_for_refusal(rig, moving, cause)
    rig.reload(timeout="60s")
    client = rig.client()
    assert is_refusal(client.call("FLUSHDB"), "node 'd'")
    if backend == "redis":
        new.server.call("ACL", "SETUSER", "default", "+client|kill")
    store.release()
    wait_until(lambda: client.call("FLUSHDB") == "OK", "the flush")
    rig.data.clear()
    rig.check()


def test_a_write_that_timed_out_cannot_land_on_a_node_that_has_given_its_key_away(
        start_rig, start_server, start_relay, backend):
    old = start_relay(start_server())
    rig = start_rig({"a": old}, probe_interval="0s")
    late = old.hold(b"belated")
    writer = rig.client()
    writer.send("SET", "key:0", "belated")
    late.wait_until_caught()
    rig.reload(timeout=SHORT)
    assert is_error(writer.read(), containing="timed out")
    rig.reload(timeout="60s")
    rig.remove("a")
    rig.add("b")
    rig.begin()
    if backend == "memcached":
        wait_for_refusal(rig, ["key:0"], "has yet to finish")
        late.release()
    rig.wait_until_served()
    rig.write(["key:0"], "second")
    late.release()
    rig.check()


@pytest.mark.parametrize("probe_interval", ["0s", "50ms"])
@pytest.mark.parametrize("victim", ["a", "d"], ids=["source", "new_owner"])
def test_keys_fail_while_a_node_is_paused_and_move_when_it_goes_on(start_rig, victim,
                                                                   probe_interval):
    rig = start_rig(probe_interval=probe_interval)
    before = rig.keys_of("a")
    rig.add("d")
    moving = rig.begin()
    affected = [key for key in moving if key in before]
    rig.servers[victim].pause()
    rig.reload(timeout=SHORT)
    wait_for_refusal(rig, affected, f"node '{victim}'")
    wait_until(lambda: not never_wrong(rig, rig.keys_of("b")), "the other nodes' keys")
    rig.begin(rate=0)
    assert rig.proxy.is_handing_over()
    rig.servers[victim].resume()
    rig.wait_until_served()
    rig.write(affected, "second")
    rig.check()


# A removed node fails

@pytest.mark.parametrize("probe_interval", ["0s", "50ms"])
def test_a_removed_node_that_stays_silent_is_given_up_and_returns_as_a_stranger(start_rig,
                                                                                probe_interval):
    rig = start_rig(handover_grace="300ms", probe_interval=probe_interval)
    old = rig.remove("a")
    old.pause()
    lost = rig.begin()
    rig.reload(timeout=SHORT)
    rig.proxy.wait_for_log("node 'a' has been given up")
    old.resume()
    rig.expect_gone(lost)
    rig.wait_until_served()
    rig.check_reads()
    rig.add("a", old)
    assert "node 'a' already holds keys" in rig.proxy.failed_reload()


def test_a_node_that_was_given_up_is_not_read_after_a_kill(start_rig):
    rig = start_rig(handover_grace="0ms")
    lost = rig.keys_of("a")
    rig.proxy.pool.settings["hash"] = "xxh64"  # so that the handover outlasts the node
    old = rig.remove("a")
    old.pause()
    rig.begin()
    rig.reload(timeout=SHORT)
    rig.proxy.wait_for_log("node 'a' has been given up")
    rig.reload(timeout="60s")
    rig.proxy.kill()
    old.resume()
    rig.proxy.start()
    assert rig.proxy.is_handing_over()
    rig.finish()
    assert rig.read(lost) == [None] * len(lost) and len(old.keys()) == len(lost)


def test_a_removed_node_is_waited_for_during_the_grace_period(rig):
    old = rig.remove("a")
    old.pause()
    moving = rig.begin(rate=0)
    rig.reload(timeout=SHORT)
    wait_for_refusal(rig, moving, "node 'a'")
    old.resume()
    rig.wait_until_served()
    rig.check()


# Joining

def test_an_unreachable_node_cannot_join(rig):
    rig.add("d").kill()
    assert "a node cannot join: node 'd' is unreachable" in rig.proxy.failed_reload()
    assert not rig.proxy.is_handing_over()
    rig.check_reads()


@pytest.fixture
def used_node(rig, backend):
    """As d, it would own both of its keys: a stale copy, and one that the pool lacks."""
    new = rig.add("d")
    stale, extra = rig.plan()[:2]
    rig.delete([extra])
    for key in stale, extra:
        new.call("SET", key, "x") if backend == "redis" else new.ask(f"set {key} 0 0 1", "x")
    del rig.proxy.nodes["d"]
    return new, extra


def test_a_node_that_holds_keys_cannot_join_unasked(rig, used_node):
    new = rig.add("d", used_node[0])
    assert "node 'd' already holds keys" in rig.proxy.failed_reload()
    assert len(new.keys()) == 2
    rig.check_reads()


def test_join_flush_empties_a_node_once(rig, used_node):
    rig.add("d", used_node[0], "join=flush")
    rig.check()
    rig.proxy.kill()
    rig.proxy.start()
    rig.add("e")
    rig.check()


def test_join_keep_serves_a_nodes_keys_unless_the_pool_has_them(rig, used_node):
    new, extra = used_node
    rig.add("d", new, "join=keep")
    rig.data[extra] = b"x"
    rig.check()


def test_nothing_is_flushed_for_a_reload_that_is_refused(rig, used_node):
    new = rig.add("d", used_node[0], "join=flush")
    rig.add("e").kill()
    assert "node 'e'" in rig.proxy.failed_reload()
    assert len(new.keys()) == 2
