"""The most that a file may ask for, and one more. scripts/test-limits runs this."""
import json

import pytest
from caps import MIB, refusal, run, start

from harness import Address

MOST_NODES, MOST_POINTS, MOST_WEIGHT = 65535, 1 << 24, 2**31 - 1
MOST_VALUES = 4_000_000


@pytest.fixture
def write(tmp_path):
    def write(*lines, name="file"):
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines))
        return tmp_path / name
    return write


def nodes(count):
    return [f"node = node-{i} 127.1.{i >> 8 & 255}.{i & 255}:{1 + (i >> 16)}" for i in range(count)]


@pytest.mark.parametrize("command, text", [
    (["check", "-c"], "[pool p]\nnode = h:1"),
    (["import"], "p:\n  listen: 127.0.0.1:1\n  servers: [h:1:1]"),
], ids=["check", "import"])
def test_a_file_has_up_to_64_mib(binary, write, command, text):
    padding = "#" * (64 * MIB - len(text) - 2)
    assert run(binary, *command, write(text, padding), memory=400 * MIB)
    assert "over 64 MiB" in refusal(binary, *command, write(text, padding + "#"), memory=200 * MIB)


def test_a_file_full_of_nodes_is_refused_before_they_fill_memory(binary, write):
    path = write("[pool p]\n" + "node=h:1\n" * (7 * MIB))
    assert "at most 65535 nodes" in refusal(binary, "check", "-c", path, memory=600 * MIB)


@pytest.mark.parametrize("head, item, tail", [
    ("p:\n  listen: 127.0.0.1:1\n  servers:\n", "  - h:1:1\n", ""),
    ('{"replicas": 1, "nodes": [', '"a",', '"a"]}'),
], ids=["yaml", "json"])
def test_an_import_of_ten_times_the_most_nodes_is_refused(binary, write, head, item, tail):
    path = write(head + item * (10 * MOST_NODES) + tail)
    assert "at most 65535 nodes" in refusal(binary, "import", path, memory=600 * MIB)


@pytest.mark.parametrize("head, tail", [
    ("a: [", "]"),
    ('{"a,[\\"": [', "]}"),
], ids=["yaml", "json"])
@pytest.mark.parametrize("item", ["{}", '""'])
def test_an_import_has_up_to_four_million_values(binary, write, head, tail, item):
    def cause(count, memory):
        path = write(head + ",".join([item] * (count - 1)) + tail)
        return refusal(binary, "import", path, memory=memory)

    assert "at most" not in cause(MOST_VALUES, 1600 * MIB)
    for count in MOST_VALUES + 1, 20 * MIB:
        assert f":1: a file has at most {MOST_VALUES} values" in cause(count, 800 * MIB)


def test_a_ring_has_up_to_16777216_points(binary, write):
    path = write("[pool p]", f"vnodes = {MOST_POINTS // 2}", *nodes(2))
    found = run(binary, "locate", "-c", path, *range(1000), memory=300 * MIB, seconds=30)
    assert found.count("node-0") == pytest.approx(500, abs=80) and found.count("node-") == 1000
    assert "no memory for a ring" in refusal(binary, "check", "-c", path, memory=200 * MIB)
    path = write("[pool p]", "vnodes = 1", f"node = h:1 weight={MOST_POINTS}", "node = h:2")
    assert str(MOST_POINTS) in refusal(binary, "check", "-c", path, memory=20 * MIB)


def test_a_reload_to_a_ring_that_memory_cannot_hold_changes_nothing(make_proxy):
    proxy = make_proxy(1)
    client = start(proxy, 100 * MIB)
    assert client.call("SET", "k", 1) == "OK"
    proxy.pool.settings["vnodes"] = MOST_POINTS
    assert "no memory for a ring of 16777216 points" in proxy.failed_reload()
    assert client.call("GET", "k") == b"1"


@pytest.mark.parametrize("settings", [
    "vnodes = 256", "distribution = ketama", "distribution = jump", "distribution = rendezvous",
    "distribution = jump\nshards = 65536", "distribution = permutation", "distribution = modulo",
], ids=["ring", "ketama", "jump", "rendezvous", "shards", "permutation", "modulo"])
def test_a_pool_has_up_to_65535_nodes(binary, write, settings):
    path = write("[pool p]", settings, *nodes(MOST_NODES))
    [pool] = json.loads(run(binary, "plan", "--json", path, memory=600 * MIB, seconds=60))["pools"]
    assert len(pool["nodes"]) == MOST_NODES
    assert sum(node["after"]["keys"] for node in pool["nodes"]) == pool["keys"] > 1000
    path = write("[pool p]", settings, *nodes(MOST_NODES + 1))
    assert "at most 65535 nodes" in refusal(binary, "check", "-c", path, memory=200 * MIB)


def test_the_export_of_the_most_nodes_imports(binary, write):
    caps = {"memory": 400 * MIB}
    exported = run(binary, "export", "-c", write("[pool p]", "vnodes = 1", *nodes(MOST_NODES)),
                   **caps)
    imported = run(binary, "import", write(exported), **caps)
    assert run(binary, "export", "-c", write(imported), **caps) == exported


def test_the_most_nodes_are_served_and_reloaded(make_proxy, start_redis):
    server = start_redis()
    proxy = make_proxy({f"node-{i}": server for i in range(MOST_NODES)}, vnodes=10)
    client, keys = start(proxy, 4000 * MIB, seconds=60), range(200)
    assert client.pipeline(("SET", key, key) for key in keys) == ["OK"] * len(keys)
    del proxy.nodes["node-0"]
    proxy.reload()
    assert client.call("MGET", *keys) == [b"%d" % key for key in keys]
    assert len(proxy.status()["pools"][0]["nodes"]) == MOST_NODES - 1


@pytest.mark.parametrize("lines", [
    lambda i: f"[pool p{i}]\nlisten = /p{i}\nvnodes = 1\nnode = h:1",
    lambda i: f"[pool p{i}]\nlisten = /p{i}\nvnodes = 1\nnode = h:1\nhandover = on\n"
              f"backend_db = {i + 1}",
    lambda i: f"node = n{i} g:1",
    lambda i: f"listen = 127.1.{i >> 8}.{i & 255}:2\nnode = n{i} 127.2.{i >> 8}.{i & 255}:2",
    lambda i: f"user = a-user-with-a-long-name-{i} password",
], ids=["pools", "databases_of_one_server", "nodes_on_one_address", "listeners", "users"])
def test_lines_that_repeat_are_not_compared_pair_by_pair(binary, write, lines):
    path = write("[pool p]", "vnodes = 1", "node = first:1", *map(lines, range(60_000)))
    found = run(binary, "locate", "-c", path, "--pool", "p", "k", memory=600 * MIB, seconds=4)
    assert found.startswith("k\t")


@pytest.mark.parametrize("distribution", ["ketama", "rendezvous", "modulo"])
def test_the_largest_weights_keep_their_proportion(binary, write, distribution):
    path = write("[pool p]", f"distribution = {distribution}", *(
        f"node = h:{i + 1} weight={MOST_WEIGHT // part}" for i, part in enumerate([1, 1, 2])))
    [pool] = json.loads(run(binary, "plan", "--json", path, memory=20 * MIB))["pools"]
    assert [node["after"]["share"] for node in pool["nodes"]] == pytest.approx([0.4, 0.4, 0.2],
                                                                               abs=0.06)


def test_the_highest_id_does_not_make_a_check_endless(binary, write):
    path = write("[pool p]", "distribution = permutation", "node = h:1", "node = h:2 id=65534")
    assert run(binary, "check", "-c", path, memory=20 * MIB)


def test_the_longest_socket_path_is_served(make_proxy):
    proxy = make_proxy(1)
    proxy.pool.listen = [Address(f"{proxy.directory}/".ljust(107, "s"))]
    assert start(proxy, 100 * MIB).call("SET", "k", 1) == "OK"
    proxy.pool.listen = [Address(f"{proxy.directory}/".ljust(108, "s"))]
    assert "at most 107 bytes" in proxy.failed_reload()
