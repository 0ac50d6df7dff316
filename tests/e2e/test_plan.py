"""`plan`."""
import contextlib
import json
import os
import pty
import re
import subprocess
from collections import Counter

import pytest

import test_cli
from test_placement import pool_text

run = test_cli.run

KEYS = "".join(f"user:{i}\n" for i in range(1000)).encode()
MANY_KEYS = "".join(f"user:{i}\n" for i in range(20000)).encode()
GO_RING = "hash = crc32, vnode_label = {name}#{i}"
SECOND_POOL = "[pool other]\nlisten = 127.0.0.1:7380\nnode = x 127.0.0.1:7100\n"


@pytest.fixture
def files(tmp_path):
    def write(*texts):
        paths = [tmp_path / name for name in ("old.ini", "new.ini")[:len(texts)]]
        for path, text in zip(paths, texts):
            path.write_text(text)
        return paths
    return write


@pytest.fixture
def go_demonstration(files):
    nodes = ["node1", "node2", "node3", "node4"]
    return files(pool_text(GO_RING, *nodes[:3]), pool_text(GO_RING, *nodes))


@pytest.fixture
def plan(run):
    def report(*arguments, keys=MANY_KEYS):
        result = run("plan", *arguments, "--json", "--keys", "-", stdin=keys)
        return json.loads(result.stdout)["pools"]
    return report


def test_the_go_rings_demonstration_comes_out_as_published(plan, go_demonstration):
    [pool] = plan(*go_demonstration, keys=KEYS)
    assert [node["before"] and node["before"]["keys"] for node in pool["nodes"]] == [
        360, 326, 314, None]
    assert [node["after"]["keys"] for node in pool["nodes"]] == [312, 276, 232, 180]
    assert (pool["keys"], pool["moved_keys"], pool["moved_share"]) == (1000, 180, 0.18)
    assert (pool["ideal_moved_share"], pool["modulo_moved_share"]) == (0.25, 0.752)
    assert [(move["from"], move["to"], move["keys"]) for move in pool["moves"]] == [
        ("node3", "node4", 82), ("node2", "node4", 50), ("node1", "node4", 48)]


def test_the_text_has_a_bar_for_each_share_and_the_moves(run, go_demonstration, tmp_path):
    (tmp_path / "keys").write_bytes(KEYS)
    text = run("plan", *go_demonstration, "--keys", tmp_path / "keys").stdout.decode()
    assert re.search(r"node1 +36.0% █{24} +31.2% █{20}▊\n", text)
    assert re.search(r"node4 +- +18.0% █{12}\n", text)
    assert "18.0% of the keys move (180); the ideal is 25.0%, and modulo would move 75.2%" in text
    assert re.search(r"node3 -> node4 +8.20%", text)
    assert "\033" not in text


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_colour_unless_it_is_refused(binary, go_demonstration, no_color):
    ours, theirs = pty.openpty()
    with open(ours, "rb", buffering=0) as screen:
        with open(theirs, "wb") as terminal:
            subprocess.run([binary, "plan", go_demonstration[0], "--keys", "-"], input=KEYS,
                           stdout=terminal, check=True,
                           env={**os.environ, "TERM": "xterm", "NO_COLOR": no_color})
        shown = b""
        with contextlib.suppress(OSError):  # how a terminal ends
            while chunk := screen.read(4096):
                shown += chunk
    assert b"node3" in shown and (b"\033[" in shown) == (not no_color)


def test_the_moves_are_those_that_locate_shows(run, plan, files):
    paths = files(pool_text("distribution = ketama", "a", "b weight=3", "c", "d"),
                  pool_text("distribution = rendezvous", "é", "d", "a weight=2"))
    owners = [run("locate", "-c", path, stdin=KEYS).stdout.decode().split()[1::2] for path in paths]
    [pool] = plan(*paths, keys=KEYS)
    assert {(move["from"], move["to"]): move["keys"] for move in pool["moves"]} == Counter(
        pair for pair in zip(*owners) if pair[0] != pair[1])
    assert pool["ideal_moved_share"] == pytest.approx(4 / 6)


def test_a_key_too_long_for_memcached_is_counted_where_locate_puts_it(run, plan, files):
    [path] = files(pool_text("backend = memcached", "a", "b", "c"))
    keys = KEYS.replace(b"user", b"{tag}" + b"x" * 250)
    owners = Counter(run("locate", "-c", path, stdin=keys).stdout.decode().split()[1::2])
    [pool] = plan(path, keys=keys)
    assert {node["name"]: node["after"]["keys"] for node in pool["nodes"]} == owners


def test_one_file_shows_its_shares_on_generated_keys(run, files):
    text = run("plan", *files(pool_text("", "a", "b weight=3"))).stdout.decode()
    assert [float(share) for share in re.findall(r"([\d.]+)%", text)] == pytest.approx(
        [25, 75], abs=2)


def test_compare_tries_every_distribution_on_the_same_nodes(plan, files):
    [pool] = plan(*files(pool_text("", *"abcd"), pool_text("", *"acd")), "--compare")
    moved = {(row["distribution"], row["shards"]): row["moved_share"]
             for row in pool["distributions"]}
    assert moved == pytest.approx({
        ("ring", 0): 1 / 4, ("ketama", 0): 1 / 4, ("jump", 0): 2 / 3, ("jump", 1024): 1 / 4,
        ("rendezvous", 0): 1 / 4, ("permutation", 0): 1 / 4, ("modulo", 0): 3 / 4}, abs=0.04)
    assert moved["ring", 0] == pool["moved_share"]


def test_compare_says_why_a_distribution_cannot_take_the_nodes(run, files):
    paths = files(pool_text("", "a", "b"), pool_text("", "a", "b weight=2"))
    text = run("plan", *paths, "--compare", "--keys", "-", stdin=KEYS).stdout.decode()
    assert re.search(r"permutation +node 'b': weight does not apply", text)
    assert re.search(r"rendezvous +1\.\d\dx +1\.\d\dx +1\d\.\d%", text)


def test_skew_and_needless_movement_draw_warnings(run, files):
    paths = files(pool_text("", *"abc"),
                  pool_text("distribution = ketama, hash = twemproxy:crc32", *"abc"))
    result = run("plan", *paths, "--json", "--keys", "-", stdin=KEYS)
    [warning] = json.loads(result.stdout)["pools"][0]["warnings"]
    assert "skewed" in warning and warning in result.stderr.decode()

    paths = files(pool_text("", *"abc"), pool_text("hash = xxh64", *"abc"))
    assert b"would do" in run("plan", *paths, "--keys", "-", stdin=KEYS).stderr


def test_a_handful_of_keys_is_no_cause_for_a_warning(plan, go_demonstration):
    assert plan(*go_demonstration, keys=b"a\n\0\xff\n\n")[0]["warnings"] == []


def test_pools_are_matched_by_name(run, plan, files):
    main = pool_text("", "a", "b")
    old, new = files(main + SECOND_POOL, SECOND_POOL + main)
    assert [(pool["name"], pool["moved_keys"]) for pool in plan(old, new)] == [
        ("other", 0), ("main", 0)]
    assert [pool["name"] for pool in plan(old, new, "--pool", "main")] == ["main"]

    new.write_text(main)
    assert b"pool 'other' is only in" in run("plan", old, new, "--keys", "-", stdin=KEYS).stderr


def test_bad_input_is_named_and_nothing_is_printed(run, files, tmp_path):
    good, bad = files(pool_text("", "a"), pool_text("vnodes = many", "a"))
    for arguments, cause in [
        ((good, bad), "new.ini:2: vnodes"),
        ((good, "--keys", tmp_path / "absent"), "absent: No such file"),
        ((good, "--keys", tmp_path), "Is a directory"),
        ((good, "--keys", "/dev/null"), "holds no keys"),
        ((good, "--pool", "nope"), "has no pool 'nope'"),
    ]:
        result = run("plan", *arguments, status=1)
        assert cause in result.stderr.decode() and result.stdout == b""
    assert b"plan needs OLD" in run("plan", status=2).stderr
