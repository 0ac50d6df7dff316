"""The `admin` address: health checks, the status document, and clients that misbehave."""
import contextlib
import signal
import socket
import subprocess

import pytest

from harness import Address, free_address, wait_until
from harness.admin import admin_address, connect, get, get_status
from harness.certificates import Authority
from harness.waiting import PATIENCE


def dial(address):
    peer = socket.socket(address.family)
    peer.settimeout(PATIENCE)
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    peer.connect(address.target)
    return peer


def test_routes_are_read_only_and_share_a_connection(start_with_admin):
    proxy = start_with_admin(1)
    with contextlib.closing(connect(proxy)) as connection:
        for method, path, code, body in [
                ("GET", "/healthz", 200, b"ok\n"), ("GET", "/readyz?verbose", 200, b"ready\n"),
                ("HEAD", "/status.json", 200, b""), ("HEAD", "/healthz/", 404, b"")]:
            connection.request(method, path, body=b"ignored")
            response = connection.getresponse()
            assert (response.status, response.read(), response.will_close) == (code, body, False)
    for method in ["POST", "PUT", "DELETE"]:
        assert get(proxy, "/status.json", method)[0] == 405
    over_http, over_socket = get_status(proxy), proxy.status()
    assert over_http | {"uptime_seconds": 0} == over_socket | {"uptime_seconds": 0}


def test_it_is_ready_while_any_node_is_reachable(start_with_admin):
    proxy = start_with_admin(2, probe_interval="20ms")
    proxy.nodes["a"].kill()
    wait_until(lambda: get_status(proxy)["pools"][0]["nodes"][0]["state"] == "down")
    assert get(proxy, "/readyz")[0] == 200
    proxy.nodes["b"].kill()
    wait_until(lambda: get(proxy, "/readyz") == (503, "no node is reachable\n"))
    assert get(proxy, "/healthz")[0] == 200
    proxy.nodes["a"].start()
    wait_until(lambda: get(proxy, "/readyz")[0] == 200)


def test_it_is_alive_but_not_ready_while_it_drains(start_with_admin):
    proxy = start_with_admin(1, drain_timeout="60s")
    client = proxy.client()
    proxy.nodes["a"].pause()
    client.send("GET", "k")
    proxy.settle()
    proxy.signal(signal.SIGTERM)
    wait_until(lambda: get(proxy, "/readyz") == (503, "starting or stopping\n"))
    assert get(proxy, "/healthz")[0] == 200
    proxy.nodes["a"].resume()
    assert client.read() is None
    proxy.expect_clean_exit()


@pytest.mark.threads
@pytest.mark.parametrize("sent", [
    b"", b"GET /metr", b"\0\xff\r\n\r\n", b"GET / HTTP/1.1\r\nHost: x\r\n\r\n" * 300,
    b"GET /readyz HTTP/1.1\r\nHost: x\r\n\r\n" * 300,
], ids=["nothing", "half", "noise", "large_unread", "endless"])
def test_stuck_clients_hold_up_nothing(start_with_admin, cleanup, sent):
    proxy = start_with_admin(1, threads=2)
    for _ in range(4 if sent.startswith(b"GET / ") else 80):
        cleanup.enter_context(dial(admin_address(proxy))).sendall(sent)
    assert get(proxy, "/healthz")[0] == get(proxy, "/readyz")[0] == 200
    assert proxy.client().call("SET", "k", 1) == "OK"
    proxy.reload()
    proxy.stop()


@pytest.mark.parametrize("shown, access, key", [
    ("auto", {}, "k"), ("auto", {"password": "s3cret"}, None),
    ("auto", {"user": "default s3cret"}, None), ("on", {"password": "s3cret"}, "k"),
    ("off", {}, None)])
def test_keys_are_shown_only_where_that_is_allowed(start_with_admin, shown, access, key):
    proxy = start_with_admin(1, proxy={"admin_shows_keys": shown}, timeout="30ms",
                             slow_threshold="10ms", **access)
    proxy.nodes["a"].pause()
    proxy.client().pipeline([("AUTH", "s3cret"), ("GET", "k")])
    pool = get_status(proxy)["pools"][0]
    assert [row["key"] for row in pool["hot_keys"] + pool["slow_log"]] == [key, key]
    assert "s3cret" not in get(proxy, "/status.json")[1] + get(proxy, "/metrics")[1]


def test_keys_are_withheld_where_clients_need_a_certificate(start_with_admin, new_directory):
    authority = Authority(new_directory(), "root")
    ours, context = authority.server, authority.context(authority.client)
    proxy = start_with_admin(1, tls_cert=ours.cert, tls_key=ours.key, tls_ca=authority.cert)
    with context.wrap_socket(dial(proxy.address), server_hostname="127.0.0.1") as tls:
        tls.sendall(b"GET k\r\n")
        assert tls.recv(5) == b"$-1\r\n"
    assert [row["key"] for row in get_status(proxy)["pools"][0]["hot_keys"]] == [None]


def test_the_address_may_be_a_host_name_or_a_path(start_with_admin, new_directory):
    named = start_with_admin(1, proxy={"admin": Address("localhost", free_address().port)})
    assert get(named, "/healthz")[0] == 200
    path = new_directory() / "admin.sock"
    proxy = start_with_admin(1, proxy={"admin": path})
    with dial(Address(str(path))) as peer:
        peer.sendall(b"GET /readyz HTTP/1.0\r\n\r\n")
        assert peer.makefile("rb").read().endswith(b"\r\n\r\nready\n")
    proxy.stop()
    assert not path.exists()


def test_an_address_that_is_taken_stops_the_start(make_proxy):
    taken = free_address()
    proxy = make_proxy(1, proxy={"admin": taken})
    proxy.write_config()
    with taken.listen():
        run = subprocess.run([proxy.binary, "-c", proxy.config_path], capture_output=True,
                             text=True, timeout=PATIENCE)
    assert run.returncode == 1 and "Sanitizer" not in run.stderr
    assert f"admin: cannot listen on {taken}: Address already in use" in run.stderr
