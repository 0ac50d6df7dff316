"""What only Redis nodes can do to a handover: roll back, refuse a dump, withhold commands."""
import re
import signal
from pathlib import Path

import pytest

from harness import is_error, wait_until
from harness.relay import Hold
from harness.scenes import wait_for_blocked

MANUAL = Path(__file__).parents[2] / "docs" / "resizing.md"


@pytest.mark.parametrize("killed", [False, True], ids=["proxy_runs", "proxy_killed"])
def test_a_source_that_rolled_back_does_not_replace_a_newer_value(rig, killed):
    old = rig.remove("a")
    old.call("SAVE")
    moving = rig.begin()
    rig.write(moving[:50], "second")
    if killed:
        rig.proxy.kill()
    old.restart()
    if killed:
        rig.proxy.start()
    rig.proxy.wait_for_log("node 'a' has restarted in the middle of a handover")
    rig.wait_until_served()
    rig.check()


def test_a_source_that_rolls_back_while_the_proxy_drains_replaces_nothing(start_rig, start_redis,
                                                                          start_relay):
    old, new = start_redis(), start_relay(start_redis())
    rig = start_rig({"a": old}, drain_timeout="60s")
    old.call("SAVE")
    rig.remove("a")
    rig.add("b", new)
    rig.write(rig.begin()[:50], "second")
    rig.proxy.kill()
    rig.proxy.start()
    late, client = new.hold(b"belated"), rig.client()
    client.call("GET", "key:0")  # or key:1 would be moved along with it
    client.send_all([("SET", "key:0", "belated"), ("RESET",), ("GET", "key:1")])
    late.wait_until_caught()
    rig.proxy.signal(signal.SIGTERM)
    rig.proxy.wait_for_log("stopping: ")
    old.restart()
    wait_until(lambda: re.search(rb"name=ringproxy.* cmd=ping", old.call("CLIENT", "LIST")))
    late.release()
    assert [client.read() for _ in range(3)] == ["OK", "RESET", rig.data["key:1"]]
    rig.proxy.expect_clean_exit()


def test_a_source_that_restarted_before_the_handover_still_has_the_truth(rig):
    new = rig.add("d", options="join=keep")
    for key in rig.plan():
        new.call("SET", key, "stale")
    wait_until(lambda: '"identity": ""' not in
               (rig.proxy.settings["state_dir"] / "main.json").read_text())
    rig.proxy.stop()
    for name in "abc":
        rig.servers[name].call("SAVE")
        rig.servers[name].restart()
    rig.proxy.start()
    rig.check()


def test_a_store_that_fails_during_a_check_is_fenced_off_too(start_rig, start_redis, start_relay):
    """Each database has a link of its own. The second fails after CLIENT LIST has been sent."""
    rig = start_rig(1, keys=0, probe_interval="0s")
    clients = [rig.client(), rig.client()]
    for database, client in enumerate(clients, 1):
        client.pipeline([("SELECT", database), ("SET", "k", f"first in {database}")])
    holds = [Hold(b"first in 1"), Hold(b"first in 2")]
    rig.remove("a")
    rig.add("b", start_relay(start_redis(), lambda piece: all(each(piece) for each in holds)))
    rig.begin()
    for client, hold in zip(clients, holds):
        client.send("GET", "k")
        hold.wait_until_caught()
    holds.append(listing := Hold(b"LIST"))
    holds[0].hang_up()
    listing.wait_until_caught()
    holds[1].hang_up()
    assert is_error(clients[1].read(), containing="node 'b'")
    listing.release()
    wait_until(lambda: clients[1].call("SET", "k", "second") == "OK", "the node to be used again")
    holds[1].release()
    holds[1].wait_for_the_end()
    assert clients[1].call("GET", "k") == b"second"
    holds[0].release()


def test_a_node_that_cannot_read_a_dump_leaves_the_key_where_it_is(rig, start_redis, start_relay):
    """The payload's format version is raised on the way, as if the source were a later Redis."""
    new = rig.add("d", start_relay(start_redis()))
    new.rewrite = lambda piece: re.sub(rb"..(.{8}\r\n\$7\r\nREPLACE)", b"\xff\0\\1", piece,
                                       flags=re.S)
    moving = rig.begin()
    assert is_error(rig.read(moving[:1])[0], containing="node 'd' refuses to store it: ERR DUMP")
    new.rewrite = lambda piece: piece
    rig.check()


def test_a_large_restore_to_a_paused_node_cannot_overwrite_a_later_write(start_rig, start_redis):
    rig = start_rig({"a": start_redis("--rdbcompression", "no")}, keys=10, probe_interval="0s")
    rig.write(list(rig.data), "x" * 1_000_000)
    rig.remove("a")
    new = rig.add("b")
    rig.begin()
    rig.read(["key:0"])
    new.pause()
    rig.reload(timeout="300ms")
    assert all(is_error(reply, containing="node 'b'") for reply in rig.read(list(rig.data)[:4]))
    rig.reload(timeout="60s")
    new.resume()
    client = rig.client()
    for key in rig.data:
        wait_until(lambda: client.call("SET", key, "second") == "OK", "the node to be used again")
        rig.data[key] = b"second"
    rig.check()


def test_a_backend_user_needs_no_more_than_the_manual_lists(start_rig, start_redis):
    rights = re.search(r"ACL SETUSER \S+ (.*)", MANUAL.read_text().replace("\\\n", ""))[1].split()

    def start():
        server = start_redis()
        assert server.call("ACL", "SETUSER", "proxy", "on", ">secret", "~*", "+get", "+set",
                           *rights) == "OK"
        return server

    rig = start_rig({"a": start(), "b": start()}, backend_user="proxy", backend_password="secret")
    rig.add("c", start())
    rig.remove("a")
    rig.check()
    assert all(server.call("ACL", "LOG") == [] for server in rig.servers.values())
    assert "secret" not in (rig.proxy.settings["state_dir"] / "main.json").read_text()


def test_a_source_that_will_not_delete_keeps_clients_from_the_new_copy(rig):
    old = rig.remove("a")
    old.call("ACL", "SETUSER", "default", "-unlink")
    moving = rig.begin()
    assert is_error(rig.client().call("SET", moving[0], "x"), containing="refuses to delete")
    old.call("ACL", "SETUSER", "default", "+unlink")
    rig.check()


def test_a_sweep_that_is_stuck_is_tried_again(rig):
    old = rig.remove("a")
    old.call("ACL", "SETUSER", "default", "-scan")
    rig.begin(rate=0)
    rig.proxy.wait_for_log("node 'a' will not list its keys")
    old.call("ACL", "SETUSER", "default", "+scan")
    rig.check()


def test_a_node_renamed_just_after_its_restart_is_not_flushed(start_fleet):
    """Under its old name it has not yet said who it is now, so only its address tells."""
    fleet = start_fleet(1, handover="on")
    fleet.restart("a", fleet.data)
    fleet.wait_for_state("a", "down")
    hold = fleet.relays["a"].hold(b"INFO")
    hold.wait_until_caught()
    fleet.proxy.nodes["z"] = f"{fleet.proxy.nodes.pop('a').address} join=flush"
    fleet.reload()
    hold.release()
    fleet.proxy.wait_for_handover()
    fleet.check_reads()


def abandon_blocked_clients(proxy, server, count):
    clients = [proxy.client() for _ in range(count)]
    for client in clients:
        client.send("BLPOP", "list", 0)
    wait_for_blocked(count, server)
    for client in clients:
        client.reset()
    wait_for_blocked(0, server)


def test_abandoned_connections_are_accounted_for_even_without_probes(start_proxy):
    """The proxy keeps a note of each until it has looked for it among the node's clients."""
    proxy = start_proxy(1, handover="on", probe_interval="0s")
    server = proxy.nodes["a"]
    wait_until(lambda: server.calls("client|list"), "the first check")
    for _ in range(2):
        looks = server.calls("client|list")
        abandon_blocked_clients(proxy, server, 64)
        wait_until(lambda seen=looks: server.calls("client|list") > seen, "another check")


def test_a_doubtful_write_is_ended_even_when_the_notes_on_it_have_been_merged(start_fleet):
    fleet = start_fleet(1, handover="on")
    server = fleet.server("a")
    wait_until(lambda: server.calls("client|list"), "the first check")
    server.call("ACL", "SETUSER", "default", "-client|list")
    hold = fleet.relays["a"].hold(b"doubtful")
    client = fleet.proxy.client()
    client.send("SET", "key:0", "doubtful")
    hold.wait_until_caught()
    hold.hang_up()
    assert is_error(client.read())
    abandon_blocked_clients(fleet.proxy, server, 130)
    fleet.proxy.wait_for_log("too many are in doubt")

    server.call("ACL", "SETUSER", "default", "+client|list")
    wait_until(lambda: server.calls("client|kill"), "a connection to be ended")
    hold.release()
    hold.wait_for_the_end()
    assert server.call("GET", "key:0") == b"first"
