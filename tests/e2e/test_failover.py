"""What ejection and copies have in common: a node that is out of date serves nothing."""
import contextlib
import json

import pytest

from harness import is_error, is_node_error, wait_until

EJECT, COPIES = {"on_failure": "eject"}, {"copies": 2}
each_mode = pytest.mark.parametrize("mode", [EJECT, COPIES], ids=["eject", "copies"])


def take_away(fleet, name):
    fleet.take_away(name)
    fleet.wait_until_served(fleet.keys)


def check_nothing_is_stale(fleet):
    """A cache may have lost keys, but none that it is not expected to have."""
    fleet.wait_until_well()
    if "copies" not in fleet.proxy.pool.settings:
        kept = set(fleet.keys_on("b") + fleet.keys_on("c") + fleet.keys[::3])
        fleet.data = {key: value for key, value in fleet.data.items() if key in kept}
    fleet.check()


@each_mode
@pytest.mark.parametrize("distribution",
                         ["ring", "ketama", "jump", "rendezvous", "permutation", "modulo"])
def test_only_a_dead_nodes_keys_go_elsewhere_and_they_return_current(start_fleet, mode,
                                                                     distribution):
    fleet = start_fleet(nodes=4, distribution=distribution, **mode)
    before = {name: fleet.stored(name) for name in "acd"}
    away = fleet.keys_on("b") if mode is EJECT else []
    take_away(fleet, "b")
    assert fleet.read(fleet.keys) == [None if key in away else b"first" for key in fleet.keys]
    assert {name: fleet.stored(name) for name in "acd"} == before
    fleet.change_some()
    fleet.bring_back("b")
    fleet.check()


@pytest.mark.each_backend
def test_an_ejected_nodes_keys_go_to_the_next_in_their_list(start_fleet):
    fleet = start_fleet(**EJECT)
    fleet.proxy.pool.settings["copies"] = 2
    lists = fleet.holders(fleet.keys_on("a"))
    del fleet.proxy.pool.settings["copies"]
    take_away(fleet, "a")
    fleet.write(list(lists), "second")
    for name in "bc":
        assert {key for key, value in fleet.stored(name).items() if value == b"second"} == {
            key for key in lists if lists[key][1] == name}


@pytest.mark.each_backend
def test_a_second_ejection_does_not_bring_back_what_the_first_one_wrote(start_fleet):
    fleet = start_fleet(**EJECT)
    keys = fleet.keys_on("a")
    take_away(fleet, "a")
    fleet.write(keys, "old")
    fleet.reload(handover_rate=1)
    fleet.reconnect("a")
    fleet.wait_for_state("a", "repairing")
    fleet.write(keys[5:], "new")
    take_away(fleet, "a")
    assert set(fleet.read(keys[5:])) == {None}
    assert b"first" not in fleet.read(keys)


@pytest.mark.each_backend
def test_a_stand_in_that_is_ejected_in_turn_brings_back_nothing_old(start_fleet):
    fleet = start_fleet(**EJECT)
    keys = fleet.keys_on("a")
    take_away(fleet, "a")
    fleet.write(keys, "old")
    take_away(fleet, "b")
    fleet.bring_back("a")
    fleet.write(keys, "new")
    fleet.bring_back("b")
    fleet.check()


@each_mode
@pytest.mark.each_backend
@pytest.mark.parametrize("from_snapshot", [False, True], ids=["empty", "rolled_back"])
def test_a_restart_too_quick_for_the_probes_is_noticed(start_fleet, mode, from_snapshot):
    fleet = start_fleet(probe_failures=1000, **mode)
    snapshot = fleet.stored("a")
    fleet.change_some()
    fleet.restart("a", snapshot if from_snapshot else None)
    fleet.reconnect("a")
    for key, reply in zip(fleet.keys, fleet.read(fleet.keys)):
        assert reply == fleet.data.get(key) or (
            mode is EJECT and (reply is None or is_node_error(reply, "a")))
    fleet.proxy.wait_for_log("node 'a' is up to date")
    if mode is EJECT:
        fleet.delete(fleet.keys_on("a"))
    fleet.check()


@each_mode
def test_another_server_at_a_new_address_counts_as_a_restart(start_fleet, mode):
    fleet = start_fleet(**mode)
    fleet.add("a")
    fleet.server("a").call("MSET", "stray", 1, fleet.keys_on("a")[0], "old")
    fleet.reload()
    fleet.proxy.wait_for_log("node 'a' is up to date")
    if mode is EJECT:
        fleet.data = {key: fleet.data[key] for key in fleet.keys_on("b") + fleet.keys_on("c")}
    fleet.check()


@each_mode
@pytest.mark.each_backend
@pytest.mark.parametrize("end", ["kill", "stop"])
def test_who_is_out_of_date_survives_a_restart_of_the_proxy(start_fleet, mode, end):
    fleet = start_fleet(**mode)
    take_away(fleet, "a")
    fleet.change_some()
    getattr(fleet.proxy, end)()
    fleet.reconnect("a")
    fleet.proxy.start()
    assert set(fleet.read(fleet.keys[::3])) == {b"second"}
    assert set(fleet.read(fleet.keys[1::3])) == {None}
    check_nothing_is_stale(fleet)


@each_mode
def test_a_node_that_rolled_back_while_the_proxy_was_stopped_is_noticed(start_fleet, mode):
    fleet = start_fleet(**mode)
    fleet.proxy.wait_for(lambda: all(
        fleet.server(name).info("server")["run_id"] in path.read_text()
        for name in "abc" for path in fleet.proxy.settings["state_dir"].glob("*.json")), "the file")
    snapshot = fleet.stored("a")
    fleet.write(fleet.keys, "second")
    fleet.proxy.kill()
    fleet.restart("a", snapshot)
    fleet.reconnect("a")
    fleet.proxy.start()
    assert b"first" not in fleet.read(fleet.keys)
    fleet.proxy.wait_for_log("node 'a' is up to date")
    assert b"first" not in fleet.stored("a").values()


@each_mode
@pytest.mark.each_backend
@pytest.mark.parametrize("restart", [False, True], ids=["cut_off", "restarted"])
@pytest.mark.parametrize("one_by_one", [False, True], ids=["together", "one_by_one"])
def test_losing_every_node_at_once_deletes_nothing(start_fleet, mode, restart, one_by_one):
    fleet = start_fleet(**mode)
    fleet.cut_off(*"abc")
    for name in "abc":
        fleet.wait_for_state(name, "down")
        if restart:
            fleet.restart(name, fleet.stored(name))
    for name in "abc":
        fleet.reconnect(name)
        if one_by_one:
            fleet.proxy.wait_for(lambda: fleet.states()[name] in ("up", "repairing"), "its return")
    fleet.check()


@each_mode
@pytest.mark.each_backend
def test_a_flush_reaches_a_node_that_was_away(start_fleet, mode):
    fleet = start_fleet(allow="flushdb", **mode)
    take_away(fleet, "a")
    assert fleet.call("FLUSHDB") == "OK"
    fleet.data = {}
    fleet.write(fleet.keys[:20], "second")
    fleet.bring_back("a")
    fleet.check()


@each_mode
def test_more_missed_writes_than_the_record_holds_rebuild_the_node(start_fleet, mode):
    fleet = start_fleet(**mode)
    take_away(fleet, "a")
    tag = fleet.keys_on("a")[0]
    assert fleet.call("DEL", *(f"{{{tag}}}{i}" + "x" * (1 << 20) for i in range(17))) == 0
    fleet.change_some()
    fleet.bring_back("a")
    assert "were deleted from node 'a'" in fleet.proxy.log
    check_nothing_is_stale(fleet)


@each_mode
def test_a_write_that_timed_out_cannot_land_after_the_repair(start_fleet, mode):
    fleet = start_fleet(timeout="1s", probe_failures=1, **mode)
    key = fleet.keys_on("a")[0]
    fleet.server("a").pause()
    fleet.call("SET", key, "x" * (2 << 20))
    fleet.proxy.wait_for(lambda: fleet.call("SET", key, "new") == "OK", "the pool to go on")
    fleet.data[key] = b"new"
    fleet.reload(timeout="60s")
    fleet.server("a").resume()
    fleet.check()


@each_mode
def test_a_library_can_be_added_but_not_changed_while_a_node_is_away(start_fleet, mode):
    def library(name, result):
        return (f"#!lua name={name}\n"
                f"redis.register_function('{name}', function() return {result} end)")

    fleet = start_fleet(**mode)
    assert fleet.call("FUNCTION", "LOAD", library("old", 1)) == b"old"
    take_away(fleet, "a")
    for change in ("LOAD", "REPLACE", library("old", 2)), ("DELETE", "old"), ("FLUSH",):
        assert is_error(fleet.call("FUNCTION", *change), "ERR a node is excluded")
    assert fleet.call("FUNCTION", "LOAD", library("new", 3)) == b"new"
    fleet.bring_back("a")
    for name, result in ("old", 1), ("new", 3):
        assert set(fleet.run(("FCALL", name, 1, key) for key in fleet.keys)) == {result}


@each_mode
def test_an_exclusion_that_cannot_be_saved_is_saved_later(start_fleet, mode):
    fleet = start_fleet(**mode)
    state = fleet.proxy.settings["state_dir"] / "main.json"
    obstacle = state.with_suffix(".new")
    while not obstacle.is_dir():
        with contextlib.suppress(FileExistsError):  # the proxy is writing just now
            obstacle.mkdir()
    take_away(fleet, "a")
    assert is_error(fleet.call("DEL", fleet.keys_on("a")[0]), containing="state file")
    assert "error: pool main:" in fleet.proxy.log
    obstacle.rmdir()
    fleet.proxy.wait_for(
        lambda: any(node["out_of_date"] for node in json.loads(state.read_text())["nodes"]),
        "the exclusion to be saved")
    wait_until(lambda: fleet.proxy.status()["pools"][0]["state_file_error"] is None, "its end")
    fleet.change_some()
    fleet.proxy.kill()
    fleet.reconnect("a")
    fleet.proxy.start()
    check_nothing_is_stale(fleet)


def test_ejection_can_be_turned_on_and_off_while_a_node_is_down(start_fleet):
    fleet = start_fleet(on_failure="error")
    keys = fleet.keys_on("a")
    fleet.cut_off("a")
    fleet.wait_for_state("a", "down")
    fleet.reload(on_failure="eject")
    fleet.wait_until_served(keys)
    fleet.change_some()
    fleet.reload(on_failure="error")
    assert all(not isinstance(reply, bytes) for reply in fleet.read(keys))
    fleet.bring_back("a")
    fleet.check()


def test_resizing_a_pool_that_ejects_without_handover_draws_a_warning(start_fleet):
    fleet = start_fleet(**EJECT)
    fleet.add("d")
    fleet.reload()
    assert "with handover off, keys stay on their old nodes" in fleet.proxy.log


def test_a_node_that_rolled_back_is_emptied_even_if_the_others_have_failed_since(start_fleet):
    fleet = start_fleet(nodes=2, on_failure="eject")
    keys, snapshot = fleet.keys_on("a"), fleet.stored("a")
    fleet.write(keys, "second")
    fleet.take_away("a")
    fleet.cut_off("b")
    fleet.proxy.wait_for_log("node 'b' is down")
    fleet.bring_back("b")
    fleet.restart("a", snapshot)
    fleet.bring_back("a")
    assert set(fleet.read(keys)) == {None}
