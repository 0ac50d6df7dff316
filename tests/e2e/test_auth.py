"""The password that clients give the proxy, and the one that the proxy gives its nodes."""
import re

import pytest

from harness import encode, is_error, wait_until
from harness.scenes import call_once_up, wait_for_blocked
from harness.twins import Twin, connect, each_protocol, run

SECRET = "s3cret;#x"


@pytest.fixture
def guarded(start_proxy):
    return start_proxy(password=SECRET)


@pytest.fixture
def twin(guarded, start_redis):
    return Twin(guarded, start_redis("--requirepass", SECRET))


def test_nothing_runs_before_auth(guarded, twin):
    twin.same("SET k 1", "PING", "ECHO x", "MGET a b", "INFO", "SELECT 1", "MULTI", "EXEC",
              "SUBSCRIBE news", "BLPOP k 0", "CLIENT LIST", "COMMAND", "HELLO", "HELLO 3", "GET",
              "NOSUCH", "KEYS *", "SHUTDOWN", "SCAN 0", "EVAL 'return 1' 0", "RESET")
    assert is_error(twin.proxied.call("RING", "NODES"), "NOAUTH")
    assert not any(node.keys() for node in guarded.nodes.values())
    twin.same_ending("QUIT")


def test_only_the_whole_password_is_accepted(twin):
    wrong = ["", SECRET[:-1], SECRET + "x", SECRET + "\0", SECRET.upper()]
    twin.same(*(("AUTH", guess) for guess in wrong), ("AUTH", "other", SECRET), "AUTH",
              "AUTH a b c", "HELLO 3 AUTH default wrong", "GET k")


@pytest.mark.parametrize("attempt, cause", [
    (("AUTH", "guess"), "wrong password for user 'default'"),
    (("HELLO", 3, "AUTH", "default", "guess"), "wrong password for user 'default'"),
    (("AUTH", SECRET, "default"), "no such user"),
    (("AUTH", "guess\nerror: %s%n", "guess"), "no such user"),
], ids=["auth", "hello", "swapped", "forged_line"])
def test_failed_logins_are_logged_sparingly_with_the_address_and_nothing_that_was_typed(
        guarded, attempt, cause):
    client = guarded.client()
    assert client.call("AUTH", SECRET) == "OK"
    number, peer = re.match(r"id=(\d+) addr=(\S+)", client.call("CLIENT", "INFO").decode()).groups()
    assert all(is_error(reply, "WRONGPASS") for reply in client.pipeline([attempt] * 20))
    assert re.findall(r"warning: (.* log in.*)", guarded.log) == [
        f"pool main: client {number} ({peer}) failed to log in: {cause}"]
    assert "guess" not in guarded.log and SECRET not in guarded.log


@pytest.mark.parametrize("auth", [("AUTH", SECRET), ("AUTH", "default", SECRET)])
def test_commands_may_be_pipelined_behind_auth(twin, auth):
    twin.same("SET k 0", auth, "SET k 1", "GET k", "AUTH wrong", "GET k", "RESET", "GET k")


def test_hello_authenticates_names_and_switches_at_once(guarded):
    hello, *rest = run(guarded.client(), ("HELLO", 3, "AUTH", "default", SECRET, "SETNAME", "me"),
                       "HSET h f v", "HGETALL h", "CLIENT GETNAME")
    assert hello[b"proto"] == 3 and rest == [1, {b"f": b"v"}, b"me"]


def test_auth_without_a_password_answers_as_in_redis(proxy, lone_redis):
    Twin(proxy, lone_redis).same("AUTH x", "AUTH default x", "AUTH other x", "GET k")


@pytest.mark.parametrize("header", [b"*11\r\n", b"*2\r\n$4\r\nAUTH\r\n$16385\r\n"])
def test_a_stranger_may_not_send_a_large_request(twin, header):
    for client in twin.proxied, twin.lone:
        client.write(header)
    twin.same_ending()


def test_a_large_request_may_follow_auth_in_the_same_write(guarded):
    client = guarded.client()
    client.write(encode("AUTH", SECRET) + encode("MSET", *range(40), "k", "v" * 20000))
    assert [client.read(), client.read()] == ["OK", "OK"]


def test_a_new_password_binds_new_clients_and_keeps_the_old(make_proxy):
    proxy = make_proxy(1, password="old")
    proxy.start()
    before = proxy.client()
    assert before.call("AUTH", "old") == "OK"
    proxy.pool.settings["password"] = "new"
    proxy.write_config()
    assert proxy.hang_up()
    wait_until(lambda: proxy.client().call("AUTH", "new") == "OK")
    assert is_error(proxy.client().call("AUTH", "old"), "WRONGPASS")
    assert before.call("GET", "k") is None


@each_protocol
@pytest.mark.parametrize("options, settings", [
    (["--requirepass", SECRET], {}),
    (["--user", "default", "off", "--user", "app", "on", f">{SECRET}", "~*", "&*", "+@all"],
     {"backend_user": "app"})], ids=["password", "user"])
def test_every_kind_of_node_connection_logs_in_again_after_a_restart(start_proxy, start_redis,
                                                                     options, settings, protocol):
    node = start_redis(*options)
    proxy = start_proxy({"a": node}, backend_password=SECRET, backend_db=2, **settings)
    for _ in range(2):
        client = connect(proxy, protocol)
        assert call_once_up(client, "RPUSH", "k", "v") == 1
        assert run(client, "BLPOP k 0", "WATCH k", "MULTI", "INCR k", "EXEC") == [
            [b"k", b"v"], "OK", "OK", "QUEUED", [1]]
        assert "db2" in run(node.client(), ("AUTH", settings.get("backend_user", "default"),
                                            SECRET), "INFO keyspace")[1].decode()
        assert proxy.client().call("SUBSCRIBE", "news") == [b"subscribe", b"news", 1]
        node.restart()


def test_a_wrong_backend_password_is_reported_but_not_shown_and_a_reload_mends_it(start_proxy,
                                                                                  start_redis):
    proxy = start_proxy({"a": start_redis("--requirepass", SECRET)}, backend_password="mistaken")
    client = proxy.client()
    reply = client.call("GET", "k")
    assert is_error(reply, "ERR node 'a' ", "WRONGPASS")
    assert "mistaken" not in reply.text + proxy.log + str(client.info("everything"))
    proxy.pool.settings["backend_password"] = SECRET
    proxy.reload()
    assert call_once_up(client, "GET", "k") is None


def test_a_failed_login_runs_nothing_as_the_default_user(start_proxy):
    proxy = start_proxy(1, backend_user="nobody", backend_password="x")
    assert is_error(proxy.client().call("SET", "k", 1), "ERR node 'a' ", "WRONGPASS")
    assert proxy.nodes["a"].keys() == set()


def test_a_new_backend_db_reaches_connections_that_were_idle(start_proxy):
    proxy = start_proxy(1)
    client, node = proxy.client(), proxy.nodes["a"]
    assert run(client, "RPUSH k old old", "BLPOP k 0") == [2, [b"k", b"old"]]
    proxy.pool.settings["backend_db"] = 1
    proxy.reload()
    client.send("BLPOP", "k", 0)
    wait_for_blocked(1, node)
    assert proxy.client().call("RPUSH", "k", "new") == 1
    assert client.read() == [b"k", b"new"]
