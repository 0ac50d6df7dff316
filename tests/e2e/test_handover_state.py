"""The state file: what a start makes of it, and what happens when it cannot be written."""
import itertools
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from harness import Pool, free_address, is_error

EXAMPLES = Path(__file__).parents[2] / "conf"
VERSION_1 = Path(__file__).parents[1] / "data" / "state-version-1.json"


def state_of(rig):
    return rig.proxy.settings["state_dir"] / "main.json"


def failed_start(proxy):
    result = subprocess.run([proxy.binary, "-c", proxy.config_path], stderr=subprocess.PIPE,
                            text=True, timeout=30)
    assert result.returncode == 1, result.stderr
    return result.stderr


@pytest.mark.each_backend
@pytest.mark.parametrize("end", ["kill", "stop"])
def test_a_handover_goes_on_after_a_restart(rig, end):
    rig.add("d")
    rig.remove("a")
    moving = rig.begin()
    rig.write(moving[:20], "second")
    rig.delete(moving[20:40])
    getattr(rig.proxy, end)()
    rig.proxy.start()
    assert rig.proxy.is_handing_over()
    rig.write(moving[30:50], "third")
    rig.check()


@pytest.mark.each_backend
def test_a_change_made_while_the_proxy_was_stopped_is_handed_over(rig):
    rig.proxy.stop()
    rig.add("d")
    rig.remove("a")
    rig.proxy.start()
    rig.check()


def test_a_store_left_behind_by_a_killed_proxy_cannot_overwrite_a_later_write(rig, start_relay,
                                                                              start_redis):
    store = rig.add("d", start_relay(start_redis())).hold(b"RESTORE")
    moving = rig.begin(rate=0)
    store.wait_until_caught()
    rig.proxy.kill()
    rig.proxy.start()
    rig.write(moving, "second")
    store.release()
    rig.check()


@pytest.mark.parametrize("backend", ["memcached"])
def test_a_pool_without_a_redis_listener_resumes_too(rig):
    rig.proxy.stop()
    redis_listener = rig.proxy.pool.listen.pop()
    rig.proxy.start()
    rig.proxy.kill()
    rig.proxy.pool.listen.append(redis_listener)
    rig.add("d")
    rig.proxy.start()
    rig.check()


def test_a_start_without_a_state_file_moves_and_flushes_nothing(rig, start_redis):
    rig.proxy.stop()
    state_of(rig).unlink()
    rig.add("d", start_redis(), "join=flush").call("SET", "kept", 1)
    before = [server.keys() for server in rig.servers.values()]
    rig.proxy.start()
    assert not rig.proxy.is_handing_over()
    assert [server.keys() for server in rig.servers.values()] == before


def edited(change):
    def edit(text):
        state = json.loads(text)
        change(state)
        return json.dumps(state)
    return edit


DAMAGE = {
    "empty": lambda text: "",
    "cut_short": lambda text: text[:len(text) // 2],
    "zeros": lambda text: "\0" * len(text),
    "another_format": lambda text: "[1, 2]",
    "no_views": edited(lambda state: state.update(views=[])),
    "no_nodes": edited(lambda state: state.update(nodes=[])),
    "node_twice": edited(lambda state: state["nodes"].append(state["nodes"][0])),
    "bad_address": edited(lambda state: state["nodes"][0].update(address="a:b:c")),
    "no_copies": edited(lambda state: state["views"][0].update(copies=0)),
    "no_placement": edited(lambda state: state["views"][0].update(placement={})),
    "altered_placement": lambda text: text.replace("xxh3", "xxh64"),
}


def test_a_damaged_or_newer_state_file_stops_the_start_and_is_left_as_it_is(rig):
    rig.add("d")
    rig.begin()
    rig.proxy.stop()
    path = state_of(rig)
    sound = path.read_text()
    cases = [(name, edit(sound), "it is damaged") for name, edit in DAMAGE.items()]
    cases.append(("newer", edited(lambda state: state.update(version=2))(sound), "a newer"))
    for name, text, cause in cases:
        path.write_text(text)
        message = failed_start(rig.proxy)
        assert str(path) in message and cause in message, name
        assert path.read_text() == text, name
    path.write_text(sound)
    rig.proxy.start()
    rig.check()


def test_a_state_file_of_version_1_is_resumed(rig):
    """In it, d has replaced a. Only a's address and the path have to be this run's."""
    rig.proxy.stop()
    old = rig.remove("a")
    text = VERSION_1.read_text().replace("127.0.0.1:7001", str(old.address))
    state_of(rig).write_text(text.replace("/etc/ringproxy", str(rig.proxy.directory)))
    rig.add("d")
    rig.proxy.start()
    rig.check()


def test_a_second_proxy_cannot_use_the_same_state(rig, make_proxy):
    second = make_proxy(rig.servers, proxy={"state_dir": state_of(rig).parent}, handover="on")
    second.write_config()
    assert "another process has the state of pool 'main'" in failed_start(second)


def test_another_configuration_does_not_take_the_keys_of_the_first(rig, make_proxy, start_redis):
    rig.proxy.stop()
    second = make_proxy({"x": start_redis()}, proxy={"state_dir": state_of(rig).parent},
                        handover="on")
    second.write_config()
    assert f"it is that of other servers, from {rig.proxy.config_path}" in failed_start(second)
    rig.proxy.start()
    rig.check()


def test_a_file_that_is_updated_by_turning_a_link_is_the_same_configuration(start_rig):
    """As Kubernetes mounts a ConfigMap."""
    rig = start_rig(1)
    proxy = rig.proxy
    write_config, versions = proxy.write_config, itertools.count()

    def write_behind_a_link():
        write_config()
        proxy.config_path.symlink_to(
            proxy.config_path.rename(proxy.directory / f"version-{next(versions)}"))

    proxy.write_config = write_behind_a_link
    rig.reload()
    proxy.stop()
    rig.remove("a")
    rig.add("b")
    proxy.start()
    rig.check()


def test_a_new_pool_does_not_inherit_the_nodes_of_a_removed_one_of_its_name(rig, start_redis):
    proxy, keys = rig.proxy, rig.servers["a"].keys()
    proxy.pools = {"interim": Pool({"x": start_redis()}, listen=proxy.pool.listen)}
    proxy.reload()
    proxy.pools = {"main": Pool({"y": start_redis()}, {"handover": "on"}, proxy.pool.listen)}
    proxy.reload()
    proxy.wait_for_handover()
    assert rig.servers["a"].keys() == keys


def test_a_pool_that_is_removed_in_mid_handover_resumes_when_it_is_put_back(rig, start_redis):
    rig.remove("a")
    rig.begin()
    pools = rig.proxy.pools
    rig.proxy.pools = {"interim": Pool({"x": start_redis()}, listen=rig.proxy.pool.listen)}
    rig.proxy.reload()
    rig.proxy.pools = pools
    rig.check()


@pytest.mark.parametrize("example", ["ringproxy.ini", "memcached.ini"])
def test_an_ordinary_user_can_resize_a_shipped_example(make_proxy, cleanup, request, example):
    """Only its addresses are changed. It names no state_dir, and the usual one is root's."""
    start = request.getfixturevalue("start_memcached" if "memcached" in example else "start_redis")
    proxy = make_proxy({})
    home = proxy.run_as_an_ordinary_user(cleanup)
    if not proxy.wrapper and os.access("/var/lib/ringproxy", os.W_OK):
        pytest.skip("this user's proxy would write in /var/lib/ringproxy")
    text = re.sub(r"(?m)^(node = \S+) .*", lambda line: f"{line[1]} {start().address}",
                  (EXAMPLES / example).read_text())
    text = text.replace("127.0.0.1:7379", str(proxy.address))
    text = text.replace("127.0.0.1:11311", str(free_address()))
    proxy.config_text = lambda: text
    proxy.start()
    client, keys = proxy.client(), [f"key:{i}" for i in range(100)]
    client.pipeline(("SET", key, key) for key in keys)
    text = re.sub(r"node = cache-3 .*", "", text)
    proxy.reload()
    proxy.wait_for_handover()
    assert client.call("MGET", *keys) == [key.encode() for key in keys]
    assert len(list(home.glob(".local/state/ringproxy/*.json"))) == 1


def test_a_state_dir_that_is_named_is_never_passed_over(make_proxy, cleanup):
    proxy = make_proxy(1, handover="on")
    home = proxy.run_as_an_ordinary_user(cleanup)
    (home / "closed").mkdir(0o555)
    proxy.settings["state_dir"] = home / "closed" / "state"
    with pytest.raises(ChildProcessError, match="needs to write in state_dir"):
        proxy.start()


def test_a_resize_is_refused_when_the_disk_is_full(rig):
    state_of(rig).with_suffix(".new").symlink_to("/dev/full")
    rig.add("d")
    assert "No space left on device" in rig.proxy.failed_reload()
    assert not rig.proxy.is_handing_over()
    rig.check_reads()


def test_no_key_moves_and_no_client_hangs_while_the_plan_cannot_be_saved(rig):
    path = state_of(rig)
    path.unlink()
    path.mkdir()
    new = rig.add("d")
    moving, client = rig.begin(rate=0), rig.client()
    for command in ("GET", moving[0]), ("DBSIZE",), ("SCAN", 0):
        assert is_error(client.call(*command), containing="cannot write the state file")
    assert not new.keys()
    path.rmdir()
    rig.wait_until_served()
    rig.check()
