"""These tests change /etc, /usr and /var, so they run only in the namespaces of ./check."""
import contextlib
import os
import subprocess
from pathlib import Path

import pytest

from harness import Address, Redis


@pytest.fixture(scope="session")
def work():
    if "INSTALL_TEST_WORK" not in os.environ or os.getpid() != 1:
        pytest.exit("run tests/install/check instead", returncode=2)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    return Path(os.environ["INSTALL_TEST_WORK"])


@pytest.fixture(autouse=True)
def cleanup(work):
    """Gives the test a machine whose changes go to memory, and where no systemd is to be seen."""
    with contextlib.ExitStack() as stack:
        def mount(kind, place, options="rw"):
            subprocess.run(["mount", "-t", kind, "-o", options, kind, place], check=True)
            stack.callback(subprocess.run, ["umount", "--lazy", place], check=True)

        mount("tmpfs", "/run", "mode=755")
        mount("tmpfs", work / "scratch")
        for place in "/etc", "/usr", "/var":
            upper, spare = (work / f"scratch{place}-{part}" for part in ("upper", "work"))
            upper.mkdir(0o755)
            spare.mkdir()
            mount("overlay", place, f"lowerdir={place},upperdir={upper},workdir={spare}")
        yield stack


@pytest.fixture
def scratch(work, cleanup):
    return work / "scratch"


@pytest.fixture
def nodes(cleanup, scratch):
    """The servers that the shipped configuration names."""
    servers = [Redis(scratch / str(port), address=Address("127.0.0.1", port))
               for port in (7001, 7002, 7003)]
    for server in servers:
        cleanup.callback(server.kill)
        server.start()
    return servers
