"""Resizing a pool with two copies, of which two nodes are away at once. The one that returns first
keeps what it has, but for what is out of date or no longer its own."""
import pytest

from harness import is_error

pytestmark = pytest.mark.each_backend


def add_d(fleet, **settings):
    """Returns the keys that it takes from a."""
    before = fleet.holders(fleet.keys)
    fleet.add("d")
    fleet.reload(**settings)
    after = fleet.holders(fleet.keys)
    taken = [key for key in fleet.keys if "a" in before[key] and "a" not in after[key]]
    assert len(taken) > 10
    return taken


def remove_d(fleet, **settings):
    del fleet.proxy.nodes["d"]
    fleet.reload(**settings)


def check_what_is_served(fleet):
    served = {key: reply for key, reply in zip(fleet.keys, fleet.read(fleet.keys))
              if not is_error(reply)}
    assert served and served == {key: fleet.data.get(key) for key in served}


def readmit(fleet, name):
    """Its repair may be over at once, or wait for another node."""
    fleet.reconnect(name)
    fleet.proxy.wait_for(lambda: f"'{name}' is readmitted" in fleet.proxy.log
                         and fleet.states()[name] in ("repairing", "up"), f"{name} to serve")


def bring_a_back_without(fleet, *names):
    for name in names:
        fleet.take_away(name)
    readmit(fleet, "a")
    check_what_is_served(fleet)
    fleet.reconnect(*names)
    fleet.reload(handover_rate=0)


def test_a_former_owner_does_not_bring_back_what_changed_in_the_middle_of_it(start_fleet):
    fleet = start_fleet(copies=2)
    taken = add_d(fleet, handover_rate=1)
    fleet.take_away("a")
    fleet.delete(taken[::2])
    fleet.write(taken[1::2], "second")
    bring_a_back_without(fleet, "b", "c")
    fleet.check()


def test_nor_keeps_it_for_a_later_resize_to_find(start_fleet):
    fleet = start_fleet(copies=2)
    fleet.take_away("a")
    taken = add_d(fleet)
    fleet.proxy.wait_for_handover()
    fleet.delete(taken)
    bring_a_back_without(fleet, "b", "d")
    fleet.wait_until_well()
    remove_d(fleet)
    fleet.check()


def test_nor_if_that_resize_has_begun_when_it_returns(start_fleet):
    fleet = start_fleet(copies=2)
    fleet.take_away("a")
    taken = add_d(fleet)
    fleet.proxy.wait_for_handover()
    fleet.delete(taken)
    remove_d(fleet, handover_rate=1)
    bring_a_back_without(fleet, "b")
    fleet.check()


def test_nor_if_the_keys_are_taken_from_it_while_it_is_being_emptied(start_fleet, backend):
    fleet = start_fleet(copies=2, timeout="20s")
    fleet.take_away("b")
    fleet.proxy.wait_for_handover()
    fleet.restart("a", fleet.stored("a"))
    hold = fleet.relays["a"].hold(b"UNLINK" if backend == "redis" else b"md ")
    hold.wait_until_caught()
    add_d(fleet)
    hold.release()
    readmit(fleet, "a")
    fleet.reconnect("b")
    fleet.check()


def take_a_and_b_away(fleet):
    fleet.take_away("a")
    fleet.change_some()
    fleet.take_away("b")
    fleet.proxy.wait_for_handover()


@pytest.mark.parametrize("first, second", ["ab", "ba"])
def test_a_resize_waits_for_keys_whose_copies_were_all_away_before_it(start_fleet, first, second):
    fleet = start_fleet(copies=2)
    take_a_and_b_away(fleet)
    add_d(fleet)
    check_what_is_served(fleet)
    readmit(fleet, first)
    check_what_is_served(fleet)
    fleet.reconnect(second)
    fleet.check()


def test_but_not_for_nodes_that_it_removes(start_fleet):
    fleet = start_fleet(copies=2)
    lost = fleet.keys_on("a", "b") + fleet.keys_on("b", "a")
    take_a_and_b_away(fleet)
    del fleet.proxy.nodes["a"], fleet.proxy.nodes["b"]
    fleet.add("d")
    fleet.reload()
    fleet.expect_gone(lost)
    fleet.check()


def test_a_node_that_was_only_away_is_believed_before_one_that_rolled_back(start_fleet):
    fleet = start_fleet(copies=2)
    snapshot = fleet.stored("a")
    fleet.write(fleet.keys, "second")
    fleet.take_away("a")
    fleet.restart("a", snapshot)
    fleet.take_away("b")
    fleet.proxy.wait_for_handover()
    add_d(fleet)
    readmit(fleet, "b")
    fleet.reconnect("a")
    fleet.check()


def test_copies_are_not_turned_off_while_some_keys_have_all_theirs_away(start_fleet):
    fleet = start_fleet(copies=2)
    take_a_and_b_away(fleet)
    fleet.proxy.pool.settings["copies"] = 1
    assert "bring back or remove node 'a'" in fleet.proxy.failed_reload(fleet.proxy.config_text())
    fleet.reconnect("a", "b")
    fleet.wait_until_well()
    fleet.reload()
    fleet.check()
