"""What only Redis nodes can do to a handover: roll back, refuse a dump, withhold commands."""
import re
from pathlib import Path

import pytest

from harness import is_error, wait_until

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
    rig.apply(timeout="300ms")
    assert all(is_error(reply, containing="node 'b'") for reply in rig.read(list(rig.data)[:4]))
    rig.apply(timeout="60s")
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
