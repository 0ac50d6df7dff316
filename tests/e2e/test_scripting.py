"""Scripts and functions run on their keys' node, wherever they were loaded."""
import hashlib

import pytest

from harness import is_error, wait_until
from harness.scenes import call_once_up, key_that_moves_to
from harness.twins import Twin, each_protocol, run

SCRIPT = "return redis.call('incr', KEYS[1])"
SHA = hashlib.sha1(SCRIPT.encode()).hexdigest()


def library(result, name="mine"):
    return (f"#!lua name={name}\nredis.register_function{{function_name='{name}_f', "
            f"callback=function(keys) return {result} end, flags={{'no-writes'}}}}")


def on_each_node(proxy, *command):
    return [[*command, 1, key] for key in proxy.key_on_each_node().values()]


@each_protocol
def test_scripts_answer_as_in_redis(proxy, lone_redis, protocol):
    Twin(proxy, lone_redis, protocol).same(
        *on_each_node(proxy, "EVALSHA", SHA), ["SCRIPT", "LOAD", SCRIPT],
        *on_each_node(proxy, "EVALSHA", SHA), *on_each_node(proxy, "EVALSHA", SHA.upper()),
        *on_each_node(proxy, "EVALSHA_RO", SHA), f"SCRIPT EXISTS {SHA} {'0' * 40} x",
        "EVAL 'return {1, {ok=\"x\"}, false, ARGV[1]}' 0 a", "EVAL 'return {map={a=1}}' 0",
        "EVAL_RO 'return KEYS' 2 {t}a {t}b", "EVAL 'nonsense(' 0", "SCRIPT LOAD 'nonsense('",
        "EVAL 'return 1' -1", "EVAL 'return 1' 2 k", "EVAL 'return 1' x", "EVALSHA short 0",
        "SCRIPT KILL", "SCRIPT FLUSH x", *on_each_node(proxy, "EVALSHA", SHA), "SCRIPT FLUSH",
        f"SCRIPT EXISTS {SHA}", *on_each_node(proxy, "EVALSHA", SHA), "SCRIPT HELP")


@pytest.mark.threads
def test_eval_anywhere_makes_evalsha_work_everywhere(start_proxy, lone_redis):
    proxy = start_proxy(threads=2)
    twins = [Twin(proxy, lone_redis) for _ in range(2)]
    twins[0].same(["EVAL", SCRIPT, 1, "k"])
    twins[1].same(f"SCRIPT EXISTS {SHA}", *on_each_node(proxy, "EVALSHA", SHA))


def test_keys_on_two_nodes_get_crossslot_and_a_hint(proxy, client):
    a, b, _ = proxy.key_on_each_node().values()
    for command in [("EVAL", SCRIPT), ("EVALSHA", SHA), ("FCALL", "f")]:
        assert is_error(client.call(*command, 2, a, b), "CROSSSLOT", "hash tag")
    assert client.call("GET", a) is None


@pytest.mark.parametrize("lines", [
    ["EVALSHA {sha} 1 {key}", "INCRBY {key} 10", "EVALSHA {sha} 1 {key}"],
    ["MULTI", "EVALSHA {sha} 1 {key}", "INCRBY {key} 10", "EXEC"]], ids=["pipeline", "multi"])
def test_a_script_runs_in_its_turn_on_a_node_that_joined(proxy, lone_redis, start_redis, lines):
    twin = Twin(proxy, lone_redis)
    twin.same(["SCRIPT", "LOAD", SCRIPT])
    key, _ = key_that_moves_to(proxy, "d", start_redis())
    proxy.reload()
    twin.same(*(line.format(sha=SHA, key=key) for line in lines))


def test_scripts_and_functions_reach_a_restarted_node(proxy, client):
    key = proxy.key_on_each_node()["b"]
    run(client, ["SCRIPT", "LOAD", SCRIPT], ["FUNCTION", "LOAD", library(7)])
    assert client.call("EVALSHA", SHA, 1, key) == 1
    proxy.nodes["b"].restart()
    assert call_once_up(client, "EVALSHA", SHA, 1, key) == 1
    assert client.call("FCALL", "mine_f", 1, key) == 7


def test_a_flushed_script_does_not_come_back_with_a_new_node(proxy, client, start_redis):
    run(client, ["SCRIPT", "LOAD", SCRIPT], "SCRIPT FLUSH")
    key, _ = key_that_moves_to(proxy, "d", start_redis())
    proxy.reload()
    assert is_error(client.call("EVALSHA", SHA, 1, key), "NOSCRIPT")


@pytest.mark.parametrize("kind, start", [("SCRIPT", ["EVAL", "for i = 1, 2e9 do end"]),
                                         ("FUNCTION", ["FCALL", "mine_f"])])
def test_kill_reaches_the_busy_node(start_proxy, start_redis, kind, start):
    proxy = start_proxy({name: start_redis("--busy-reply-threshold", "10") for name in "ab"},
                        backend_db=1)
    runner = proxy.client()
    runner.call("FUNCTION", "LOAD", library("(function() for i = 1, 2e9 do end end)()"))
    runner.send(*start, 1, proxy.key_on_each_node()["b"])
    wait_until(lambda: is_error(proxy.nodes["b"].call("PING"), "BUSY"))
    assert proxy.client().call(kind, "KILL") == "OK"
    assert is_error(runner.read(), containing="killed")


@each_protocol
def test_functions_answer_as_in_redis(proxy, lone_redis, protocol):
    twin = Twin(proxy, lone_redis, protocol)
    calls = [*on_each_node(proxy, "FCALL", "mine_f"), "FCALL_RO mine_f 0"]
    twin.same(*calls, ["FUNCTION", "LOAD", library(1)], *calls, ["FUNCTION", "LOAD", library(2)],
              *calls, ["FUNCTION", "LOAD", "REPLACE", library(3)], *calls, "FUNCTION LOAD x",
              "FUNCTION LIST WITHCODE", "FUNCTION DUMP", "FUNCTION STATS", "FUNCTION KILL")
    dump = twin.lone.call("FUNCTION", "DUMP")
    twin.same("FUNCTION DELETE mine", "FUNCTION DELETE mine", *calls, ["FUNCTION", "RESTORE", dump],
              *calls, "FUNCTION FLUSH", *calls)


def test_a_joining_node_gets_the_functions_as_they_now_are(proxy, client, start_redis):
    run(client, ["FUNCTION", "LOAD", library(1)], ["FUNCTION", "LOAD", library(2, "gone")],
        ["FUNCTION", "LOAD", "REPLACE", library(3)], ["FUNCTION", "LOAD", library(4)],
        "FUNCTION DELETE gone")
    key, _ = key_that_moves_to(proxy, "d", start_redis())
    proxy.reload()
    assert client.call("FCALL", "mine_f", 1, key) == 3
    assert is_error(client.call("FCALL", "gone_f", 1, key), containing="not found")


def test_functions_loaded_before_the_proxy_started_reach_a_joining_node(proxy, start_redis):
    assert proxy.client().call("FUNCTION", "LOAD", library(1)) == b"mine"
    proxy.stop()
    proxy.start()
    key, _ = key_that_moves_to(proxy, "d", start_redis())
    proxy.reload()
    assert proxy.client().call("FCALL", "mine_f", 1, key) == 1


def test_fcall_fails_rather_than_waits_when_no_node_can_list_its_functions(start_proxy):
    proxy = start_proxy(1)
    proxy.nodes["a"].kill()
    assert is_error(proxy.client().call("FCALL", "mine_f", 0), "ERR node 'a' ")
