"""TLS between clients and the proxy."""
import contextlib
import functools
import random
import signal
import socket
import ssl
import subprocess
from pathlib import Path

import pymemcache
import pytest
import redis

from harness import Client, Load, MemcachedClient, encode, free_address, is_error, wait_until
from harness.certificates import Authority
from harness.scenes import wait_for_blocked

REFUSED = (ssl.SSLError, ConnectionError)


@pytest.fixture
def start(make_proxy, authority):
    def start_with_tls(*args, **settings):
        proxy = make_proxy(*args, **{"tls_cert": authority.server.cert,
                                     "tls_key": authority.server.key, **settings})
        proxy.pool.listen = [authority.address()]
        if settings.get("backend") == "memcached":
            proxy.pool.listen_memcached = [authority.address()]
        proxy.start()
        return proxy
    return start_with_tls


def ping(address, context):
    with Client(address.with_tls(context)) as client:
        return client.call("PING")


def output(*command):
    return subprocess.run(list(map(str, command)), text=True, stdout=subprocess.PIPE, check=True,
                          timeout=60).stdout


def test_real_clients_log_in_over_tls_with_a_certificate(start, authority):
    port = start(tls_ca=authority.cert, user="app pw").address.port
    own = authority.client
    options = ["-p", port, "--tls", "--cacert", authority.cert, "--cert", own.cert,
               "--key", own.key, "--user", "app", "-a", "pw"]
    assert output("redis-cli", *options, "SET", "k", "v") == "OK\n"
    assert '"GET"' in output("redis-benchmark", *options, "-n", 200, "-c", 4, "-t", "get", "--csv")
    with redis.Redis("localhost", port, username="app", password="pw", ssl=True,
                     ssl_ca_certs=authority.cert, ssl_certfile=own.cert, ssl_keyfile=own.key,
                     ssl_check_hostname=True) as library:
        assert library.mget("k", "none") == [b"v", None]
    assert output("node", Path(__file__).parent / "clients" / "tls.js", port, "app", "pw",
                  authority.cert, own.cert, own.key) == "passed\n"


def test_a_memcached_listener_speaks_tls_and_asks_for_a_certificate(start, authority,
                                                                    start_memcached):
    proxy = start({"a": start_memcached()}, backend="memcached", tls_ca=authority.cert)
    address = proxy.pool.listen_memcached[0]
    with contextlib.closing(pymemcache.Client(address.target, tls_context=address.tls)) as library:
        assert library.set("k", b"v" * 100_000, noreply=False)
        assert library.get("k") == b"v" * 100_000
    for context in authority.context(), None:
        with pytest.raises(REFUSED), MemcachedClient(address.with_tls(context)) as client:
            client.ask("delete k")
    assert proxy.client().call("STRLEN", "k") == 100_000


@pytest.mark.threads
@pytest.mark.each_io_mode
def test_concurrent_clients_get_their_own_values_of_any_size(start):
    proxy = start(threads=2)

    def step(name, client, number):
        dice = random.Random(f"{name}:{number}")
        values = [dice.randbytes(dice.choice([0, 9, 16384, 70_000, 700_000])) for _ in range(4)]
        commands = [command for i, value in enumerate(values)
                    for command in [("SET", f"{name}:{i}", value), ("GET", f"{name}:{i}")]]
        assert (client.pipeline(commands)[1::2] == values) is True

    with Load([functools.partial(step, i, proxy.client()) for i in range(8)]).running() as load:
        for _ in range(5):
            load.wait_for_progress()


def test_records_may_arrive_a_byte_at_a_time(start):
    proxy = start(1)
    received, unsent = ssl.MemoryBIO(), ssl.MemoryBIO()
    session = proxy.address.tls.wrap_bio(received, unsent, server_hostname="localhost")
    with Client(proxy.address.with_tls(None)) as wire:
        def complete(operation):
            while True:
                with contextlib.suppress(ssl.SSLWantReadError):
                    return operation()
                for byte in unsent.read():
                    wire.write(bytes([byte]))
                received.write(wire.read_bytes(1))

        complete(session.do_handshake)
        session.write(encode("INCR", "k"))
        assert complete(session.read) == b":1\r\n"
        # The closing notice ends only this direction, and is answered with ours.
        session.write(encode("INCR", "k"))
        with pytest.raises(ssl.SSLWantReadError):
            session.unwrap()
        assert complete(session.read) == b":2\r\n"
        with pytest.raises(ssl.SSLZeroReturnError):
            complete(session.read)


@pytest.mark.each_io_mode
@pytest.mark.parametrize("ending", ["half_close", "quit"])
def test_all_replies_are_delivered_before_the_connection_ends(start, ending):
    client, value = start(1).client(), random.Random(1).randbytes(3 << 20)
    client.send_all([("SET", "k", value), *[("GET", "k")] * 5])
    if ending == "quit":
        client.send_all([("QUIT",), *[("PING",)] * 100])
    else:
        client.half_close()
    assert ([client.read() for _ in range(6)] == ["OK", *[value] * 5]) is True
    assert client.read_to_end() == (b"+OK\r\n" if ending == "quit" else b"")


def test_a_client_without_tls_is_closed_and_the_cause_is_logged_once(start):
    proxy = start(1)
    for _ in range(3):
        with Client(proxy.address.with_tls(None)) as client:
            client.send("SET", "k", "v")
            assert b"OK" not in client.read_to_end()
    assert proxy.client().call("GET", "k") is None
    assert proxy.log.count("TLS: wrong version number") == 1


def test_a_damaged_record_closes_only_its_client(start):
    proxy = start(1)
    client, other = proxy.client(), proxy.client()
    assert client.call("PING") == "PONG"
    socket.socket.sendall(client.socket, b"\x17\x03\x03\x00\x20" + bytes(32))
    with pytest.raises(ssl.SSLError, match="BAD_RECORD_MAC"):
        client.read()
    assert other.call("PING") == "PONG"


def test_a_client_that_asks_to_renegotiate_is_closed(start, authority):
    proxy = start(1, proxy={"log_level": "debug"})
    subprocess.run(["openssl", "s_client", "-tls1_2", "-connect", str(proxy.address)],
                   input=b"R\n", capture_output=True, timeout=60)
    proxy.wait_for_log("TLS: it asked to renegotiate")


@pytest.mark.each_io_mode
def test_a_pipeline_that_is_written_before_any_reply_is_read_is_answered(start):
    """Reading pauses and resumes, and the replies fill the socket, in the middle of records."""
    client, values = start(1).client(), [b"%d" % i * 3000 for i in range(1000)]
    commands = [command for value in values for command in [("SET", "k", value), ("GET", "k")]]
    client.write(b"".join(encode(*command) for command in commands))
    assert ([client.read() for _ in commands][1::2] == values) is True


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3],
                         ids=["1.2", "1.3"])
def test_only_a_valid_certificate_of_the_authority_is_let_in(start, authority, other_authority,
                                                             version):
    proxy = start(1, tls_ca=authority.cert)

    def ping_as(identity):
        context = authority.context(identity)
        context.maximum_version = version
        return ping(proxy.address, context)

    for identity in None, other_authority.client, authority.issue("expired", days=-1):
        with pytest.raises(REFUSED):
            ping_as(identity)
    assert ping_as(authority.client) == "PONG"


def test_one_file_may_hold_the_key_and_a_chain(make_proxy, authority, tmp_path):
    issued = Authority(tmp_path, "intermediate", authority).server
    (tmp_path / "all.pem").write_text(issued.key.read_text() + issued.cert.read_text())
    proxy = make_proxy(1, tls_cert=tmp_path / "all.pem")
    proxy.start()
    assert ping(proxy.address, authority.context()) == "PONG"


def test_a_listener_may_stay_plain_and_a_reload_may_change_that(start, authority):
    proxy, second = start(1), free_address()
    proxy.pool.listen.append(f"{second} tls=off")
    proxy.reload()
    assert ping(second, None) == "PONG"
    proxy.pool.listen[1] = second
    proxy.reload()
    assert ping(second, authority.context()) == "PONG"


def test_a_handshake_that_stalls_is_given_up(start):
    proxy = start(1, auth_timeout="500ms")
    finished = proxy.client()
    with Client(proxy.address.with_tls(None)) as silent:
        silent.write(b"\x16\x03\x01")
        assert silent.read_to_end() == b""
    assert finished.call("PING") == "PONG"


@pytest.mark.threads
def test_sighup_picks_up_new_certificates_and_drops_nobody(start, authority, other_authority,
                                                           tmp_path):
    files = {name: tmp_path / name for name in ["tls_cert", "tls_key", "tls_ca"]}

    def install(issuer):
        for name, source in zip(files, [issuer.server.cert, issuer.server.key, issuer.cert]):
            files[name].write_text(source.read_text())

    install(authority)
    proxy = start(1, threads=2, **files)
    old, blocked = proxy.client(), proxy.client()
    blocked.send("BLPOP", "list", 0)
    wait_for_blocked(1, proxy.nodes["a"])
    install(other_authority)
    assert proxy.hang_up()
    assert ping(proxy.address, other_authority.context(other_authority.client)) == "PONG"
    with pytest.raises(REFUSED):
        ping(proxy.address, other_authority.context(authority.client))
    assert old.call("RPUSH", "list", "v") == 1
    assert blocked.read() == [b"list", b"v"]

    files["tls_key"].write_text(authority.server.key.read_text())
    assert "does not belong to the certificate" in proxy.failed_reload()
    assert ping(proxy.address, other_authority.context(other_authority.client)) == "PONG"


def test_a_handshake_that_has_begun_holds_up_no_shutdown(start):
    proxy = start(1, drain_timeout="10m", auth_timeout="0s")
    with Client(proxy.address.with_tls(None)) as silent:
        silent.write(b"\x16\x03\x01")
        proxy.wait_for_clients(1)
        proxy.stop()
        assert silent.read_to_end() == b""


def test_a_password_is_still_needed_over_tls(start, authority):
    client = start(1, tls_ca=authority.cert, password="pw").client()
    assert is_error(client.call("GET", "k"), "NOAUTH")


def test_a_client_over_max_clients_is_closed_and_room_is_found_again(start):
    proxy = start(1, proxy={"max_clients": 1})
    first = proxy.client()
    with pytest.raises(REFUSED):
        proxy.client()
    first.close()

    def is_served():
        with contextlib.suppress(*REFUSED):
            return ping(proxy.address, proxy.address.tls)

    assert wait_until(is_served) == "PONG"


@pytest.mark.parametrize("setting, content, cause", [
    ("tls_cert", None, "No such file"), ("tls_cert", "key", "holds none"),
    ("tls_key", None, "No such file"), ("tls_key", "cert", "holds none"),
    ("tls_key", "foreign", "does not belong"), ("tls_key", "locked", "passphrase"),
    ("tls_ca", None, "No such file"), ("tls_ca", "key", "no certificate"),
    ("backend_tls_ca", None, "No such file"), ("backend_tls_cert", "cert", "private key")])
def test_check_names_the_file_that_is_wrong(make_proxy, authority, tmp_path, setting, content,
                                            cause):
    path, own = tmp_path / "wrong.pem", authority.server
    if content == "locked":
        output("openssl", "pkey", "-in", own.key, "-aes128", "-passout", "pass:word", "-out", path)
    elif content:
        source = {"key": own.key, "cert": own.cert, "foreign": authority.client.key}[content]
        path.write_text(source.read_text())
    proxy = make_proxy({"a": free_address()}, backend_tls="on",
                       **{"tls_cert": own.cert, "tls_key": own.key, setting: path})
    proxy.write_config()
    done = subprocess.run([proxy.binary, "check", "-c", proxy.config_path], capture_output=True,
                          text=True, stdin=subprocess.DEVNULL)
    line = 1 + proxy.config_text().splitlines().index(f"{setting} = {path}")
    assert done.returncode == 1 and f":{line}: {setting}: " in done.stderr
    assert str(path) in done.stderr and cause in done.stderr
    assert proxy.locate(["k"]) == ["a"], "placement needs no certificate"


def test_replies_that_a_busy_pool_holds_back_are_delivered_before_it_stops(start):
    proxy = start(2, drain_timeout="10m")
    key, crowd = proxy.key_on_each_node(), [proxy.client() for _ in range(40)]
    proxy.nodes["a"].pause()
    proxy.nodes["b"].pause()
    for each in crowd:
        each.send_all([("STRLEN", key["b"])] + [("GET", key["a"])] * 7)
    proxy.settle()
    proxy.signal(signal.SIGTERM)
    wait_until(lambda: not proxy.address.accepts(), "the listener to close")
    proxy.nodes["b"].resume()
    assert [each.read() for each in crowd] == [0] * 40
    proxy.nodes["a"].resume()
    for each in crowd:
        assert each.read_to_end() == b"$-1\r\n" * 7
        each.close()
    proxy.expect_clean_exit()
