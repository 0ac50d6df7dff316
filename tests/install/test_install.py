"""What "cmake --install" and the Debian package put on a machine."""
import os
import re
import shlex
import signal
import subprocess
from pathlib import Path

import pytest

from harness import Address, Client
from harness.process import Process

CONFIGURATION = Path("/etc/ringproxy/ringproxy.ini")
AS_SERVICE = ["setpriv", "--reuid=ringproxy", "--regid=ringproxy", "--init-groups",
              "--no-new-privs", "--bounding-set=-all"]


def run(*command, status=0, **environment):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                            env={**os.environ, **environment})
    assert result.returncode == status, result.stdout
    return result.stdout


def read_unit(path):
    return dict(re.findall(r"^(\w+)=(.*)", Path(path).read_text(), re.MULTILINE))


@pytest.fixture
def install(work):
    return lambda *options, **environment: run("cmake", "--install", work / "build/release",
                                               *options, **environment)


@pytest.fixture
def package(work):
    (found,) = work.glob("build/release/ringproxy_*.deb")
    return found


@pytest.fixture
def serve(cleanup, scratch, nodes):
    """serve(prefix) does with the installed unit's commands what systemd would, and uses it."""
    def serve(prefix):
        path = f"{prefix}/lib/systemd/system/ringproxy.service"
        assert run("systemd-analyze", "verify", path, path.replace(".service", ".socket")) == ""
        unit = read_unit(path)
        assert unit["Type"] == "notify" and unit["ExecStart"].startswith(f"{prefix}/bin/")
        run("install", "-d", "-o", unit["User"], "-g", unit["Group"],
            f"/run/{unit['RuntimeDirectory']}", f"/var/lib/{unit['StateDirectory']}")

        daemon = Process(scratch / "daemon")
        cleanup.callback(daemon.kill)
        daemon.spawn([*AS_SERVICE, *shlex.split(unit["ExecStart"])],
                     lambda: "is ready" in daemon.log)
        keys = [f"key:{i}" for i in range(30)]
        with Client(Address("127.0.0.1", 7379)) as client:
            for key in keys:
                assert client.call("SET", key, key) == "OK"
                assert client.call("GET", key) == key.encode()
        for line in run(f"{prefix}/bin/ringproxy", "locate", *keys).splitlines():
            key, number = line.split("\tcache-")
            assert nodes[int(number) - 1].call("GET", key) == key.encode()
        assert "cache-3" in run(f"{prefix}/bin/ringproxy", "status")

        reload = [*AS_SERVICE, *shlex.split(unit["ExecReload"])]
        assert "reload applied" in run(*reload)
        CONFIGURATION.write_text(CONFIGURATION.read_text() + "nonsense = 1\n")
        assert "nonsense" in run(*reload, status=1)
        daemon.signal(signal.SIGTERM)
        assert daemon.wait() == 0, daemon.log
    return serve


def test_an_installed_build_routes_keys(install, serve):
    install()
    run("systemd-sysusers", "ringproxy.conf")
    serve("/usr/local")


def test_destdir_receives_everything_and_shows_in_nothing(install, scratch):
    stage = scratch / "stage"
    install("--prefix", "/usr", DESTDIR=str(stage))
    files = {str(path.relative_to(stage)) for path in stage.rglob("*") if path.is_file()}
    assert {name for name in files if "/doc/" not in name} == {
        "etc/ringproxy/ringproxy.ini", "usr/bin/ringproxy", "usr/lib/sysusers.d/ringproxy.conf",
        "usr/lib/systemd/system/ringproxy.service", "usr/lib/systemd/system/ringproxy.socket",
        "usr/share/man/man1/ringproxy.1", "usr/share/man/man5/ringproxy.ini.5",
        "usr/share/bash-completion/completions/ringproxy",
        "usr/share/zsh/site-functions/_ringproxy",
        "usr/share/fish/vendor_completions.d/ringproxy.fish"}
    assert not any(bytes(stage) in (stage / name).read_bytes() for name in files)
    assert not list(scratch.glob("*-upper/*"))


def test_a_private_prefix_keeps_to_itself(install, scratch):
    prefix = scratch / "my 100% own"
    install("--prefix", prefix)
    command = read_unit(prefix / "lib/systemd/system/ringproxy.service")["ExecStart"]
    program, *options = shlex.split(command.replace("%%", "%"))
    assert [program, *options] == [f"{prefix}/bin/ringproxy", "-c", f"{prefix}{CONFIGURATION}"]
    run(program, "check", *options)
    assert not list(scratch.glob("*-upper/*"))


def test_installing_again_keeps_the_configuration(install, work):
    install()
    assert str(CONFIGURATION) not in (work / "build/release/install_manifest.txt").read_text()
    CONFIGURATION.write_text("mine")
    install()
    assert CONFIGURATION.read_text() == "mine"


def test_the_package_routes_keys_survives_an_upgrade_and_is_purged(package, serve):
    def dpkg(*arguments):
        run("dpkg", "--no-triggers", "--force-unsafe-io", "--path-include=/*", *arguments)

    dpkg("--install", package)
    assert run("stat", "--format=%U:%G %a", CONFIGURATION) == "root:ringproxy 640\n"
    assert not list(Path("/etc/systemd").rglob("ringproxy*"))
    serve("/usr")

    CONFIGURATION.write_text("mine")
    dpkg("--install", package)
    assert CONFIGURATION.read_text() == "mine"

    files = [Path(name) for name in run("dpkg", "--listfiles", "ringproxy").splitlines()]
    dpkg("--remove", "ringproxy")
    assert [path for path in files if path.is_file()] == [CONFIGURATION]
    assert list(Path("/var/lib/ringproxy").iterdir())
    dpkg("--purge", "ringproxy")
    assert not CONFIGURATION.parent.exists() and not Path("/var/lib/ringproxy").exists()


def test_the_package_depends_on_every_library_that_the_program_needs(package, work):
    needed = re.findall(r"NEEDED +(\S+)", run("objdump", "-p", work / "build/release/ringproxy"))
    owners = run("dpkg", "--search", *(f"*-linux-*/{name}" for name in needed))
    fields = run("dpkg-deb", "--field", package, "Depends").split(",")
    assert {field.split()[0] for field in fields} == {
        "passwd", *(line.split(":")[0] for line in owners.splitlines())}
    assert "libsystemd.so.0" in needed and "liburing.so.2" in needed


def test_the_unit_is_hardened(install):
    install()
    run("systemd-analyze", "security", "--offline=true", "--threshold=20",
        "/usr/local/lib/systemd/system/ringproxy.service")
