"""The benchmark runs, and refuses to report on a proxy that does not do the work."""
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[1] / "bench"


@pytest.fixture(autouse=True)
def without_predixy(monkeypatch):
    monkeypatch.delenv("PREDIXY", raising=False)


def run_script(name, *arguments):
    return subprocess.run([sys.executable, BENCHMARKS / name, *arguments], capture_output=True,
                          text=True)


def run_benchmark(*arguments):
    return run_script("proxies", "--rounds=1", "--milliseconds=20", *arguments)


def cells_of(run):
    """The lines of its tables, the first one's heading left out."""
    assert run.returncode == 0, run.stderr
    return [[cell.strip() for cell in line.split("|")[1:-1]]
            for line in run.stdout.splitlines() if line.startswith("|")][2:]


def test_the_table_has_a_line_for_each_proxy_and_row(binary):
    table = cells_of(run_benchmark("--ringproxy", binary, "--baseline", binary, "--with-proxy",
                                   "io_uring=off", "--rows", "mget", "mc-multiget", "cluster",
                                   "nodes-3"))
    ours = ["baseline", "ringproxy", "io_uring = off"]
    assert [cells[1] for cells in table] == ["twemproxy", *ours] * 2 + ours + ["twemproxy", *ours]
    assert all(float(cells[2]) > 0 for cells in table)


def test_the_memory_benchmark_fills_its_tables(binary):
    table = cells_of(run_script("memory", "--ringproxy", binary, "--percent=1"))
    assert [len(cells) for cells in table] == [3] * 3 + [6] * 9
    assert all(float(cells[2]) > 0 for cells in table[:3])


def test_the_handover_benchmark_moves_a_quarter_with_each_mover(binary):
    table = cells_of(run_script("handover", "--ringproxy", binary, "--keys=10000", "--moves=1",
                                "--rounds=1"))
    shares = [int(cells[2].replace(",", "")) / int(cells[1].replace(",", ""))
              for cells in table[:4]]
    assert shares == pytest.approx([0.25] * 4, abs=0.05)
    assert (table[6][0], table[-1][0]) == ("before", "after")


@pytest.mark.parametrize("edit, row, complaint", [
    ("$a max_arguments = 8", "mget", "Error"),
    (r"s/^node = \(node.\) .*/node = \1 .\/\1.sock/", "get", "ERR node"),
    ("/^node = node2/d", "get", "the nodes served"),
    ("$a max_arguments = 8", "mc-multiget", "wrong reply"),
], ids=["errors_under_load", "dead_nodes", "idle_node", "memcached_errors"])
def test_a_proxy_that_shirks_fails_the_benchmark(binary, tmp_path, edit, row, complaint):
    shirker = tmp_path / "shirker"
    shirker.write_text(f'#!/bin/sh\nsed -i {shlex.quote(edit)} "$2"\n'
                       f'exec {shlex.quote(binary)} "$@"\n')
    shirker.chmod(0o755)
    run = run_benchmark("--ringproxy", shirker, "--no-peers", "--rows", row)
    assert run.returncode == 1 and complaint in run.stderr, run.stderr
