"""Probes: when a node counts as down, and as up again."""
import re
import time

import pytest

from harness import Error, is_error, is_node_error, wait_until


def changes(fleet, name):
    return re.findall(rf"node '{name}' is (down|up to date|up|excluded|readmitted)",
                      fleet.proxy.log)


class Probes:
    """Plays a node's answers to probes from a script, and notes the log as each one arrives."""

    def __init__(self, fleet, name, script):
        self.fleet, self.name, self.script = fleet, name, list(script)
        self.seen = []
        fleet.relays[name].meddle = self.meddle

    def meddle(self, piece):
        if b"PING" not in piece:
            return True
        self.seen.append(changes(self.fleet, self.name))
        return self.script.pop(0) if self.script else True

    def wait_for(self, count):
        wait_until(lambda: len(self.seen) >= count, f"{count} probes")
        return self.seen[:count]


@pytest.mark.each_backend
def test_probes_alone_find_a_dead_node_and_its_return(start_fleet):
    fleet = start_fleet()
    fleet.server("a").kill()
    fleet.wait_for_state("a", "down")
    assert fleet.states() == {"a": "down", "b": "up", "c": "up"}
    assert fleet.read(fleet.keys_on("a")[:1]) == [Error("ERR node 'a' is down")]
    fleet.server("a").start()
    fleet.wait_for_state("a", "up")
    fleet.write(fleet.keys, "second")
    fleet.check()


def test_it_takes_so_many_probes_in_a_row_to_change_a_nodes_state(start_fleet):
    fleet = start_fleet(probe_failures=3, probe_successes=4)
    script = [False, False, True] * 2 + [False] * 3 + [True, True, True, False] + [True] * 4
    seen = Probes(fleet, "a", script).wait_for(len(script) + 1)
    assert seen == [[]] * 9 + [["down"]] * 8 + [["down", "up"]]


def test_failed_commands_count_toward_the_threshold_and_bring_the_probe_forward(start_fleet):
    fleet = start_fleet(probe_interval="1h", probe_failures=2)
    probes = Probes(fleet, "a", [False, False])
    fleet.relays["a"].meddle = lambda piece: b"GET" not in piece and probes.meddle(piece)
    assert is_node_error(fleet.call("GET", fleet.keys_on("a")[0]), "a")
    assert probes.wait_for(2) == [[], ["down"]]


def test_a_node_that_keeps_failing_is_kept_out_for_longer_each_time(start_fleet):
    fleet = start_fleet(probe_failures=1, probe_successes=1)
    for flaps in range(6):
        cut_at = time.monotonic()
        fleet.cut_off("a")
        fleet.proxy.wait_for_log("node 'a' is down", flaps + 1)
        fleet.reconnect("a")
        fleet.proxy.wait_for_log("node 'a' is up", flaps + 1)
    assert time.monotonic() - cut_at >= 30 * 0.020


@pytest.mark.parametrize("settings, lines", [
    ({}, ["down", "up"]),
    ({"on_failure": "eject"}, ["down", "excluded", "up", "readmitted", "up to date"]),
    ({"copies": 2}, ["down", "excluded", "up", "readmitted", "up to date"]),
], ids=["error", "eject", "copies"])
def test_each_change_of_state_is_logged_once(start_fleet, settings, lines):
    fleet = start_fleet(threads=3, **settings)
    start = len(fleet.proxy.log)
    fleet.cut_off("a")
    for _ in range(10):
        fleet.read(fleet.keys)
    fleet.proxy.wait_for(lambda: len(changes(fleet, "a")) == 1 + bool(settings), "the outage")
    for _ in range(10):
        fleet.run(("SET", key, "second") for key in fleet.keys)
    fleet.bring_back("a")
    fleet.wait_until_well()
    assert changes(fleet, "a") == lines
    assert len(fleet.proxy.log[start:].splitlines()) == len(lines)


@pytest.mark.each_backend
def test_a_node_known_to_be_down_fails_fast_though_its_connection_is_open(start_fleet):
    fleet = start_fleet(timeout="300ms", probe_failures=1)
    fleet.server("a").pause()
    fleet.wait_for_state("a", "down")
    fleet.reload(timeout="1h")
    assert set(fleet.read(fleet.keys_on("a"))) == {Error("ERR node 'a' is down")}
    assert set(fleet.read(fleet.keys_on("b"))) == {b"first"}


@pytest.mark.parametrize("settings", [{}, {"on_failure": "eject"}, {"copies": 2}], ids=str)
def test_a_node_that_is_loading_is_not_taken_back(start_fleet, settings):
    fleet = start_fleet(**settings)
    server = fleet.server("a")
    server.call("DEBUG", "POPULATE", 1000, "filler", 1024)
    server.call("CONFIG", "SET", "rdbcompression", "no")
    server.call("SAVE")
    server.kill()
    fleet.wait_for_state("a", "down")
    server.spawn(["redis-server", "--port", str(server.address.port), "--bind", server.address.host,
                  "--save", "", "--key-load-delay", "50000",
                  "--loading-process-events-interval-bytes", "1024"], server.address.accepts)
    wait_until(lambda: int(server.info("errorstats").get("errorstat_LOADING", "count=0")[6:]) > 5,
               "several probes to be answered with LOADING")
    assert fleet.states()["a"] == "down" and "up" not in changes(fleet, "a")
    assert server.call("CONFIG", "SET", "key-load-delay", 0) == "OK"
    fleet.wait_for_state("a", "up")


def test_a_node_that_cannot_save_still_serves_reads(start_fleet):
    fleet = start_fleet()
    server = fleet.server("a")
    (server.directory / "dump.rdb").mkdir()
    server.call("CONFIG", "SET", "save", "3600 1")
    server.call("BGSAVE")
    wait_until(lambda: is_error(server.call("PING"), "MISCONF"), "the snapshot to fail")
    Probes(fleet, "a", []).wait_for(6)
    assert changes(fleet, "a") == []
    fleet.check_reads()


@pytest.mark.parametrize("settings", [{}, {"on_failure": "eject"}], ids=str)
def test_a_script_that_has_brought_its_node_down_can_be_killed(start_fleet, settings):
    fleet = start_fleet(**settings)
    fleet.server("a").call("CONFIG", "SET", "busy-reply-threshold", 10)
    runner = fleet.proxy.client()
    runner.send("EVAL", "while true do end", 1, fleet.keys_on("a")[0])
    fleet.wait_for_state("a", "down")
    if settings:
        # The exclusion fails whatever is in flight to the node, and would fail the kill too.
        assert is_error(runner.read(), "ERR node 'a' is down")
        fleet.proxy.wait_for_handover()
    assert fleet.call("SCRIPT", "KILL") == "OK"
    assert settings or is_error(runner.read(), containing="Script killed")
    fleet.wait_for_state("a", "up")
