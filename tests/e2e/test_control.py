"""`ringproxy status` and `ringproxy reload`, and the socket through which they reach the daemon."""
import json
import os
import pty
import re
import shutil
import socket
import stat
import subprocess

import pytest

from harness import wait_until
from harness.waiting import PATIENCE


@pytest.fixture
def run(binary):
    return lambda *words, **options: subprocess.run(
        [binary, *map(str, words)], capture_output=True, text=True, timeout=PATIENCE, **options)


@pytest.fixture
def begin_wait(cleanup):
    """Writes the proxy's file, and leaves `reload --wait` running."""
    def begin(proxy, stdout=subprocess.PIPE):
        proxy.write_config()
        child = cleanup.enter_context(subprocess.Popen(
            [proxy.binary, "reload", "--wait", "-c", proxy.config_path], text=True, stdout=stdout,
            stderr=subprocess.PIPE, env={**os.environ, "TERM": "xterm"}))
        cleanup.callback(child.kill)
        return child
    return begin


def fill(proxy, count=300):
    proxy.client().pipeline([("SET", f"key:{i}", i) for i in range(count)])


def states(proxy):
    """By name, once status, RING NODES and INFO agree on them."""
    def agreed():
        told = {node["name"]: node["state"] for node in proxy.status()["pools"][0]["nodes"]}
        rows = [dict(zip(row[::2], row[1::2])) for row in client.call("RING", "NODES")]
        listed = {row[b"name"].decode(): row[b"state"].decode() for row in rows}
        shown = dict(re.findall(r"name=(\w+),.*,state=(\w+)", client.call("INFO", "ring").decode()))
        return told == listed == shown and told

    with proxy.client() as client:
        return wait_until(agreed, "the three reports to agree")


def read_until(child, text):
    return next(line for line in child.stdout if text in line)


def test_status_shows_each_node_with_its_share(start_proxy, start_redis, run):
    a, b = start_redis(), start_redis()
    proxy = start_proxy({"a": a, "b": f"{b.address} weight=3"}, threads=2)
    pool, = proxy.status()["pools"]
    assert [(node["name"], node["address"], node["state"], node["cause"]) for node in pool["nodes"]
            ] == [("a", str(a.address), "up", None), ("b", str(b.address), "up", None)]
    assert [node["share"] for node in pool["nodes"]] == pytest.approx([0.25, 0.75], abs=0.03)
    assert pool["ring_fingerprint"] == proxy.info("ring")["ring_fingerprint"]
    assert re.search(rf"b +{b.address} +7\d\.\d% █+ +up\n",
                     run("status", "-c", proxy.config_path).stdout)


@pytest.mark.parametrize("probe_interval", ["10ms", "0s"])
def test_every_report_says_that_a_dead_node_is_down(start_proxy, run, probe_interval):
    proxy = start_proxy(probe_interval=probe_interval)
    proxy.nodes["b"].kill()
    fill(proxy)
    wait_until(lambda: states(proxy) == {"a": "up", "b": "down", "c": "up"})
    assert "down (is unreachable: Connection refused)" in run(
        "status", "-c", proxy.config_path).stdout


def test_a_node_that_returns_is_repairing_until_it_has_its_keys(start_proxy):
    proxy = start_proxy(on_failure="eject", probe_interval="10ms", handover_rate=1)
    proxy.nodes["b"].kill()
    proxy.wait_for_log("is excluded")
    fill(proxy)
    proxy.nodes["b"].start()
    wait_until(lambda: states(proxy)["b"] == "repairing")
    proxy.pool.settings["handover_rate"] = 0
    proxy.reload()
    wait_until(lambda: states(proxy)["b"] == "up")


def test_reload_prints_its_own_outcome_even_for_a_broken_file(proxy, run):
    proxy.write_config(proxy.config_text() + "timout = 1s\n")
    refused = run("reload", "-c", proxy.config_path)
    assert refused.returncode == 1 and "unknown setting 'timout'" in refused.stderr
    proxy.config_path.unlink()
    assert "'timout'" in proxy.status()["last_reload_error"]

    proxy.settings.update(threads=2, log_level="error")
    proxy.write_config()
    applied = run("reload", "-c", proxy.config_path)
    assert (applied.returncode, applied.stdout) == (0, "reload applied: generation 2\n")
    assert re.search("warning: .*threads.*restart", applied.stderr)


@pytest.mark.parametrize("backend", ["redis", "memcached"])
def test_the_wait_ends_when_the_removed_node_is_empty(start_proxy, start_memcached_proxy,
                                                      begin_wait, backend):
    proxy = (start_proxy if backend == "redis" else start_memcached_proxy)(handover="on")
    fill(proxy)
    moving = len(proxy.keys_by_node()["c"])
    removed = proxy.nodes.pop("c")
    child = begin_wait(proxy)
    output = child.communicate(timeout=PATIENCE)[0]
    assert child.returncode == 0 and f" {moving} keys moved in " in output
    assert output.endswith("node 'c' is safe to switch off\n") and "\x1b" not in output
    removed.kill()
    assert proxy.client().pipeline([("GET", f"key:{i}") for i in range(300)]) == [
        b"%d" % i for i in range(300)]


@pytest.mark.each_backend
@pytest.mark.parametrize("address", ["same", "another"])
def test_the_server_of_a_renamed_node_is_not_called_safe_to_switch_off(rig, start_relay, begin_wait,
                                                                       address):
    server = rig.remove("a")
    rig.add("z", server if address == "same" else start_relay(server))
    child = begin_wait(rig.proxy)
    output = child.communicate(timeout=PATIENCE)[0]
    assert child.returncode == 0 and "safe" not in output
    assert "node 'a' has left, but its server must stay on: it is node 'z'" in output


def test_without_handover_the_wait_lasts_until_the_removed_node_has_answered(proxy, begin_wait):
    client, key = proxy.client(), proxy.key_on_each_node()["c"]
    removed = proxy.nodes.pop("c")
    removed.pause()
    client.send("SET", key, 1)
    proxy.settle()
    child = begin_wait(proxy)
    wait_until(lambda: proxy.status()["draining"])
    assert child.poll() is None
    removed.resume()
    assert client.read() == "OK"
    assert "node 'c' is safe to switch off" in child.communicate(timeout=PATIENCE)[0]


def test_a_terminal_gets_a_bar_and_a_revert_fails_the_wait(start_proxy, start_redis, begin_wait):
    proxy = start_proxy(handover="on", handover_rate=5)
    fill(proxy)
    removed = proxy.nodes.pop("c")
    proxy.nodes["d"] = start_redis()
    screen, terminal = pty.openpty()
    child, drawn = begin_wait(proxy, stdout=terminal), b""
    os.close(terminal)
    while not re.search(rb"\r\[.*\] pool main: \d+%, \d+ keys moved, \d+ keys/s", drawn):
        drawn += os.read(screen, 4096)
    assert states(proxy) == {"a": "up", "b": "up", "c": "leaving", "d": "joining"}

    proxy.nodes["c"] = removed
    proxy.pool.settings["handover_rate"] = 0
    proxy.reload()
    assert "do not switch off node 'c'" in child.communicate(timeout=PATIENCE)[1]
    assert child.returncode == 1
    os.close(screen)


def test_the_wait_names_what_it_is_stuck_on_and_fails_if_the_daemon_stops(start_proxy, begin_wait):
    proxy = start_proxy(2, handover="on")
    fill(proxy)
    proxy.nodes["a"].call("CONFIG", "SET", "maxmemory", 1)
    del proxy.nodes["b"]
    child = begin_wait(proxy)
    assert "OOM" in read_until(child, "stuck, and trying again")
    proxy.stop()
    assert "keep removed nodes running" in child.communicate(timeout=PATIENCE)[1]
    assert child.returncode == 1


def test_a_node_that_is_given_up_fails_the_wait_loudly(start_proxy, begin_wait, run):
    proxy = start_proxy(handover="on", handover_grace="0s")
    proxy.nodes.pop("c").kill()
    child = begin_wait(proxy)
    output, complaint = child.communicate(timeout=PATIENCE)
    assert child.returncode == 1 and "safe" not in output
    assert re.search("node 'c' was GIVEN UP.*LOST", complaint)
    assert "node 'c' was given up" in run("status", "-c", proxy.config_path).stdout


def test_the_path_of_the_file_chooses_the_daemon_however_it_is_spelled(start_proxy, run):
    proxies = [start_proxy(1), start_proxy(1)]
    for proxy in proxies:
        (proxy.directory / "link.ini").symlink_to(proxy.config_path)
        for spelling in ["ringproxy.ini", ".//ringproxy.ini", "link.ini",
                         f"../{proxy.directory.name}/ringproxy.ini"]:
            answer = run("status", "--json", "-c", spelling, cwd=proxy.directory)
            assert json.loads(answer.stdout)["pid"] == proxy.pid
    proxies[0].kill()
    absent = run("status", "-c", proxies[0].config_path)
    assert absent.returncode == 1 and "no daemon" in absent.stderr
    proxies[0].start()
    assert proxies[0].status()["pid"] == proxies[0].pid


def test_a_chosen_socket_is_its_owners_alone_and_outlasts_nonsense(make_proxy, run):
    proxy = make_proxy(1)
    path = proxy.directory / "control"
    proxy.arguments = ["--socket", "control"]
    proxy.start()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    for words in [b"nonsense\n", b"x" * 1000, b"reload\n", b"status\n", b""]:
        with socket.socket(socket.AF_UNIX) as caller:
            caller.connect(str(path))
            caller.sendall(words)
    assert run("status", "--socket", path).returncode == 0
    proxy.stop()
    assert not path.exists()


def test_the_proxy_serves_without_a_socket_and_leaves_what_is_in_its_place(make_proxy):
    proxy = make_proxy(1)
    proxy.arguments = ["--socket", str(proxy.config_path)]
    proxy.start()
    assert "there is no control socket" in proxy.log
    assert proxy.client().call("SET", "k", 1) == "OK"
    proxy.stop()
    assert proxy.config_path.read_text() == proxy.config_text()


def test_an_ordinary_user_reaches_its_own_daemon_and_so_does_root(make_proxy, cleanup):
    proxy = make_proxy(1)
    proxy.run_as_an_ordinary_user(cleanup)
    proxy.start()
    subprocess.run([*proxy.wrapper, proxy.binary, "reload", "-c", proxy.config_path], check=True)
    if os.geteuid() == 0:
        shutil.chown(proxy.config_path, 65534)
    assert proxy.status()["ring_generation"] == 2
