"""Notifications, and sockets that are passed in by systemd-socket-activate."""
import os
import signal
import socket
from pathlib import Path

import pytest

from harness import Address, Client, Closed, free_address
from harness.admin import get
from harness.waiting import PATIENCE


@pytest.fixture(params=["127.0.0.1", "::1", None], ids=["ipv4", "ipv6", "unix"])
def address(request, new_directory):
    return free_address(request.param) if request.param else Address(f"{new_directory()}/socket")


@pytest.fixture
def listen_to(cleanup):
    """listen_to(proxy) gives a function that returns its next notification."""
    def listen(proxy):
        manager = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        manager.settimeout(PATIENCE)
        proxy.environment["NOTIFY_SOCKET"] = str(proxy.directory / "notify")
        manager.bind(proxy.environment["NOTIFY_SOCKET"])
        return lambda: dict(line.split("=", 1) for line in manager.recv(4096).decode().split("\n"))
    return listen


def activate(proxy, *addresses, options=()):
    """Leaves the sockets with systemd-socket-activate, which starts the daemon at first use."""
    kept = [f"--setenv={name}" for name in os.environ if name.endswith("SAN_OPTIONS")]
    proxy.write_config()
    proxy.spawn(["systemd-socket-activate", *kept, *options,
                 *(f"--listen={address}" for address in addresses),
                 proxy.binary, "-c", str(proxy.config_path)],
                lambda: proxy.log.count("Listening on") == len(addresses))


def terminate(proxy):
    proxy.signal(signal.SIGTERM)
    proxy.expect_clean_exit()


def assert_turned_away(address):
    with Client(address) as client, pytest.raises((Closed, ConnectionError)):
        client.call("PING")


def test_systemd_hears_of_the_start_each_reload_and_the_stop(make_proxy, listen_to):
    proxy = make_proxy(1)
    heard = listen_to(proxy)
    proxy.start()
    assert heard() == {"READY": "1", "STATUS": "Serving generation 1"}
    assert proxy.status()["ring_generation"] == 1
    proxy.reload()
    assert heard().keys() == {"RELOADING", "MONOTONIC_USEC"}
    assert heard() == {"READY": "1", "STATUS": "Serving generation 2"}
    proxy.failed_reload("nonsense")
    assert heard()["RELOADING"] == "1"
    assert heard() == {"READY": "1", "STATUS": "Serving generation 2; the last reload failed"}
    proxy.stop()
    assert heard()["STOPPING"] == "1"


def test_a_start_that_fails_is_never_reported_as_ready(make_proxy, listen_to, lone_redis):
    proxy = make_proxy(1)
    heard = listen_to(proxy)
    proxy.pool.listen = [lone_redis.address]
    with pytest.raises(ChildProcessError):
        proxy.start()
    assert heard()["STOPPING"] == "1"


def test_the_client_that_starts_the_daemon_is_served(make_proxy, address):
    proxy = make_proxy(1)
    proxy.pool.listen = [address, free_address()]
    activate(proxy, address)
    for count, each in enumerate(proxy.pool.listen, 1):
        with Client(each) as client:
            assert client.call("INCR", "n") == count
    terminate(proxy)
    assert address.port or Path(address.host).is_socket()


def test_admin_may_be_a_passed_socket(make_proxy):
    proxy = make_proxy(1, proxy={"admin": free_address()})
    activate(proxy, proxy.settings["admin"])
    assert get(proxy, "/healthz") == (200, "ok\n")
    proxy.wait_for_log("is ready")
    terminate(proxy)
    assert "the socket unit" not in proxy.log


def test_a_passed_socket_outlasts_a_reload_that_drops_it(make_proxy, address):
    proxy, own = make_proxy(1), free_address()
    proxy.pool.listen = [address]
    activate(proxy, address)
    assert proxy.client().call("INCR", "n") == 1
    proxy.reload()
    assert proxy.client().call("INCR", "n") == 2
    proxy.pool.listen = [own]
    proxy.reload()
    assert_turned_away(address)
    assert f"the socket unit listens on {address}" in proxy.log
    proxy.pool.listen = [address, proxy.nodes["a"].address]
    proxy.nodes["a"], real = str(free_address()), proxy.nodes["a"]
    assert "in use" in proxy.failed_reload()
    assert_turned_away(address)
    proxy.pool.listen, proxy.nodes["a"] = [address], real
    proxy.reload()
    assert proxy.client().call("INCR", "n") == 3
    terminate(proxy)


def test_a_passed_socket_is_found_under_another_path(make_proxy):
    proxy = make_proxy(1)
    (proxy.directory / "link").symlink_to(".")
    proxy.pool.listen = [Address(f"{proxy.directory}/link/socket")]
    activate(proxy, proxy.directory / "socket")
    assert proxy.client().call("PING") == "PONG"
    terminate(proxy)


def test_a_port_that_is_passed_under_another_address_is_explained(make_proxy):
    proxy = make_proxy(1)
    passed = proxy.address
    proxy.pool.listen = [Address("0.0.0.0", passed.port)]
    activate(proxy, passed)
    assert_turned_away(passed)
    assert proxy.wait() == 1
    assert f"the socket unit has the port as {passed}" in proxy.log


def test_a_passed_socket_of_the_wrong_kind_draws_a_warning(make_proxy):
    proxy = make_proxy(1)
    activate(proxy, proxy.directory / "datagrams", options=["--datagram"])
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(b"wake up", str(proxy.directory / "datagrams"))
    proxy.wait_for_log("is ready")
    assert "descriptor 3 is not a listening stream socket" in proxy.log
    assert proxy.client().call("PING") == "PONG"
    terminate(proxy)


def test_a_client_that_connects_between_two_daemons_is_served_by_the_second(make_proxy, address):
    """The shell stands for systemd: it keeps the socket, and starts one daemon after another."""
    proxy = make_proxy(1)
    proxy.pool.listen = [address]
    os.mkfifo(proxy.directory / "go")
    manager = proxy.directory / "manager"
    manager.write_text(f"""#!/bin/sh
        for _ in first second; do
            setpriv --pdeathsig KILL sh -c 'LISTEN_PID=$$ exec "$@"' - {proxy.binary} "$@" &
            echo $! >pid && wait $! && echo ended && read -r _ <go
        done""")
    manager.chmod(0o700)
    proxy.binary = str(manager)
    activate(proxy, address)
    waiting = proxy.client()
    for count in 1, 2:
        assert waiting.call("INCR", "n") == count
        os.kill(int((proxy.directory / "pid").read_text()), signal.SIGTERM)
        proxy.wait_for_log("ended", count)
        waiting = proxy.client()
        (proxy.directory / "go").write_text("\n")
    assert proxy.wait() == 0
