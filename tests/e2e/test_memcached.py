"""Memcached clients: routing, tokens, bad input, faults and reloads."""
import base64
import struct

import pytest

from harness import Client, MemcachedClient, free_address, is_error, wait_until
from harness.memcached import Op, Packet, lines
from test_clients import PROGRAMS, output

NO_EXPIRY = struct.pack(">II", 0, 0)


@pytest.fixture
def proxy(start_memcached_proxy):
    return start_memcached_proxy()


@pytest.fixture
def client(proxy):
    return proxy.memcached_client()


def encoded(key):
    return base64.b64encode(key).decode()


def store(client, keys, value="v"):
    assert client.ask(*(part for key in keys
                        for part in (f"set {key} 0 0 {len(value)} noreply", value))) == []


def test_every_protocol_places_a_key_by_its_stored_bytes(proxy, client):
    keys = [b"key %d" % i for i in range(30)]
    for key in keys[:10]:
        assert client.ask(f"ms {encoded(key)} 1 b", "v") == [b"HD"]
    assert proxy.client().call("MSET", *(part for key in keys[10:20] for part in (key, "v")))
    assert proxy.memcached_client().exchange(
        Packet(Op.SETQ, key, b"v", NO_EXPIRY) for key in keys[20:]) == []
    for key, owner in zip(keys, proxy.locate(keys)):
        assert proxy.nodes[owner].ask(f"mg {encoded(key)} b v") == [b"VA 1", b"v"]


@pytest.mark.each_io_mode
@pytest.mark.parametrize("verb", ["get", "gat 1000"])
def test_ten_thousand_keys_come_back_in_order(client, verb):
    keys = [f"key:{i}" for i in range(10_000)]
    store(client, keys[::3])
    assert client.ask(f"{verb} {' '.join(keys)}") == [
        *(line for key in keys[::3] for line in (f"VALUE {key} 0 1".encode(), b"v")), b"END"]


def test_a_value_near_the_nodes_limit_passes_and_one_beyond_it_gets_their_error(client):
    store(client, ["k"], "x" * 1_000_000)
    assert client.ask("get k other")[1] == b"x" * 1_000_000
    assert client.ask("set k 0 0 2000000", "mn\r\n" * 500_000, "get k") == [
        b"SERVER_ERROR object too large for cache", b"END"]


def test_a_value_beyond_max_value_size_is_skipped_and_displaces_the_old(start_memcached_proxy):
    proxy = start_memcached_proxy(max_value_size="1KiB")
    client, binary = proxy.memcached_client(), proxy.memcached_client()
    store(client, "abcd")
    large = "mn\r\n" * 100_000
    assert client.ask("set a 0 0 400000", large, "ms b 400000 q", large, "add c 0 0 400000", large,
                      "get a b c") == [
        *[b"SERVER_ERROR object too large for cache"] * 3, b"VALUE c 0 1", b"v", b"END"]
    replies = binary.exchange([Packet(Op.SETQ, b"d", large.encode(), NO_EXPIRY),
                               Packet(Op.GET, b"d")])
    assert [reply.value for reply in replies] == [b"Too large.", b"Not found"]


def test_a_reply_that_swells_past_max_output_buffer_closes_its_client(start_memcached_proxy):
    proxy = start_memcached_proxy(max_output_buffer="1MiB")
    client, greedy = proxy.memcached_client(), proxy.client()
    store(client, ["k"], "x" * 100_000)
    greedy.send("MGET", *["k"] * 50)
    assert greedy.read_to_end() == b""
    assert client.ask("mg k s") == [b"HD s100000"]


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("verb", ["get", "gat 0", "MGET"])
def test_repeating_a_large_key_costs_only_the_client_that_does(start_memcached_proxy, verb, copies):
    proxy = start_memcached_proxy(2, copies=copies, proxy={"max_buffer_memory": "64MiB"})
    client = proxy.memcached_client()
    store(client, ["k"], "x" * 500_000)
    greedy = proxy.client() if verb == "MGET" else proxy.memcached_client()
    greedy.write(lines(verb + " k" * 1000))
    assert greedy.read_to_end() == b""
    assert client.ask("mg k s") == [b"HD s500000"]
    assert "closing a connection to node" not in proxy.log
    assert int(client.stats()["bytes_written"]) < 2_000_000


@pytest.mark.parametrize("copies", [1, 2])
def test_keys_that_are_much_repeated_are_answered_at_each_mention(start_memcached_proxy, copies):
    proxy = start_memcached_proxy(copies=copies)
    client = proxy.memcached_client()
    for key in "abcdef":
        store(client, [key], key.upper())
    keys = list("aabxcadxxefb" * 20)
    found = [line.encode() for key in keys if key != "x"
             for line in (f"VALUE {key} 0 1", key.upper())]
    for verb in "get", "gat 0":
        assert client.ask(" ".join([verb, *keys])) == [*found, b"END"]
    assert proxy.client().pipeline([("MGET", *keys), ("EXISTS", *keys), ("DEL", *keys)]) == [
        [None if key == "x" else key.upper().encode() for key in keys], len(found) // 2, 6]


def test_the_example_configuration_is_valid(binary):
    assert "warning" not in output(binary, "check", "-c", PROGRAMS / "../../../conf/memcached.ini")


def test_quiet_commands_that_fail_do_not_shift_later_replies(client):
    store(client, ["k"])
    assert client.ask("delete absent noreply", "incr k 1 noreply", "add k 0 0 1 noreply", "w",
                      "set big 0 0 2000000 noreply", "x" * 2_000_000, "mg absent v q",
                      "get k") == [b"VALUE k 0 1", b"v", b"END"]


def test_a_long_key_in_a_get_costs_no_other_reply(client):
    assert client.ask("set k 0 0 1", "v", "get k " + "L" * 251, "get k") == [
        b"STORED", b"CLIENT_ERROR bad command line format", b"VALUE k 0 1", b"v", b"END"]


def test_a_key_that_looks_like_a_reply_is_never_repeated_undecoded(proxy, client):
    """Memcached forgets that a key was base64 when it creates the item itself."""
    key = encoded(b"x\r\nVA 4\r\nevil\r\nEN")
    assert client.ask(f"mg {key} b s k N0 Oo", f"ma AAAA{key} b k", f"me {key} b") == [
        f"HD s0 k{key} b Oo W".encode(), f"NF kAAAA{key} b".encode(),
        b"CLIENT_ERROR me cannot show a key that has a line feed"]
    assert "node '" not in proxy.log


def test_an_endless_line_closes_only_its_client(proxy, client):
    rude = proxy.memcached_client()
    rude.write(b"set " + b"k" * 70_000)
    assert rude.read_to_end() == lines("CLIENT_ERROR line is longer than max_inline_size")
    assert client.ask(f"mg k P{'p' * 60_000} T{'0' * 3000}1") == [b"EN"]


@pytest.mark.parametrize("request_bytes", [
    Packet(Op.GET, b"L" * 251).encode(),
    Packet(Op.GET).encode(),
    Packet(Op.SET, b"k", b"v").encode(),
    Packet(Op.INCR, b"k", b"v", bytes(20)).encode(),
    Packet(Op.NOOP, b"k").encode(),
    Packet(Op.GET, b"key").encode()[:11] + b"\1" + bytes(12) + b"key",
    Packet(Op.NOOP).encode() + b"get k" + bytes(19),
    Packet(Op.QUIT).encode(),
    Packet(Op.QUITQ).encode(),
    b"POST / HTTP/1.1\r\n",
    b"get k\r\nquit\r\n",
])
def test_what_ends_a_connection_to_memcached_ends_it_alike(start_memcached_proxy, request_bytes):
    proxy = start_memcached_proxy(1)
    client = proxy.memcached_client()
    with proxy.nodes["a"].client() as direct:
        for side in (client, direct):
            side.write(request_bytes)
        assert client.read_to_end() == direct.read_to_end()


def test_commands_on_the_whole_pool_are_refused_until_allowed(proxy, client):
    keys = proxy.key_on_each_node().values()
    store(client, keys)
    assert b"allow = flush_all" in client.ask("flush_all")[0]
    assert proxy.memcached_client().exchange([Packet(Op.FLUSHQ)])[0].status == 0x20
    assert b"connect to the node" in client.ask("shutdown")[0]
    assert client.stats()["curr_items"] == "3"
    proxy.pool.settings["allow"] = "flush_all"
    proxy.reload()
    assert client.ask("flush_all", "get " + " ".join(keys)) == [b"OK", b"END"]


def test_stats_sum_the_nodes_that_answer(proxy, client):
    store(client, proxy.key_on_each_node().values())
    proxy.nodes["b"].kill()
    assert {"pid": str(proxy.pid), "curr_items": "2", "ring_nodes": "3", "ring_generation": "1",
            "ring_nodes_answering": "2"}.items() <= client.stats().items()
    assert b"STAT item_size_max 1048576" in client.ask("stats settings")


def token_of(client, key):
    return int(client.ask(f"gets {key}")[0].split()[-1])


@pytest.mark.threads
def test_a_token_is_the_same_in_every_protocol_on_every_worker_and_after_a_restart(
        start_memcached_proxy):
    proxy = start_memcached_proxy(threads=2)
    first, second, binary = (proxy.memcached_client() for _ in range(3))
    store(first, ["k"])
    token = token_of(first, "k")
    assert second.ask("gats 0 other k")[0].endswith(b" %d" % token)
    assert second.ask("mg k c") == [b"HD c%d" % token]
    assert b" cas=%d " % token in second.ask("me k")[0]
    assert binary.exchange([Packet(Op.GET, b"k")])[0].cas == token
    proxy.stop()
    proxy.start()
    assert proxy.memcached_client().ask(f"cas k 0 0 1 {token}", "w") == [b"STORED"]


def test_a_token_of_another_node_never_matches(start_memcached_proxy, start_memcached):
    proxy = start_memcached_proxy(1)
    client, binary = proxy.memcached_client(), proxy.memcached_client()
    store(client, ["k"], "1")
    token = token_of(client, "k")
    old = proxy.nodes.pop("a")
    new = proxy.nodes["b"] = start_memcached()
    proxy.reload()
    store(client, ["k"], "2")
    assert old.ask("mg k c") == new.ask("mg k c")

    assert client.ask(f"cas k 0 0 1 {token}", "3", f"ms k 1 C{token}", "3", f"ms k 1 I C{token}",
                      "3", f"ma k C{token}", f"md k C{token}") == [b"EXISTS", *[b"EX"] * 4]
    replies = binary.exchange([Packet(Op.SET, b"k", b"3", NO_EXPIRY, token),
                               Packet(Op.DELETE, b"k", cas=token)])
    assert [reply.status for reply in replies] == [2, 2]
    assert client.ask("mg k v") == [b"VA 1", b"2"]


def test_an_older_token_of_the_same_node_stores_a_stale_value(client):
    store(client, ["k"])
    token = token_of(client, "k")
    store(client, ["k"])
    assert client.ask(f"ms k 1 I C{token}", "w", "mg k v") == [b"HD", b"VA 1 X W", b"w"]


def test_a_node_without_cas_gives_tokens_of_zero(start_memcached_proxy, start_memcached):
    client = start_memcached_proxy({"a": start_memcached("-C")}).memcached_client()
    store(client, ["k"])
    assert token_of(client, "k") == 0 and client.ask("mg k c") == [b"HD c0"]


def test_only_a_dead_nodes_keys_fail_and_it_serves_again_when_it_returns(proxy, client):
    key = proxy.key_on_each_node()
    store(client, key.values())
    proxy.nodes["b"].kill()
    *errors, alive = client.ask(f"get {key['b']}", f"mg {key['b']} q", f"delete {key['b']} noreply",
                                f"get {key['a']} {key['b']}", f"mg {key['c']}")
    assert [error.startswith(b"SERVER_ERROR node 'b' ") for error in errors] == [True] * 3
    assert alive == b"HD"
    [failure] = proxy.memcached_client().exchange([Packet(Op.GETKQ, key["b"].encode(), opaque=7)])
    assert (failure.status, failure.opaque) == (0x84, 7) and b"node 'b'" in failure.value
    for command in ["GET", "INCR", "DEL"]:
        assert is_error(proxy.client().call(command, key["b"]), "ERR node 'b' ")
    proxy.nodes["b"].start()
    wait_until(lambda: client.ask(f"mg {key['b']}") == [b"EN"])


def greet(link, version="1.6.18"):
    assert link.read_bytes(25) == lines("version", "stats settings")
    link.write(lines(f"VERSION {version}", "END"))


@pytest.mark.parametrize("reply", [
    lines("VALUE k 0 1", "too long", "END"), lines("VALUE k 0 1", "v", "STORED"), lines("+OK"),
    lines("SERVER_ERROR out of memory writing get response"),
])
def test_a_reply_that_may_be_out_of_step_reaches_nobody(start_memcached_proxy, start_mock, reply):
    node = start_mock()
    client = start_memcached_proxy({"a": node}).memcached_client()
    client.write(lines("get k", "get j", "mn"))
    link = node.accept()
    greet(link)
    assert link.read_bytes(14) == lines("get k", "get j")
    link.write(reply)
    assert client.until_mn() == [b"SERVER_ERROR node 'a' sent a malformed reply"] * 2


def test_a_node_that_is_too_old_is_sent_no_command(start_memcached_proxy, start_mock):
    node = start_mock()
    client = start_memcached_proxy({"a": node}).memcached_client()
    client.write(lines("ms k 9", "flush_all"))
    link = node.accept()
    greet(link, "1.6.9")
    assert b"runs Memcached 1.6.9" in client.line()
    assert link.read_to_end() == b""


def test_a_node_that_wants_a_login_is_named(start_memcached_proxy, start_memcached, tmp_path):
    (tmp_path / "users").write_text("user:secret\n")
    node = start_memcached("--auth-file", str(tmp_path / "users"))
    assert start_memcached_proxy({"a": node}).memcached_client().ask("set k 0 0 1", "v") == [
        b"SERVER_ERROR node 'a' refused the connection: CLIENT_ERROR unauthenticated"]


def test_clients_that_leave_with_requests_in_flight_disturb_nobody(proxy, client):
    store(client, ["k"], "1")
    for node in proxy.nodes.values():
        node.pause()
    leavers = [proxy.memcached_client(), proxy.memcached_client(), proxy.client(), proxy.client()]
    leavers[0].write(lines("gets a b c k", "stats", "mg aw== b k"))
    leavers[1].write(Packet(Op.GETK, b"k").encode())
    for leaver in leavers[2:]:
        leaver.send_all([("MGET", "a", "k"), ("INCR", "k"), ("GET", "k")])
    proxy.settle()
    for leaver in leavers:
        leaver.reset()
    proxy.wait_for_clients(1)
    for node in proxy.nodes.values():
        node.resume()
    assert proxy.client().call("INCR", "k") == 2


def test_a_reload_that_changes_the_backend_answers_old_clients_first(proxy, client, start_redis):
    key = proxy.key_on_each_node()["a"]
    store(client, [key], "1")
    old_node, redis_client = proxy.nodes["a"], proxy.client()
    assert redis_client.call("PING") == "PONG"
    old_node.pause()
    client.write(lines(f"mg {key} v"))
    redis_client.send("INCR", key)
    proxy.settle()

    proxy.pool.listen += proxy.pool.listen_memcached
    proxy.pool.listen_memcached = []
    proxy.pool.nodes = {"a": start_redis()}
    proxy.pool.settings["backend"] = "redis"
    proxy.reload()
    old_node.resume()
    assert client.read_to_end() == lines("VA 1", "1")
    assert redis_client.read_to_end() == b":2\r\n"
    with Client(proxy.pool.listen[1]) as newcomer:
        assert newcomer.call("HSET", key, "f", "v") == 1


def test_a_password_leaves_no_way_round_it(proxy, client):
    assert client.ask() == []
    proxy.pool.settings["password"] = "secret"
    assert "listen_memcached would bypass" in proxy.failed_reload()
    proxy.pool.listen_memcached = []
    proxy.write_config()
    assert proxy.hang_up()
    assert client.read_to_end() == b""
    assert is_error(proxy.client().call("GET", "k"), "NOAUTH")


def test_a_client_beyond_max_clients_is_told_in_its_own_protocol(start_memcached_proxy):
    proxy = start_memcached_proxy(1, proxy={"max_clients": 1})
    proxy.pool.listen_memcached.append(free_address())
    proxy.write_config()
    assert proxy.hang_up() and proxy.memcached_client().ask() == []
    with MemcachedClient(proxy.pool.listen_memcached[1]) as late:
        assert late.read_to_end() == lines("SERVER_ERROR max number of clients reached")
