"""Every distribution, through `check`, `locate` and a running proxy."""
import os
import re
import signal
from pathlib import Path

import pytest

import test_cli

run, ini = test_cli.run, test_cli.ini

VECTORS = Path(__file__).parents[1] / "data/placement"
SCHEMES = [
    {"distribution": "ring", "hash": "murmur3", "vnodes": 150},
    {"distribution": "ketama", "hash": "twemproxy:md5"},
    {"distribution": "jump", "hash": "xxh64"},
    {"distribution": "jump", "shards": 1024},
    {"distribution": "rendezvous", "key_seed": 7, "node_seed": 9},
    {"distribution": "permutation"},
    {"distribution": "modulo", "hash": "crc32"},
]
WASTE = re.compile(r"moves ([\d.]+)% of the keys, where ([\d.]+)% would do")


def pool_text(settings, *nodes):
    lines = [f"node = {name} 127.0.0.1:{7001 + i} {options}"
             for i, (name, _, options) in enumerate(node.partition(" ") for node in nodes)]
    return "\n".join(["[pool main]", *settings.split(", "), *lines, ""])


def expect_vectors(run, path, name):
    expected = (VECTORS / name).with_suffix(".tsv").read_bytes()
    keys, lists = zip(*(line.split(b"\t") for line in expected.splitlines()))
    depth = str(lists[0].count(b",") + 1)
    assert run("locate", "-c", path, "-n", depth, stdin=b"\n".join(keys)).stdout == expected


@pytest.mark.parametrize("name", sorted(path.name for path in VECTORS.glob("*.ini")))
def test_locate_matches_the_vectors_and_check_finds_no_fault(run, name):
    expect_vectors(run, VECTORS / name, name)
    assert run("check", "-c", VECTORS / name).stderr == b""


def test_ketama_names_an_unnamed_node_on_port_11211_by_its_host(run, ini):
    text = re.sub(r" 127.0.0.1:700\d", ":11211", (VECTORS / "ketama-md5.ini").read_text())
    expect_vectors(run, ini(text), "ketama-md5")


@pytest.mark.parametrize("distribution, node", [("ketama", "h:11211 h:11211"), ("ring", "h:11211")])
def test_the_port_stays_in_any_other_name(run, ini, distribution, node):
    path = ini(f"[pool main]\ndistribution = {distribution}\nnode = {node}\n")
    assert run("locate", "-c", path, "k").stdout == b"k\th:11211\n"


def test_locate_shows_the_hash_and_the_shard(run, ini):
    rows = [line.split("\t") for line in
            (VECTORS / "jump-1024-shards.txt").read_text().splitlines()[1:]]
    path = ini(pool_text("distribution = jump, hash = xxh64, shards = 1024", "a"))
    output = run("locate", "-c", path, "--shard", "--hash", *(row[0] for row in rows)).stdout
    assert output.decode() == "".join(f"{key}\ta\t{hash}\t{shard}\n" for key, hash, shard in rows)


def test_locate_refuses_to_show_shards_where_there_are_none(run):
    result = run("locate", "-c", VECTORS / "jump.ini", "--shard", "k", status=1)
    assert b"no shards" in result.stderr


def test_ids_let_a_permutation_lose_its_middle_node(run, ini):
    keys = "\n".join(map(str, range(200))).encode()
    whole = run("locate", "-c", ini(pool_text("distribution = permutation", "a", "b", "c")),
                "-n", "3", stdin=keys).stdout
    rest = run("locate", "-c", ini(pool_text("distribution = permutation", "c id=2", "a id=0")),
               "-n", "3", stdin=keys).stdout
    assert rest == whole.replace(b",b", b"").replace(b"b,", b"")


@pytest.mark.parametrize("settings, node, fault", [
    ("distribution = jump", "b weight=2", ":4: node 'b': weight does not apply"),
    ("distribution = permutation", "b weight=2", ":4: node 'b': weight does not apply"),
    ("distribution = permutation", "b id=0", ":4: node 'b': id 0 already belongs to node 'a'"),
    ("distribution = ring", "b id=0", ":4: node 'b': id does not apply"),
    ("shards = 16", "b", ":2: shards does not apply"),
    ("distribution = ketama, vnodes = 160", "b", ":3: vnodes does not apply"),
    ("distribution = modulo, key_seed = 1", "b", ":3: key_seed does not apply"),
    ("vnode_label = {name}", "b", ":2: vnode_label must hold both"),
    ("hash = xxh3", "b weight=100000", ":1: vnodes = 1000 times a total weight of 100001"),
])
def test_a_combination_that_makes_no_sense_is_an_error(run, ini, settings, node, fault):
    result = run("check", "-c", ini(pool_text(settings, "a", node)), status=1)
    assert fault in result.stderr.decode()


def test_check_warns_that_ketama_with_a_15_bit_hash_uses_one_node(run, ini):
    path = ini(pool_text("distribution = ketama, hash = twemproxy:crc32", "a", "b", "c"))
    assert re.search(r":1: .*skewed.* 100.0% of the keys", run("check", "-c", path).stderr.decode())


@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: "-".join(map(str, scheme.values())))
def test_traffic_goes_where_locate_says_before_and_after_a_reload(start_proxy, start_redis, scheme):
    proxy = start_proxy(**scheme)
    client = proxy.client()

    def write_and_compare():
        groups = proxy.keys_by_node()
        for server in proxy.nodes.values():
            server.call("FLUSHALL")
        commands = [("SET", key, 1) for keys in groups.values() for key in keys]
        assert set(client.pipeline(commands)) == {"OK"}
        for name, server in proxy.nodes.items():
            assert server.keys() == {key.encode() for key in groups[name]}
        return proxy.info("ring")["ring_fingerprint"]

    first = write_and_compare()
    proxy.nodes["d"] = start_redis()
    proxy.reload()
    assert write_and_compare() != first
    assert bool(WASTE.search(proxy.log)) == (scheme["distribution"] == "modulo")


def test_a_reload_that_takes_a_node_from_the_middle_of_jump_logs_the_share(start_proxy):
    proxy = start_proxy(nodes=5, distribution="jump")
    del proxy.nodes["e"]
    proxy.reload()
    assert not WASTE.search(proxy.log)

    del proxy.nodes["b"]
    proxy.reload()
    # All of b's and c's quarters move, and two thirds of d's.
    assert [float(share) for share in WASTE.search(proxy.log).groups()] == pytest.approx(
        [66.7, 25], abs=1.5)


def test_clients_are_served_while_a_thousand_node_ring_is_loaded(start_proxy):
    proxy = start_proxy(nodes=1)
    client = proxy.client()
    server = proxy.nodes["a"]
    proxy.nodes.update({f"n{i}": server for i in range(999)})
    proxy.pool.settings["vnodes"] = 100

    # A pipe holds the reload open for as long as the test likes.
    proxy.config_path.unlink()
    os.mkfifo(proxy.config_path)
    proxy.signal(signal.SIGHUP)
    with proxy.config_path.open("w") as pipe:
        assert client.call("INCR", "n") == 1
        pipe.write(proxy.config_text())
    count = 1
    while client.info("ring")["ring_generation"] == "1":
        count += 1
        assert client.call("INCR", "n") == count
    assert client.call("INCR", "n") == count + 1
