"""MULTI, EXEC, DISCARD and WATCH."""
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import is_error, wait_until
from harness.scenes import call_once_up, key_that_moves_to, total
from harness.twins import Twin, each_protocol, run

ON_ONE_NODE = {
    "plain": "MULTI; SET {t}a 1; INCR {t}a; MGET {t}a {t}b; HSET {t}h f v; HGETALL {t}h; EXEC",
    "empty": "MULTI; EXEC; WATCH k; MULTI; EXEC",
    "discarded": "MULTI; SET k 1; DISCARD; GET k; EXEC; DISCARD",
    "nested": "MULTI; MULTI; SET k 1; EXEC",
    "watch_inside": "MULTI; WATCH k; SET k 1; EXEC",
    "error_at_run_time": "MULTI; SET k v; INCR k; LPOP k; SET k 1 nonsense; GET k; EXEC",
    "unknown_command": "MULTI; SET k 1; NOSUCH; SET k 2; EXEC; GET k; MULTI; INCR k; EXEC",
    "wrong_arity": "MULTI; SET k 1; GET; EXEC; GET k; MULTI; SET k 1; EXEC x; EXEC; MULTI x",
    "odd_mset": "MULTI; SET {t}a 1; MSET {t}a 2 {t}b; EXEC; GET {t}a",
    "bad_count_of_keys": "MULTI; SET k 1; EVAL 'return 1' 5 k; LMPOP x k LEFT; EXEC",
    "keyless": "MULTI; PING; ECHO x; PING a b; EXEC; MULTI; PING; INCR k; PUBLISH c m; EXEC",
    "select": "MULTI; SET k 0; SELECT 1; SET k 1; SELECT 99; GET k; EXEC; GET k; SELECT 0; GET k",
    "select_discarded": "SET k 0; MULTI; SELECT 1; DISCARD; GET k",
    "select_aborted": "WATCH k; SET k 0; MULTI; SELECT 1; CLIENT SETNAME x; EXEC; GET k;"
                      "CLIENT GETNAME",
    "setname": "MULTI; CLIENT GETNAME; CLIENT SETNAME me; INCR k; CLIENT GETNAME; EXEC",
    "blocking": "MULTI; BLPOP k 0; RPUSH k v; BLPOP k 0; XREAD BLOCK 0 STREAMS k $; EXEC",
    "script": "MULTI; SET k 1; EVAL \"return redis.call('incr', KEYS[1])\" 1 k; EVAL 'return 2' 0;"
              "EXEC",
    "own_write": "WATCH k; SET k 1; MULTI; SET k 2; EXEC; GET k",
    "earlier_write": "SET k 1; WATCH k; GET k; MULTI; INCR k; EXEC; GET k",
    "unwatch": "WATCH k; SET k 1; UNWATCH; MULTI; INCR k; EXEC; UNWATCH",
    "unwatch_inside": "WATCH k; SET k 1; MULTI; UNWATCH; EXEC; MULTI; UNWATCH; INCR k; EXEC",
    "exec_unwatches": "WATCH k; MULTI; EXEC; SET k 1; MULTI; INCR k; EXEC",
    "discard_unwatches": "WATCH k; SET k 1; MULTI; DISCARD; MULTI; INCR k; EXEC",
    "abort_unwatches": "WATCH k; SET k 1; MULTI; NOSUCH; EXEC; MULTI; INCR k; EXEC",
    "stray_exec_keeps_watch": "WATCH k; SET k 1; EXEC; DISCARD; MULTI; INCR k; EXEC",
    "watches_add_up": "WATCH {t}a; WATCH {t}b {t}c; SET {t}a 1; MULTI; PING; EXEC",
    "watch_then_select": "WATCH k; SELECT 1; SET k 1; MULTI; INCR k; EXEC; WATCH k; SELECT 0;"
                         "SET k 5; WATCH k; MULTI; INCR k; EXEC; GET k",
    "reads_elsewhere": "WATCH k; MSET a 1 b 2 c 3 d 4; MGET a b c d; MULTI; INCR k; EXEC",
    "blocking_under_watch": "RPUSH {t}l v; WATCH {t}k; BLPOP {t}l 0; SET {t}k 1; MULTI; PING; EXEC",
    "not_allowed_inside": "MULTI; SET k 1; SAVE; EXEC; GET k",
}


@each_protocol
@pytest.mark.parametrize("mode", ["refuse", "split"])
def test_transactions_on_one_node_answer_as_in_redis(start_proxy, lone_redis, protocol, mode):
    proxy = start_proxy(cross_node_multi=mode, allow="flushall")
    for script in ON_ONE_NODE.values():
        twin = Twin(proxy, lone_redis, protocol)
        twin.same("FLUSHALL", *script.split(";"))
        twin.same("FLUSHALL")
        for line in script.split(";"):
            twin.same(line)


@each_protocol
@pytest.mark.parametrize("other", ["SET k 2", "EXPIRE k 99", "FLUSHDB", "GET k", "SET j 1"])
def test_watch_sees_what_another_client_does(start_proxy, lone_redis, protocol, other):
    proxy = start_proxy(allow="flushdb")
    watcher = Twin(proxy, lone_redis, protocol)
    watcher.same("SET k 1", "WATCH k")
    Twin(proxy, lone_redis).same(other)
    watcher.same("MULTI", "INCR k", "EXEC", "GET k")


def test_an_open_transaction_holds_up_nobody_and_dies_with_its_client(proxy, client):
    other = proxy.client()
    assert run(other, "WATCH k", "MULTI", "SET k 1") == ["OK", "OK", "QUEUED"]
    assert run(client, "INCR k") == [1]
    other.close()
    wait_until(lambda: client.info("clients")["connected_clients"] == "1")
    assert run(client, "INCR k", "WATCH k", "MULTI", "INCR k", "EXEC")[-1] == [3]


@pytest.mark.threads
def test_optimistic_increments_lose_nothing(start_proxy):
    proxy = start_proxy(threads=2)

    def increment(client):
        done = 0
        while done < 50:
            _, value = run(client, "WATCH n", "GET n")
            done += run(client, "MULTI", f"SET n {int(value or 0) + 1}", "EXEC")[-1] == ["OK"]

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(increment, [proxy.client() for _ in range(4)]))
    assert proxy.client().call("GET", "n") == b"200"


def test_watching_again_and_again_opens_no_new_connections(proxy, client):
    lines = ["WATCH k", "MULTI", "INCR k", "EXEC"]
    run(client, *lines)
    before = total(proxy, "total_connections_received")
    assert run(client, *lines * 100)[-1] == [101]
    assert total(proxy, "total_connections_received") - before < 20


def test_a_transaction_across_nodes_runs_nothing(proxy, client):
    a, b, _ = proxy.key_on_each_node().values()
    *queued, refusal = run(client, "MULTI", f"SET {a} 1", "SELECT 1", f"SET {b} 1", "EXEC")
    assert queued == ["OK", "QUEUED", "QUEUED", "QUEUED"] and is_error(refusal, "CROSSSLOT")
    for line in [f"MSET {a} 1 {b} 1", f"RENAME {a} {b}"]:
        replies = run(client, "MULTI", f"SET {a} 1", line, "EXEC")
        assert any(is_error(reply, "CROSSSLOT") for reply in replies) and is_error(replies[-1])
    assert not any(node.info("keyspace") for node in proxy.nodes.values())
    assert b" db=0 " in client.call("CLIENT", "INFO")


def test_a_refused_command_aborts_the_transaction(client):
    *_, refusal, ending, value = run(client, "MULTI", "SET k 1", "FLUSHALL", "EXEC", "GET k")
    assert is_error(refusal, "ERR", "allow") and is_error(ending, "EXECABORT") and value is None


@pytest.mark.parametrize("mode", ["refuse", "split"])
def test_a_watch_and_its_transaction_must_share_a_node(start_proxy, mode):
    proxy = start_proxy(cross_node_multi=mode)
    (a, b, _), client = proxy.key_on_each_node().values(), proxy.client()
    for lines in [[f"WATCH {a} {b}"], [f"WATCH {a}", f"WATCH {b}"],
                  ["MULTI", f"SET {b} 1", "EXEC"]]:
        assert is_error(run(client, *lines)[-1], "CROSSSLOT"), lines
    assert client.call("GET", b) is None


@each_protocol
def test_split_transactions_answer_in_order_as_in_redis(start_proxy, lone_redis, protocol):
    proxy = start_proxy(cross_node_multi="split", allow="flushdb")
    a, b, c = proxy.key_on_each_node().values()
    twin = Twin(proxy, lone_redis, protocol)
    twin.same("MULTI", f"MSET {a} 1 {b} 2 {c} x", f"EXPIRE {c} 99", f"INCR {b}", f"INCR {c}",
              "PING", f"MGET {c} no {a} {b}", "DBSIZE", f"DEL {a} {b} no", "SELECT 1",
              f"MSET {a} 5 {b} 6", "DBSIZE", "FLUSHDB", f"INCR {a}", "EXEC", f"MGET {a} {b} {c}")
    # One empty transaction, to try the node, and then its share.
    assert [node.calls("exec") for node in proxy.nodes.values()] == [2, 2, 2]
    twin.same("MULTI", f"SET {a} 8", f"SET {b} 8", "NOSUCH", "EXEC", f"MGET {a} {b}")


def test_a_command_that_cannot_be_split_aborts_a_split_transaction(start_proxy):
    proxy = start_proxy(cross_node_multi="split")
    a, b, _ = proxy.key_on_each_node().values()
    *_, refusal, ending, value = run(proxy.client(), "MULTI", f"SET {a} 1", f"RENAME {a} {b}",
                                     "EXEC", f"GET {a}")
    assert is_error(refusal, "CROSSSLOT") and is_error(ending, "EXECABORT") and value is None


def test_a_split_transaction_names_the_node_that_failed(start_proxy):
    proxy = start_proxy(cross_node_multi="split")
    a, b, _ = proxy.key_on_each_node().values()
    proxy.nodes["b"].kill()
    *_, ending, pong = run(proxy.client(), "MULTI", f"INCR {a}", f"INCR {b}", "EXEC", "PING")
    assert "node 'b'" in str(ending) and "EXECABORT" not in str(ending) and pong == "PONG"


def test_a_node_that_refuses_a_queued_command_runs_none(start_proxy, start_redis):
    proxy = start_proxy({"a": start_redis("--maxmemory", "1")})
    *_, ending, value = run(proxy.client(), "MULTI", "GET k", "SET k 1", "EXEC", "GET k")
    assert is_error(ending, "EXECABORT") and value is None


@each_protocol
def test_a_reload_that_moves_a_watched_key_aborts_exec(proxy, start_redis, protocol, lone_redis):
    key, _ = key_that_moves_to(proxy, "d", start_redis())
    twin = Twin(proxy, lone_redis, protocol)
    twin.same(f"WATCH {key}", "MULTI", f"SET {key} 1")
    proxy.reload()
    lone_redis.call("MSET", key, "touched")
    lone_redis.call("DEL", key)
    twin.same("EXEC", f"GET {key}", f"WATCH {key}", "MULTI", f"INCR {key}", "EXEC")
    assert proxy.nodes["d"].call("GET", key) == b"1"


def test_a_watched_key_that_moves_away_and_back_aborts_exec(proxy, client, start_redis):
    key, _ = key_that_moves_to(proxy, "d", start_redis())
    assert client.call("WATCH", key) == "OK"
    proxy.reload()
    assert proxy.client().call("SET", key, "meanwhile") == "OK"
    del proxy.nodes["d"]
    proxy.reload()
    assert run(client, "MULTI", f"SET {key} 1", "EXEC")[-1] is None


def test_a_reload_that_leaves_a_watched_key_alone_keeps_the_watch(proxy, start_redis):
    key_that_moves_to(proxy, "d", start_redis())
    quiet, touched = proxy.keys_by_node()["a"][:2]
    clients = {key: proxy.client() for key in (quiet, touched)}
    assert [client.call("WATCH", key) for key, client in clients.items()] == ["OK", "OK"]
    proxy.reload()
    proxy.client().call("SET", touched, 1)
    assert [run(client, "MULTI", f"INCR {key}", "EXEC")[-1]
            for key, client in clients.items()] == [[1], None]


def test_queued_commands_go_by_the_ring_at_exec(proxy, client, start_redis):
    key, _ = key_that_moves_to(proxy, "d", start_redis())
    run(client, "MULTI", f"INCR {key}")
    proxy.reload()
    assert client.call("EXEC") == [1]
    assert proxy.nodes["d"].call("GET", key) == b"1"


def test_a_watch_that_its_node_forgot_aborts_exec(start_proxy):
    proxy = start_proxy(1)
    client = proxy.client()
    assert client.call("WATCH", "k") == "OK"
    proxy.nodes["a"].restart()
    assert call_once_up(client, "GET", "k") is None
    assert run(client, "WATCH j", "MULTI", "SET k 1", "EXEC", "GET k")[-2:] == [None, None]
    assert run(client, "WATCH k", "MULTI", "INCR k", "EXEC")[-1] == [1]


@pytest.mark.parametrize("opening", [[], ["WATCH k"]], ids=["shared", "watched"])
def test_nothing_runs_on_a_node_that_forbids_multi(start_proxy, start_redis, opening):
    node = start_redis("--user", "app", "on", ">pw", "~*", "+@all", "-multi")
    client = start_proxy({"a": node}, backend_user="app", backend_password="pw").client()
    *_, outcome, value = run(client, *opening, "MULTI", "SET k 1", "EXEC", "GET k")
    assert is_error(outcome, "EXECABORT", "NOPERM") and value is None
    node.call("ACL", "SETUSER", "app", "+multi")
    assert run(client, *opening, "MULTI", "INCR k", "EXEC")[-1] == [1]


def test_a_node_that_comes_to_forbid_multi_is_not_said_to_have_run_nothing(start_proxy):
    proxy = start_proxy(1)
    client = proxy.client()
    assert run(client, "MULTI", "INCR k", "EXEC")[-1] == [1]
    proxy.nodes["a"].call("ACL", "SETUSER", "default", "-multi")
    assert is_error(run(client, "MULTI", "INCR k", "EXEC")[-1], "ERR ", "may have run")
    assert is_error(run(client, "MULTI", "INCR k", "EXEC")[-1], "EXECABORT", "NOPERM")
    assert client.call("GET", "k") == b"2"


def test_a_node_without_exec_leaves_no_shared_connection_in_a_transaction(start_proxy, start_redis):
    proxy = start_proxy({"a": start_redis("--rename-command", "EXEC", "")})
    assert is_error(run(proxy.client(), "MULTI", "SET k 1", "EXEC")[-1], "EXECABORT")
    assert proxy.client().call("GET", "k") is None


def test_no_queued_command_leaves_a_reply_behind_when_exec_runs_nothing(start_proxy, lone_redis):
    proxy = start_proxy(allow="keys flushdb flushall swapdb config debug")
    commands = [["ring", name] for name in ["help", "hotkeys", "nodes", "slowlog"]]
    for listed in lone_redis.call("COMMAND"):
        for name, arity, *_ in listed[9] or [listed]:
            words = name.decode().split("|")
            commands.append(words + ["1"] * (abs(arity) - len(words)))
    apart = [("GET", key) for key in proxy.key_on_each_node().values()]
    client = proxy.client()
    for command in commands:
        if command[0] not in ["exec", "discard", "quit", "reset"]:
            *_, outcome, echo = client.pipeline([("MULTI",), command, *apart, ("EXEC",),
                                                 ("ECHO", "next")])
            assert is_error(outcome) and echo == b"next", command
