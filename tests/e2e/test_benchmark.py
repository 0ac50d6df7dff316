"""The benchmark runs, and refuses to report on a proxy that does not do the work."""
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[1] / "bench" / "proxies"


def run_benchmark(*arguments):
    command = [sys.executable, BENCHMARK, "--rounds=1", "--milliseconds=20", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_table_has_a_line_for_each_proxy_and_row(binary, monkeypatch):
    monkeypatch.delenv("PREDIXY", raising=False)
    run = run_benchmark("--ringproxy", binary, "--baseline", binary, "--rows", "get", "mget",
                        "mc-multiget")
    assert run.returncode == 0, run.stderr
    table = [line.split("|") for line in run.stdout.splitlines() if line.startswith("|")][2:]
    assert [cells[2].strip() for cells in table] == ["twemproxy", "baseline", "ringproxy"] * 3
    assert all(float(cells[3]) > 0 for cells in table)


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
