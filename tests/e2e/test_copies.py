"""Pools with copies, over either kind of node."""
import contextlib
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import Closed, is_error, is_node_error, wait_until


def let_the_proxy_look_again(fleet, key):
    """It looks at keys in doubt once in the time of ten probes."""
    pings = fleet.server("c").calls("ping")
    wait_until(lambda: fleet.read([key]) and fleet.server("c").calls("ping") > pings + 30,
               "thirty probes")


def make_directory(path):
    with contextlib.suppress(FileExistsError):
        path.mkdir()
    return path.is_dir()


def scan_all(client):
    cursor, found = 0, set()
    while cursor != b"0":
        cursor, keys = client.call("SCAN", cursor, "COUNT", 1000)
        found |= {key.decode() for key in keys}
    return found


@pytest.mark.each_backend
@pytest.mark.parametrize("copies", [2, 3])
def test_each_key_lives_on_the_first_nodes_of_its_list(start_fleet, copies):
    fleet = start_fleet(nodes=4, copies=copies)
    fleet.check()
    for name in "ab"[:copies - 1]:
        fleet.take_away(name)
        fleet.change_some(f"without {name}")
        fleet.check_reads()
    fleet.reconnect("a", "b")
    fleet.check()


@pytest.mark.each_backend
def test_commands_in_flight_when_their_node_dies_are_answered(start_fleet):
    fleet = start_fleet(copies=2)
    reader, writer = fleet.proxy.client(), fleet.proxy.client()
    written, *keys = fleet.keys_on("a")
    hold = fleet.relays["a"].hold(b"key:")
    reader.send_all([*(("GET", key) for key in keys), ("MGET", *keys)])
    writer.send("APPEND", written, "!")
    hold.wait_until_caught()
    fleet.server("a").kill()
    hold.release()
    assert [reader.read() for _ in keys] == reader.read() == [b"first"] * len(keys)
    assert writer.read() == len("first!") and fleet.read([written]) == [b"first!"]


@pytest.mark.each_backend
def test_a_write_is_answered_only_when_every_copy_has_it(start_fleet):
    fleet = start_fleet(copies=2)
    key = fleet.keys_on("a", "b")[0]
    hold = fleet.relays["b"].hold(b"second")
    client = fleet.proxy.client()
    client.send("SET", key, "second")
    wait_until(lambda: fleet.stored("a")[key] == b"second", "the first copy")
    fleet.proxy.settle()
    assert not client.has_input()
    hold.release()
    assert client.read() == "OK"


def test_a_missed_write_is_in_the_state_file_before_it_is_acknowledged(start_fleet):
    fleet = start_fleet(copies=2, probe_failures=1000)
    fleet.cut_off("a")
    fleet.write(fleet.keys_on("a")[:1], "second")
    fleet.proxy.kill()
    fleet.reconnect("a")
    fleet.proxy.start()
    fleet.check_reads()
    fleet.check()


@pytest.mark.each_backend
@pytest.mark.parametrize("settings", [{"copies": 2, "probe_failures": 1000},
                                      {"on_failure": "eject"}], ids=["copies", "eject"])
def test_no_missed_write_is_acknowledged_while_the_state_file_cannot_say_so(start_fleet, settings):
    fleet = start_fleet(**settings)
    missed = fleet.keys_on("a")[:2]
    others = [key for key, names in fleet.holders(fleet.keys).items() if "a" not in names]
    obstacle = Path(fleet.proxy.settings["state_dir"], "main.new")
    wait_until(lambda: make_directory(obstacle), "the file not to be in writing")
    fleet.cut_off("a") if "copies" in settings else fleet.take_away("a")
    for key in missed:
        assert is_error(fleet.call("SET", key, "second"), "ERR node 'a' is excluded", "state file")
    assert "cannot write the state file" in fleet.proxy.status()["pools"][0]["state_file_error"]
    fleet.write(others, "second")
    assert fleet.read(missed[1:]) == [b"first" if "copies" in settings else None]

    obstacle.rmdir()
    wait_until(lambda: fleet.proxy.status()["pools"][0]["state_file_error"] is None, "a save")
    fleet.write(missed, "third")
    fleet.reconnect("a")
    fleet.check()


def test_the_log_says_how_a_node_came_to_miss_a_write(start_fleet):
    fleet = start_fleet(copies=2)
    fleet.relays["a"].meddle = lambda piece: b"second" not in piece
    fleet.write(fleet.keys_on("a")[:1], "second")
    assert "because it has missed a write: node 'a' closed the connection" in fleet.proxy.log


def test_and_how_one_was_found_down(start_fleet):
    fleet = start_fleet(copies=2)
    fleet.take_away("a")
    assert "is excluded, because it is down: node 'a' closed the connection" in fleet.proxy.log


@pytest.mark.parametrize("settings", [{"copies": 2}, {"on_failure": "eject"}], ids=str)
def test_scan_lists_no_key_that_a_returning_node_has_yet_to_lose(start_fleet, settings):
    fleet = start_fleet(**settings)
    deleted = fleet.keys_on("a")[:5]
    fleet.take_away("a")
    fleet.delete(deleted)
    hold = fleet.relays["a"].hold(b"UNLINK")
    hold.wait_until_caught()
    with ThreadPoolExecutor() as background:
        listed = background.submit(scan_all, fleet.proxy.client())
        pings = fleet.server("c").calls("ping")
        wait_until(lambda: fleet.server("c").calls("ping") > pings + 10, "ten probes")
        hold.release()
        assert listed.result() == set(fleet.data)


def test_no_keys_are_listed_while_a_returning_node_will_not_lose_deleted_ones(start_fleet):
    fleet = start_fleet(on_failure="eject", allow="keys")
    fleet.take_away("a")
    fleet.delete(fleet.keys_on("a")[:5])
    fleet.server("a").call("ACL", "SETUSER", "default", "-unlink")
    fleet.reconnect("a")
    fleet.wait_for_state("a", "repairing")
    for command in ("SCAN", 0), ("KEYS", "*"), ("DBSIZE",), ("RANDOMKEY",):
        assert is_error(fleet.call(*command), containing="will not delete"), command
    fleet.server("a").call("ACL", "SETUSER", "default", "+unlink")
    fleet.check()


def test_a_node_that_missed_one_write_does_not_answer_the_next(start_fleet):
    fleet = start_fleet(copies=2)
    key = fleet.keys_on("a", "b")[0]
    hold = fleet.relays["b"].hold(b"APPEND")
    lost = []
    fleet.relays["a"].meddle = lambda piece: b"lost" not in piece or bool(lost.append(piece))
    client = fleet.proxy.client()
    client.send("APPEND", key, " lost")
    wait_until(lambda: lost and fleet.read(fleet.keys_on("a", "c")[:1]), "the connection to break")
    client.send("APPEND", key, " taken")
    wait_until(lambda: fleet.stored("a")[key] == b"first taken", "the second write")
    hold.release()
    assert [client.read(), client.read()] == [len("first lost"), len("first lost taken")]
    fleet.data[key] = b"first lost taken"
    fleet.reconnect("a")
    fleet.check()


@pytest.mark.parametrize("excluded", [False, True], ids=["at_once", "after_an_exclusion"])
def test_a_write_that_no_copy_answered_ends_up_on_all_or_none(start_fleet, excluded):
    fleet = start_fleet(copies=2)
    key = fleet.keys_on("a", "b")[0]
    fleet.relays["b"].meddle = lambda piece: b"doubtful" not in piece

    def run_it_unanswered(piece):
        if b"doubtful" not in piece:
            return True
        fleet.server("a").call("SET", key, "doubtful")
        if excluded:
            fleet.cut_off("a")
        return False

    fleet.relays["a"].meddle = run_it_unanswered
    assert is_error(fleet.call("SET", key, "doubtful"), "ERR node ")
    fleet.reconnect(*("b" if excluded else "ab"))
    if excluded:
        fleet.wait_for_state("a", "down")
        let_the_proxy_look_again(fleet, key)
        fleet.bring_back("a")
    wait_until(lambda: fleet.stored("a").get(key, 0) == fleet.stored("b").get(key), "equal copies")


def test_many_writes_that_no_copy_answered_are_all_made_equal(start_fleet):
    """More than are mended at a time."""
    fleet = start_fleet(nodes=2, copies=2, probe_failures=1000)
    pairs = [word for i in range(500) for word in (f"doubtful:{i}", i)]
    fleet.server("a").call("MSET", *pairs)
    for relay in fleet.relays.values():
        relay.meddle = lambda piece: b"MSET" not in piece
    assert is_error(fleet.call("MSET", *pairs), "ERR node ")
    fleet.reconnect("a", "b")
    wait_until(lambda: fleet.stored("a") == fleet.stored("b"), "equal copies")


@pytest.mark.each_backend
def test_a_write_whose_copies_would_not_fit_is_refused_whole(start_fleet, backend):
    fleet = start_fleet(copies=2, proxy={"max_buffer_memory": "16MiB"})
    client, keys = fleet.proxy.client(), list(fleet.keys)[:9]
    replies = [client.call("MSET", *(word for key in keys for word in (key, bytes(500_000))))]
    if backend == "redis":
        replies += client.pipeline([("WATCH", keys[0]), ("MULTI",),
                                    ("SET", keys[0], bytes(4_500_000)), ("EXEC",)])[3:]
    for reply in replies:
        assert is_error(reply, "ERR ", "its copies would exceed max_buffer_memory")
    fleet.check()
    assert client.call("SET", keys[0], bytes(500_000)) == "OK"
    assert "excluded" not in fleet.proxy.log


def test_copies_are_not_made_equal_while_a_write_that_timed_out_can_still_land(start_fleet):
    fleet = start_fleet(copies=2, probe_failures=1000)
    key = fleet.keys_on("a", "b")[0]
    hold = fleet.relays["a"].hold(b"doubtful")
    fleet.relays["a"].meddle = lambda piece: b"LIST" not in piece and hold(piece)
    fleet.relays["b"].meddle = lambda piece: b"doubtful" not in piece
    client = fleet.proxy.client()
    client.send("SET", key, "doubtful")
    fleet.reload(timeout="1s")
    assert is_error(client.read(), "ERR node ")
    fleet.reload(timeout="60s")
    let_the_proxy_look_again(fleet, key)
    hold.release()
    wait_until(lambda: fleet.stored("a")[key] == b"doubtful", "the write to land")
    fleet.reconnect("a", "b")
    wait_until(lambda: fleet.stored("b")[key] == b"doubtful", "equal copies")


@pytest.mark.each_backend
def test_copies_that_answer_a_write_differently_are_made_equal(start_fleet, backend):
    fleet = start_fleet(copies=2)
    key = fleet.keys_on("a", "b")[0]
    evictor = fleet.server("b")
    evictor.call("DEL", key) if backend == "redis" else evictor.ask(f"md {key}")
    assert fleet.call("SETNX", key, "second") == 0
    fleet.check()
    assert "excluded" not in fleet.proxy.log


@pytest.mark.each_backend
@pytest.mark.parametrize("handover", ["on", "off"])
def test_replacing_a_dead_node_restores_every_copy(start_fleet, handover):
    fleet = start_fleet(copies=2, handover=handover)
    fleet.take_away("a")
    fleet.change_some()
    del fleet.proxy.nodes["a"]
    fleet.add("d")
    fleet.reload()
    fleet.check()


@pytest.mark.each_backend
def test_with_ejection_a_stand_in_takes_the_missing_copy(start_fleet):
    fleet = start_fleet(copies=2, on_failure="eject")
    fleet.take_away("a")
    wait_until(lambda: fleet.stored("b") == fleet.stored("c") == fleet.data, "two copies of each")
    fleet.change_some()
    fleet.bring_back("a")
    fleet.check()


@pytest.mark.each_backend
def test_the_number_of_copies_can_be_changed_by_a_reload(start_fleet):
    fleet = start_fleet(copies=1)
    for copies in 2, 3, 1:
        fleet.reload(copies=copies)
        fleet.change_some(f"with {copies}")
        fleet.check()


@pytest.mark.threads
def test_turning_copies_on_closes_the_clients_of_other_threads(start_fleet):
    fleet = start_fleet(threads=3, copies=1)
    clients = [fleet.proxy.client() for _ in range(9)]
    assert {client.call("PING") for client in clients} == {"PONG"}
    fleet.proxy.pool.settings["copies"] = 2
    fleet.proxy.write_config()
    assert fleet.proxy.hang_up()
    fleet.proxy.wait_for_log("closing the clients of another", 2)

    def is_served(client):
        try:
            return client.call("GET", "key:0") == b"first"
        except (Closed, ConnectionError):
            return False

    wait_until(lambda: 0 < sum(map(is_served, clients)) <= 5, "one thread's clients to be left")
    fleet.check()


@pytest.mark.parametrize("restart", [False, True], ids=["cut_off", "restarted"])
def test_a_node_that_fails_before_its_keys_have_a_second_copy_keeps_them(start_fleet, restart):
    fleet = start_fleet(copies=1)
    fleet.reload(copies=2, handover_rate=1)
    fleet.take_away("a")
    fleet.reload(handover_rate=0)
    wait_until(lambda: set(fleet.keys_on("c", "b")) <= set(fleet.stored("b")), "the others' keys")
    assert None not in fleet.read(fleet.keys)
    if restart:
        fleet.restart("a", fleet.stored("a"))
    fleet.reconnect("a")
    fleet.check()


def test_a_key_deleted_since_it_got_a_second_copy_does_not_return_with_the_first(start_fleet):
    fleet = start_fleet(copies=1)
    keys = fleet.keys_on("a")[:5]
    fleet.reload(copies=2, handover_rate=1)
    assert set(fleet.read(keys)) == {b"first"}
    fleet.take_away("a")
    fleet.delete(keys)
    fleet.reconnect("a")
    fleet.reload(handover_rate=0)
    fleet.check()


def test_stand_ins_give_up_their_copies_when_ejection_is_turned_off(start_fleet):
    fleet = start_fleet(copies=2, on_failure="eject")
    fleet.take_away("a")
    fleet.proxy.wait_for_handover()
    fleet.reload(on_failure="error")
    fleet.change_some()
    fleet.bring_back("a")
    fleet.check()


@pytest.mark.each_backend
def test_a_node_that_restarts_while_it_refills_another_keeps_its_keys(start_fleet):
    fleet = start_fleet(copies=2, handover_rate=1)
    fleet.restart("a")
    fleet.reconnect("a")
    fleet.wait_for_state("a", "repairing")
    snapshot = fleet.stored("b")
    fleet.write(fleet.keys_on("b", "a")[:3], "second")
    fleet.restart("b", snapshot)
    fleet.reconnect("b")
    fleet.wait_for_state("b", "repairing")
    fleet.reload(handover_rate=0)
    fleet.check()


def test_a_few_lost_probes_do_not_let_a_node_that_rolled_back_keep_deleted_keys(start_fleet):
    fleet = start_fleet(copies=2, probe_failures=1000)
    snapshot = fleet.stored("a")
    fleet.delete(fleet.keys_on("a", "b"))
    fleet.restart("a", snapshot)
    hold = fleet.relays["a"].hold(b"SCAN")
    hold.wait_until_caught()
    lost = []
    fleet.relays["b"].meddle = lambda piece: b"PING" not in piece or bool(lost.append(piece))
    wait_until(lambda: len(lost) > 1, "a probe to fail")
    hold.release()
    pings = fleet.server("a").calls("ping")
    wait_until(lambda: fleet.server("a").calls("ping") > pings + 2, "the listing to be answered")
    fleet.reconnect("b")
    fleet.check()
    assert fleet.exclusions("b") == 0


def test_a_key_whose_only_current_copy_is_away_is_an_error_and_not_a_miss(start_fleet):
    fleet = start_fleet(copies=2)
    missed, *others = fleet.keys_on("a", "b")
    fleet.take_away("a")
    fleet.write([missed], "second")
    fleet.take_away("b")
    fleet.proxy.wait_for_handover()
    assert is_node_error(fleet.call("GET", missed), "a")
    fleet.reconnect("a")
    fleet.wait_until_served(others)
    assert set(fleet.read(others)) == {b"first"}
    assert is_error(fleet.call("GET", missed), containing="every node that had it is down")
    fleet.reconnect("b")
    fleet.check()


def test_nor_if_that_copy_was_itself_repaired_while_the_other_was_away(start_fleet):
    fleet = start_fleet(copies=2)
    keys = fleet.keys_on("a", "b")
    fleet.take_away("b")
    fleet.take_away("a")
    fleet.bring_back("a")
    fleet.write(keys, "second")
    fleet.take_away("a")
    fleet.proxy.wait_for_handover()
    fleet.reconnect("b")
    fleet.proxy.wait_for(lambda: "every node that had it is down" in fleet.proxy.log
                         or "'b' is up to date" in fleet.proxy.log, "the repair to be tried")
    assert "'b' is up to date" not in fleet.proxy.log
    assert None not in fleet.read(keys)
    fleet.reconnect("a")
    fleet.check()


@pytest.mark.parametrize("other", ["b", "d"], ids=["an_old_node", "the_new_node"])
def test_nor_if_the_other_copy_was_emptied_in_the_middle_of_a_resize(start_fleet, other):
    fleet = start_fleet(copies=2)
    fleet.add("d")
    fleet.reload(handover_rate=1)
    fleet.check_reads()
    fleet.take_away("a")
    fleet.reconnect("a")
    fleet.wait_for_state("a", "repairing")
    fleet.take_away(other)
    replies = fleet.read(fleet.keys)
    assert None not in replies and any(map(is_error, replies))
    fleet.reconnect(other)
    fleet.reload(handover_rate=0)
    fleet.check()


def test_a_key_that_each_copy_missed_in_its_turn_is_not_purged_from_both(start_fleet):
    fleet = start_fleet(copies=2, handover_rate=1)
    key = fleet.keys_on("a", "b")[:1]
    for name, keys in ("b", fleet.keys), ("a", key):
        fleet.take_away(name)
        fleet.write(keys, f"without-{name}")
        fleet.reconnect(name)
        fleet.wait_for_state(name, "repairing")
        fleet.wait_until_served(key)
    fleet.take_away("b")
    fleet.reconnect("b")
    fleet.wait_for_state("b", "repairing")
    fleet.take_away("a")
    fleet.reconnect("a")
    fleet.reload(handover_rate=0)
    fleet.check()


def test_a_write_that_had_no_node_does_not_run_on_one_that_returns_while_it_waits(start_fleet):
    fleet = start_fleet(copies=2, allow="keys")
    key = fleet.keys_on("a", "b")[0]
    fleet.take_away("a")
    fleet.write([key], "second")
    fleet.take_away("b")
    fleet.proxy.wait_for_handover()
    hold = fleet.relays["c"].hold(b"KEYS")
    lister, writer = fleet.proxy.client(), fleet.proxy.client()
    lister.send("KEYS", "*")
    hold.wait_until_caught()
    writer.send("SET", key, "third")
    fleet.proxy.settle()
    fleet.reconnect("a")
    fleet.wait_for_state("a", "repairing")
    assert not writer.has_input()
    hold.release()
    assert is_node_error(writer.read(), "a")
    fleet.reconnect("b")
    fleet.check()


def test_a_full_node_is_excluded_until_it_has_room(start_fleet):
    fleet = start_fleet(copies=2)
    fleet.server("a").call("CONFIG", "SET", "maxmemory", 1)
    fleet.change_some()
    fleet.proxy.wait_for(lambda: fleet.check_reads() or fleet.exclusions("a") >= 3,
                         "two repairs to fail")
    fleet.server("a").call("CONFIG", "SET", "maxmemory", 0)
    fleet.check()


def test_a_write_that_every_copy_refuses_excludes_none(start_fleet):
    fleet = start_fleet(copies=2)
    for name in "abc":
        fleet.server(name).call("CONFIG", "SET", "maxmemory", 1)
    assert all(is_error(reply, "OOM") for reply in fleet.run(("SET", k, 1) for k in fleet.keys))
    fleet.delete(fleet.keys[::2])
    fleet.check()
    assert "excluded" not in fleet.proxy.log


def test_writes_keep_one_order_when_a_reload_replaces_a_connection(start_fleet, start_relay):
    fleet = start_fleet(copies=2)
    key = fleet.keys_on("a", "b")[0]
    hold = fleet.relays["a"].hold(b"second")
    early, late = fleet.proxy.client(), fleet.proxy.client()
    early.send("SET", key, "second")
    hold.wait_until_caught()
    fleet.proxy.nodes["a"] = start_relay(fleet.server("a"))
    fleet.reload()
    late.send("SET", key, "third")
    fleet.proxy.settle()
    fleet.write(fleet.keys_on("a", "b")[1:2], "behind it on the new connection")
    hold.release()
    assert early.read() == late.read() == "OK"
    fleet.data[key] = b"third"
    fleet.check()


def start_again_without_state(fleet, **settings):
    fleet.proxy.stop()
    shutil.rmtree(fleet.proxy.settings["state_dir"], ignore_errors=True)
    fleet.proxy.pool.settings.update(settings)
    fleet.proxy.start()


@pytest.mark.each_backend
def test_keys_from_before_a_first_start_with_copies_survive_their_nodes_restart(start_fleet):
    fleet = start_fleet(copies=1)
    before = {name: fleet.stored(name) for name in "abc"}
    start_again_without_state(fleet, copies=2)
    assert "may have no second copy" in fleet.proxy.log
    assert {name: fleet.stored(name) for name in "abc"} == before

    fleet.proxy.stop()
    fleet.restart("a", before["a"])
    fleet.reconnect("a")
    fleet.proxy.start()
    assert "may have no second copy" in fleet.proxy.log
    fleet.proxy.wait_for_log("node 'a' is up to date")
    fleet.check_reads()


def test_what_the_warning_of_single_copies_advises_restores_the_promise(start_fleet):
    fleet = start_fleet(copies=1)
    start_again_without_state(fleet, copies=2)
    assert fleet.proxy.status()["pools"][0]["copies_unproven"] is True
    for copies in 1, 2:
        fleet.reload(copies=copies)
        fleet.check()
    assert fleet.proxy.status()["pools"][0]["copies_unproven"] is False
    snapshot = fleet.stored("a")
    fleet.change_some()
    fleet.restart("a", snapshot)
    fleet.reconnect("a")
    fleet.proxy.wait_for_log("node 'a' is up to date")
    fleet.check()


def test_a_first_start_with_copies_does_not_wait_for_a_dead_node(start_fleet):
    fleet = start_fleet(copies=2)
    fleet.delete(fleet.keys)
    fleet.cut_off("a")
    start_again_without_state(fleet)
    assert "node 'a' could not be asked" in fleet.proxy.log
    assert "may have no second copy" not in fleet.proxy.log
    fleet.write(fleet.keys, "second")
    fleet.reconnect("a")
    fleet.check()
