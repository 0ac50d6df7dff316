"""TLS between the proxy and its nodes, which ask for the proxy's certificate."""
import random
import socket
import struct

import pytest

from harness import Address, Redis, free_address, is_error, is_node_error, wait_until
from harness.hosts import Hosts, build_resolver
from harness.scenes import call_once_up, key_that_moves_to, wait_for_blocked
from harness.twins import run


def tls_options(authority, identity):
    return ["--tls-cert-file", identity.cert, "--tls-key-file", identity.key,
            "--tls-ca-cert-file", authority.cert]


@pytest.fixture
def redis_node(start_redis, authority):
    def start(*options, identity=authority.server):
        return start_redis(*tls_options(authority, identity), *options, address=authority.address())
    return start


@pytest.fixture
def memcached_node(start_memcached, authority):
    def start():
        own = authority.server
        node = start_memcached("--enable-ssl", "--extended",
                               f"ssl_chain_cert={own.cert},ssl_key={own.key},"
                               f"ssl_ca_cert={authority.cert},ssl_verify_mode=2")
        node.address = node.address.with_tls(authority.context(authority.client))
        return node
    return start


@pytest.fixture
def start(make_proxy, authority):
    def start_with_tls(nodes, hosts=None, **settings):
        proxy = make_proxy(nodes, **{
            "backend_tls": "on", "backend_tls_ca": authority.cert,
            "backend_tls_cert": authority.client.cert, "backend_tls_key": authority.client.key,
            **settings})
        if hosts:
            hosts.serve(proxy)
        proxy.start()
        return proxy
    return start_with_tls


@pytest.mark.each_io_mode
def test_every_kind_of_link_speaks_tls_and_does_again_after_a_restart(start, redis_node):
    proxy = start({name: redis_node() for name in "abc"})
    keys, value = proxy.key_on_each_node().values(), random.Random(1).randbytes(3 << 20)
    for _ in range(2):
        client, listener = proxy.client(), proxy.client()
        assert [call_once_up(client, "SET", key, value) for key in keys] == ["OK"] * 3
        assert (client.call("MGET", *keys) == [value] * 3) is True
        assert run(client, "RPUSH k v", "BLPOP k 0", "WATCH k", "MULTI", "INCR k", "EXEC",
                   "DEL k")[1::4] == [[b"k", b"v"], [1]]
        listener.call("SUBSCRIBE", "news")
        client.call("PUBLISH", "news", "x")
        assert listener.read() == [b"message", b"news", b"x"]
        listener.close()
        proxy.nodes["a"].restart()


@pytest.mark.parametrize("flaw, cause", [
    ("issuer", "unable to get local issuer"), ("ip", "IP address mismatch"),
    ("name", "hostname mismatch"), ("date", "has expired")])
def test_a_node_with_a_wrong_certificate_is_sent_nothing(start, redis_node, authority,
                                                         other_authority, flaw, cause):
    node = redis_node(identity=(
        other_authority.server if flaw == "issuer" else
        authority.issue("old", "IP:127.0.0.1", days=-1) if flaw == "date" else
        authority.issue("elsewhere", "IP:127.0.0.2,DNS:elsewhere.test")))
    host = "localhost" if flaw == "name" else "127.0.0.1"
    proxy = start({"a": Address(host, node.address.port)}, backend_password="pw")
    reply = proxy.client().call("GET", "k")
    assert is_error(reply, "ERR node 'a' ", cause), reply
    proxy.wait_for_log(cause)


def test_a_node_is_known_by_its_host_name_or_by_backend_tls_name(start, redis_node, authority):
    named = redis_node(identity=authority.issue("named", "DNS:localhost"))
    assert start({"a": f"localhost:{named.address.port}"}).client().call("INCR", "k") == 1
    proxy = start({"a": named}, backend_tls_name="localhost")
    assert proxy.client().call("INCR", "k") == 2


def test_a_name_with_several_addresses_is_what_their_certificates_bear(start, redis_node, authority,
                                                                       new_directory):
    port = redis_node(identity=authority.issue("cache", "DNS:cache.test")).address.port
    hosts = Hosts(build_resolver(new_directory()), new_directory())
    hosts.point("cache.test", "127.0.0.1")
    proxy = start({"a": f"cache.test:{port} expand=on"}, hosts, handover="on")
    assert proxy.client().call("INCR", "k") == 1
    # Only the state file knows of a node that left while the proxy was stopped.
    proxy.stop()
    proxy.pool.nodes = {"b": redis_node()}
    proxy.start()
    assert proxy.client().call("INCR", "k") == 2

    hosts.point("other.test", "127.0.0.1", "127.0.0.2")
    client = start({"a": f"other.test:{port}"}, hosts).client()
    assert is_error(client.call("GET", "k"), "ERR node 'a' ", "hostname mismatch")


def test_a_cluster_is_discovered_and_used_over_tls(start, redis_node):
    buses = [free_address().port for _ in range(2)]
    seed, other = nodes = [redis_node("--cluster-enabled", "yes", "--tls-cluster", "yes",
                                      "--cluster-port", str(bus)) for bus in buses]
    assert seed.call("CLUSTER", "ADDSLOTSRANGE", 0, 8191) == "OK"
    assert other.call("CLUSTER", "ADDSLOTSRANGE", 8192, 16383) == "OK"
    assert seed.call("CLUSTER", "MEET", *other.address.target, buses[1]) == "OK"
    wait_until(lambda: all(b"cluster_state:ok" in each.call("CLUSTER", "INFO") for each in nodes))
    client = start({"seed": seed}, backend="redis-cluster").client()
    assert run(client, "SET a 1", "SET b 2", "MGET a b") == ["OK", "OK", [b"1", b"2"]]
    assert (seed.keys(), other.keys()) == ({b"b"}, {b"a"})


def test_sentinels_are_asked_over_tls_with_a_password_from_a_file(start, redis_node, authority,
                                                                  new_directory, cleanup):
    primary, sentinel = redis_node(), Redis(new_directory(), address=authority.address())
    (sentinel.directory / "conf").write_text(
        f"bind 127.0.0.1\nport 0\ntls-port {sentinel.address.port}\ntls-replication yes\n"
        f"requirepass hush\nsentinel monitor shop 127.0.0.1 {primary.address.port} 1\n")
    cleanup.callback(sentinel.kill)
    sentinel.spawn(["redis-server", "conf", "--sentinel",
                    *tls_options(authority, authority.server)], lambda: "+monitor" in sentinel.log)
    secret = sentinel.directory / "secret"
    secret.write_text("hush-wrong\n")
    proxy = start({"a": "sentinel:shop"}, sentinel=sentinel.address, sentinel_password_file=secret)
    proxy.wait_for_log("WRONGPASS")
    secret.write_text("hush\n")
    proxy.reload()
    assert call_once_up(proxy.client(), "INCR", "k") == 1
    assert primary.keys() == {b"k"} and "hush" not in proxy.log


def test_without_backend_tls_ca_the_systems_authorities_decide(make_proxy, redis_node, authority,
                                                               other_authority):
    node = redis_node()
    for trusted in other_authority, authority:
        proxy = make_proxy({"a": node}, backend_tls="on", backend_tls_cert=authority.client.cert,
                           backend_tls_key=authority.client.key)
        proxy.environment["SSL_CERT_FILE"] = str(trusted.cert)
        proxy.start()
        assert is_node_error(proxy.client().call("GET", "k"), "a") == (trusted is not authority)


def test_a_node_that_does_not_speak_tls_fails_by_name(start, start_redis):
    reply = start({"a": start_redis()}, connect_timeout="300ms").client().call("GET", "k")
    assert is_error(reply, "ERR node 'a' ", "TLS"), reply


@pytest.mark.parametrize("resets", [False, True])
def test_a_node_that_leaves_during_the_handshake_is_said_to(start, start_mock, resets):
    leaver = start_mock()
    client = start({"a": leaver}).client()
    client.send("GET", "k")
    link = leaver.accept()
    link.read_bytes(1)
    link.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", resets, 0))
    link.close()
    assert is_error(client.read(), "ERR node 'a' ", "during the handshake")


def test_a_node_on_a_unix_socket_stays_plain(start, start_redis, new_directory):
    node = start_redis(address=Address(str(new_directory() / "socket")))
    assert start({"a": node}).client().call("INCR", "k") == 1


def test_a_reload_mends_the_proxys_certificate_and_keeps_the_links(start, redis_node, authority,
                                                                   other_authority):
    def show(identity):
        proxy.pool.settings.update(backend_tls_cert=identity.cert, backend_tls_key=identity.key)
        proxy.reload()

    node = redis_node()
    proxy = start({"a": node})
    client = proxy.client()
    show(other_authority.client)
    assert is_node_error(client.call("GET", "k"), "a")
    show(authority.client)
    assert call_once_up(client, "INCR", "k") == 1
    links = node.connection_ids()
    show(authority.issue("renewed"))
    assert client.call("INCR", "k") == 2 and node.connection_ids() == links
    client.send("BLPOP", "list", 0)
    wait_for_blocked(1, node)


@pytest.mark.threads
@pytest.mark.parametrize("backend", ["redis", "memcached"])
def test_probes_and_the_mover_speak_tls(start, request, backend):
    new_node = request.getfixturevalue(f"{backend}_node")
    proxy = start({"a": new_node(), "b": new_node()}, threads=2, backend=backend, handover="on",
                  probe_interval="20ms")
    client, keys = proxy.client(), [f"key:{i}" for i in range(300)]
    assert client.pipeline(("SET", key, key * 500) for key in keys) == ["OK"] * 300
    proxy.nodes["c"] = new_node()
    proxy.reload()
    proxy.wait_for_handover()
    assert proxy.nodes["c"].keys() == {key.encode() for key in proxy.keys_by_node()["c"]}
    assert client.call("MGET", *keys) == [key.encode() * 500 for key in keys]
    proxy.nodes["c"].kill()
    proxy.wait_for_log("node 'c' is down")
    proxy.nodes["c"].start()
    proxy.wait_for_log("node 'c' is up")


def test_memcached_answers_the_commands_behind_a_value_that_spans_records(start, memcached_node):
    client = start({"a": memcached_node()}, backend="memcached").client()
    for size in [16_300, 16_384, 20_000, 32_768, 511_900, 512_100, 900_000]:
        assert client.pipeline([("SET", "k", "v" * size), ("STRLEN", "k")]) == ["OK", size]
        assert client.pipeline([("SET", "k", "v" * (size // 6))] * 7) == ["OK"] * 7


def test_a_write_that_timed_out_on_memcached_is_waited_for_before_its_key_moves(start,
                                                                                memcached_node):
    old = memcached_node()
    proxy = start({"a": old}, backend="memcached", handover="on", timeout="1s")
    key, _ = key_that_moves_to(proxy, "b", memcached_node())
    client = proxy.client()
    assert client.call("SET", key, "first") == "OK"
    old.pause()
    assert is_node_error(client.call("SET", key, "late"), "a")
    old.resume()
    wait_until(proxy.hang_up)
    proxy.wait_for_handover()
    assert old.keys() == set()
    assert call_once_up(client, "GET", key) == b"late"
