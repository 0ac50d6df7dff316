"""Named users, read-only users, and secrets from files."""
import contextlib

import pytest

from harness import Closed, is_error, wait_until
from harness.scenes import wait_for_blocked
from harness.twins import Twin, run

USERS = "# who\r\napp app-pw\r\n\r\nreader 'reader pw' read_only ; reports\r\n"
PASSWORDS = {"app": "app-pw", "reader": "reader pw"}


@pytest.fixture
def user_file(tmp_path):
    (tmp_path / "users").write_text(USERS)
    return tmp_path / "users"


@pytest.fixture
def proxy(start_proxy, user_file):
    return start_proxy(2, threads=2, user_file=user_file, cross_node_multi="split",
                       allow="keys flushdb flushall swapdb config debug")


def log_in(proxy, user, password=None):
    client = proxy.client()
    assert client.call("AUTH", user, password or PASSWORDS[user]) == "OK"
    return client


def apply(proxy):
    proxy.write_config()
    assert proxy.hang_up(), proxy.log


def test_logging_in_goes_as_in_redis(start_proxy, start_redis):
    lone = start_redis("--user", "default", "off", "--user", "app", "on", ">pw", "~*", "+@all")
    Twin(start_proxy(1, user="app pw"), lone).same(
        "GET k", "AUTH default pw", "AUTH nobody pw", "AUTH nobody nobody", "AUTH APP pw",
        "AUTH app p", ("AUTH", "app\0", "pw"), "HELLO 3 AUTH app x", "ACL WHOAMI", "AUTH app pw",
        "ACL WHOAMI", "AUTH default x", "ACL WHOAMI", "INCR k", "CLIENT KILL USER nobody", "RESET",
        "GET k")


def test_users_without_a_password_leave_no_default_user(proxy):
    for attempt in ["AUTH app-pw", "AUTH default app-pw", "AUTH default ''"]:
        refusal, reply = run(proxy.client(), attempt, "GET k")
        assert is_error(refusal, "WRONGPASS") and is_error(reply, "NOAUTH")


@pytest.mark.threads
def test_clients_are_listed_and_killed_by_user(proxy):
    app, readers = log_in(proxy, "app"), [log_in(proxy, "reader") for _ in range(3)]
    listing = app.call("CLIENT", "LIST")
    assert (listing.count(b" user=app "), listing.count(b" user=reader ")) == (1, 3)
    assert app.call("CLIENT", "KILL", "USER", "reader") == 3
    assert [each.read_to_end() for each in readers] == [b""] * 3
    assert app.call("ACL", "WHOAMI") == b"app"


def test_a_reader_may_run_nothing_that_redis_says_may_write(proxy, lone_redis):
    def leaves(commands):
        for name, arity, flags, *_, subcommands in commands:
            yield from leaves(subcommands) if subcommands else [(name.decode(), abs(arity), flags)]

    reader, refused = log_in(proxy, "reader"), 0
    others = {"eval", "evalsha", "fcall", "publish", "spublish", "script|load", "script|flush",
              "script|kill", "function|kill"}
    for name, arity, flags in leaves(lone_redis.call("COMMAND")):
        if name in others or {"write", "admin"} & set(flags) and name != "client|list":
            words = name.split("|")
            reply = reader.call(*words, *["1"] * (arity - len(words)))
            assert (is_error(reply, "NOPERM", name) or is_error(reply, "ERR", "refused")
                    or is_error(reply, "ERR", "cluster support")), (name, reply)
            refused += 1
    assert refused > 150


def test_a_reader_reads(proxy):
    app, reader = log_in(proxy, "app"), log_in(proxy, "reader")
    run(app, "MSET a 1 b 2 c 3", "RPUSH list 2 1")
    assert run(reader, "MGET a b c", "SORT_RO list", "DBSIZE", "KEYS l*", "WATCH a", "MULTI",
               "GET a", "EXEC", "EVAL_RO 'return redis.call(\"get\", KEYS[1])' 1 b", "SELECT 1",
               "CLIENT SETNAME r", "RING SLOWLOG 0", "PING", "SUBSCRIBE news") == [
        [b"1", b"2", b"3"], [b"1", b"2"], 4, [b"list"], "OK", "OK", "QUEUED", [b"1"], b"2", "OK",
        "OK", [], "PONG", [b"subscribe", b"news", 1]]


def test_a_reader_cannot_write_through_a_script_or_a_transaction(proxy):
    app, reader = log_in(proxy, "app"), log_in(proxy, "reader")
    sha = app.call("SCRIPT", "LOAD", "return redis.call('set', KEYS[1], 1)")
    app.call("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', "
                                 "function(keys) return redis.call('set', keys[1], 1) end)")
    for command in [("EVAL_RO", "return redis.call('set', KEYS[1], 1)"), ("EVALSHA_RO", sha),
                    ("EVAL_RO", "#!lua\nreturn redis.call('set', KEYS[1], 1)"), ("FCALL_RO", "f"),
                    ("EVAL_RO", "return redis.call('publish', 'news', 1)")]:
        assert is_error(reader.call(*command, 1, "k")), command
    *_, queued, outcome = run(reader, "MULTI", "GET k", "SET k 1", "EXEC")
    assert is_error(queued, "NOPERM") and is_error(outcome, "EXECABORT")
    assert app.call("DBSIZE") == 0


def test_a_reader_cannot_write_to_memcached_nodes(start_proxy, start_memcached, user_file):
    proxy = start_proxy({"a": start_memcached()}, backend="memcached", user_file=user_file,
                        allow="flushdb")
    assert log_in(proxy, "app").call("SET", "k", 1) == "OK"
    *refusals, ttl, value = run(log_in(proxy, "reader"), "GETEX k EX 5", "GETDEL k", "INCR k",
                                "FLUSHDB", "TTL k", "GET k")
    assert all(is_error(each, "NOPERM") for each in refusals) and (ttl, value) == (-1, b"1")


def test_rights_follow_the_latest_login(proxy):
    client = log_in(proxy, "reader")
    assert run(client, "AUTH app app-pw", "INCR k") == ["OK", 1]
    client.call("HELLO", 3, "AUTH", "reader", "reader pw")
    assert is_error(run(client, "AUTH app wrong", "INCR k")[1], "NOPERM")


@pytest.mark.threads
def test_a_removed_users_connections_end_and_no_others(proxy, user_file):
    idle, blocked, listening = (log_in(proxy, "app") for _ in range(3))
    reader = log_in(proxy, "reader")
    listening.call("SUBSCRIBE", "news")
    blocked.send("BLPOP", "list", 0)
    wait_for_blocked(1, *proxy.nodes.values())
    user_file.write_text("reader another read_only\n")
    apply(proxy)
    assert idle.read_to_end() == listening.read_to_end() == b""
    assert is_error(blocked.read(), "UNBLOCKED") and blocked.read_to_end() == b""
    assert reader.call("GET", "k") is None
    assert is_error(proxy.client().call("AUTH", "reader", "reader pw"), "WRONGPASS")


@pytest.mark.parametrize("copies", [1, 2])
def test_a_user_made_read_only_writes_no_more(start_proxy, user_file, copies):
    proxy = start_proxy(2, user_file=user_file, copies=copies)
    idle, queueing, blocked = (log_in(proxy, "app") for _ in range(3))
    run(queueing, "MULTI", "SET k 1")
    blocked.send("BLPOP", "list", 0)
    wait_until(lambda: copies > 1 or idle.info("clients")["blocked_clients"] == "1")
    user_file.write_text("app app-pw read_only\n")
    apply(proxy)
    assert is_error(idle.call("SET", "k", 1), "NOPERM")
    assert b"NOPERM" in queueing.call_raw("EXEC")
    assert is_error(blocked.read())
    assert not any(node.keys() for node in proxy.nodes.values())


def test_a_user_may_have_two_passwords_while_they_are_changed(proxy, user_file):
    user_file.write_text("app old\napp new\n")
    apply(proxy)
    assert [log_in(proxy, "app", each).call("INCR", "k") for each in ["old", "new"]] == [1, 2]


def test_users_end_the_connections_that_needed_no_login(start_memcached_proxy):
    proxy = start_memcached_proxy(1)
    anonymous, other = proxy.client(), proxy.memcached_client()
    assert anonymous.call("PING") == "PONG" and other.ask() == []
    proxy.pool.settings["user"] = "app pw"
    assert "would bypass" in proxy.failed_reload()
    proxy.pool.listen_memcached.clear()
    apply(proxy)
    assert anonymous.read_to_end() == other.read_to_end() == b""


def test_secrets_are_read_from_files_again_at_a_reload(start_proxy, start_redis, tmp_path):
    def write(**secrets):
        for name, secret in secrets.items():
            (tmp_path / name).write_text(secret)
        return {f"{name}_file": tmp_path / name for name in secrets}

    node = start_redis(*(word for user in ["one", "two"]
                         for word in ["--user", user, "on", f">{user}-pw", "~*", "+@all"]))
    proxy = start_proxy({"a": node}, **write(password=" a #b\r\n", backend_user="one\n",
                                             backend_password="one-pw"))
    client = log_in(proxy, "default", " a #b")
    assert client.call("INCR", "k") == 1
    write(password="new\n", backend_user="two", backend_password="two-pw\n")
    apply(proxy)
    assert client.call("INCR", "k") == 2
    wait_until(lambda: b"user=one" not in node.call("CLIENT", "LIST"))
    for content in ["", "\n", "two\nlines\n"]:
        write(password=content)
        assert "must hold one line" in proxy.failed_reload()
    (tmp_path / "password").unlink()
    assert "No such file" in proxy.failed_reload()
    assert log_in(proxy, "default", "new").call("INCR", "k") == 3


def test_a_relative_path_starts_at_the_configurations_folder(make_proxy):
    proxy = make_proxy(1, password_file="secret")
    proxy.wrapper = ["env", "--chdir=/"]
    (proxy.directory / "secret").write_text("pw")
    proxy.start()
    assert log_in(proxy, "default", "pw").call("INCR", "k") == 1


@pytest.mark.parametrize("opening", [[], ["PING"], ["AUTH app app-pw", "RESET"], ["AUTH app x"]])
def test_a_stranger_is_closed_after_auth_timeout(start_proxy, user_file, opening):
    proxy = start_proxy(1, user_file=user_file, auth_timeout="500ms")
    member, stranger = log_in(proxy, "app"), proxy.client()
    run(stranger, *opening)
    assert stranger.read_to_end() == b""
    assert member.call("PING") == "PONG"


def test_a_stranger_that_never_reads_cannot_fill_the_input_buffer(proxy):
    stranger = proxy.client()
    with pytest.raises(ConnectionError):
        for _ in range(500):
            stranger.write(b"PING\r\n" * 10_000)


def test_a_stranger_may_not_send_a_long_line(proxy):
    stranger = proxy.client()
    with contextlib.suppress(ConnectionError):
        stranger.write(b"x" * 17_000)
    assert is_error(stranger.read(), "ERR Protocol error: too big inline request")
    with pytest.raises(Closed):
        stranger.read()
