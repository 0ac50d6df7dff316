"""The demo, without the build that scripts/demo runs first."""
import contextlib
import re
import select
import signal
import sys
from pathlib import Path

import pytest

from harness import Address, Client
from harness.process import Process

LIBRARY = Path(__file__).parents[2] / "scripts/lib"
USUAL_PORTS = {7379, 7001, 7002, 7003, 7004}


def check_results(log):
    """A fourth node takes about a quarter of 10,000 keys, and gives them back."""
    rows = re.findall(r"(on|off) +\d -> (\d) +\S+ +\S+ +(\S+) +(\S+)\n", log.replace(",", ""))
    quarter = pytest.approx(2500, abs=300)
    assert [(mode, size, int(misses), int(stale)) for mode, size, misses, stale in rows] == [
        ("off", "4", quarter, 0), ("off", "3", 0, quarter), ("on", "4", 0, 0), ("on", "3", 0, 0)]


def test_the_demo_avoids_taken_ports_serves_and_leaves_nothing(binary, cleanup, tmp_path):
    strangers = {}
    for port in USUAL_PORTS:
        # If this fails, the port is taken all the same.
        with contextlib.suppress(OSError):
            strangers[port] = cleanup.enter_context(Address("127.0.0.1", port).listen())
    scratch = tmp_path / "scratch"
    scratch.mkdir()

    demo = Process(tmp_path)
    cleanup.callback(demo.kill)
    demo.spawn([sys.executable, "-B", "-u", "-m", "demo", binary], lambda: "status -c" in demo.log,
               {"PYTHONPATH": str(LIBRARY), "TMPDIR": str(scratch)})
    ports = [int(port) for port in re.findall(r"127\.0\.0\.1:(\d+)", demo.log)]
    assert len(set(ports)) == 5 and not strangers.keys() & ports
    with Client(Address("127.0.0.1", ports[0])) as client:
        assert client.call("GET", "user:42").startswith(b"user:42/v")
    check_results(demo.log)
    children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
    assert len(children) == 5

    demo.signal(signal.SIGINT)
    assert demo.wait() == 0, demo.log
    assert not any(Path("/proc", child).exists() for child in children)
    assert list(scratch.iterdir()) == []
    assert select.select(list(strangers.values()), [], [], 0)[0] == []


def test_the_demo_runs_on_memcached(binary, cleanup, tmp_path):
    demo = Process(tmp_path)
    cleanup.callback(demo.kill)
    demo.spawn([sys.executable, "-B", "-u", "-m", "demo", binary, "--memcached", "--exit"],
               lambda: "cleaned up" in demo.log, {"PYTHONPATH": str(LIBRARY)})
    assert demo.wait() == 0, demo.log
    assert "backend = memcached" in demo.log
    check_results(demo.log)
