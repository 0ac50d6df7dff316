"""Commands of modules and newer servers are routed by what the nodes say about them."""
import contextlib
import subprocess
from pathlib import Path

import pytest

from harness import is_error
from harness.impostor import Impostor
from harness.twins import Twin, each_protocol, run


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    built = tmp_path_factory.mktemp("module") / "odd.so"
    source = Path(__file__).parent / "harness" / "module.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", built, source], check=True)
    return str(built)


@pytest.fixture
def with_module(start_proxy, start_redis, module):
    return start_proxy({name: start_redis("--loadmodule", module) for name in "ab"})


@each_protocol
def test_a_modules_commands_go_to_their_keys_node(with_module, start_redis, module, protocol):
    twin = Twin(with_module, start_redis("--loadmodule", module), protocol)
    a, b = with_module.key_on_each_node().values()
    twin.same("INCR n", f"odd.first {a} {b}", "INCR n", f"Odd.Second {a} {b}", "odd.nosuch",
              "MULTI", f"odd.pairs {b} {a} {b} {a}", f"INCR {b}", "EXEC", "odd.first")
    assert is_error(*run(twin.proxied, f"odd.pairs {a} 1 {b} 2"), "CROSSSLOT")
    calls = {name: {field.lower() for field in node.info("commandstats") if "odd" in field.lower()}
             for name, node in with_module.nodes.items()}
    assert "cmdstat_odd.first" in calls["a"]
    assert calls["b"] - {"cmdstat_odd.first"} == {"cmdstat_odd.second", "cmdstat_odd.pairs"}
    assert with_module.nodes["b"].calls("odd.first") == 0


@pytest.mark.parametrize("name", ["odd.hidden", "odd.admin", "odd.keyless"])
def test_a_command_whose_keys_are_not_described_is_refused(with_module, name):
    before, refusal, after = run(with_module.client(), "INCR n", f"{name} x k", "INCR n")
    assert (before, after) == (1, 2) and is_error(refusal, f"ERR '{name}' is refused")
    assert not any(node.calls(name) for node in with_module.nodes.values())


def test_a_module_that_is_loaded_later_is_noticed(start_proxy, start_redis, module):
    node = start_redis("--enable-module-command", "yes")
    client = start_proxy({"a": node}).client()
    assert is_error(client.call("odd.first", "k"), "ERR unknown command")
    assert node.call("MODULE", "LOAD", module) == "OK"
    assert client.call("odd.first", "k") == b"k"


def test_an_unknown_command_is_not_denied_while_no_node_can_be_asked(start_proxy):
    proxy = start_proxy(1)
    proxy.nodes["a"].kill()
    failure, pong = run(proxy.client(), "odd.first k", "PING")
    assert is_error(failure, "ERR node 'a' ") and pong == "PONG"


def spec(begin, find):
    return {"flags": ["RW"],
            "begin_search": {"type": b"keyword" if "keyword" in begin else b"index", "spec": begin},
            "find_keys": {"type": b"keynum" if "keynumidx" in find else b"range", "spec": find}}


def entry(name, arity, flags, categories, *specs):
    return [name, arity, flags, 0, 0, 0, categories, [], list(specs), []]


ONE = {"lastkey": 0, "keystep": 1, "limit": 0}
FIRST = spec({"index": 1}, ONE)
NEWER = [
    entry(b"delifeq", 3, ["write"], ["@string"], FIRST),
    entry(b"msetex", -4, ["write", "movablekeys"], ["@string"],
          spec({"index": 1}, {"keynumidx": 0, "firstkey": 1, "keystep": 2})),
    entry(b"digest.into", -2, ["write", "movablekeys"], [], FIRST,
          spec({"keyword": b"STORE", "startfrom": 2}, ONE)),
    entry(b"object|size", 3, ["readonly"], ["@keyspace"], spec({"index": 2}, ONE)),
    [b"old.style", -2, ["write"], 2, 2, 1, ["@write"]],
    entry(b"client|no-touch", 3, ["noscript"], ["@connection"]),
    entry(b"client|capa", -3, ["noscript"], ["@connection"]),
    entry(b"waitaof", 4, ["noscript"], ["@connection"]),
    entry(b"watchx", -2, ["noscript"], ["@transaction"], FIRST),
    entry(b"ksubscribe", -2, ["pubsub"], ["@pubsub"], FIRST),
]


@pytest.fixture
def newer(start_proxy, start_redis, cleanup):
    return start_proxy({
        name: cleanup.enter_context(contextlib.closing(Impostor(name, start_redis(), NEWER)))
        for name in "abc"})


def test_a_newer_servers_commands_go_by_each_kind_of_key_specification(newer):
    key, client = newer.key_on_each_node(), newer.client()
    for line in ["DELIFEQ {b} {a}", "MSETEX 2 {b} {a} {b} {c} EX 5", "digest.into {b} {a}",
                 "digest.into {b} {a} store {b}", "OBJECT SIZE {b}", "old.style {a} {b} {c}"]:
        assert run(client, line.format(**key)) == ["b"], line
    for line in ["MSETEX 2 {a} 1 {b} 2", "digest.into {a} STORE {b}"]:
        assert is_error(*run(client, line.format(**key)), "CROSSSLOT"), line
    assert is_error(client.call("DELIFEQ", "k"), "ERR wrong number of arguments for 'delifeq'")


def test_a_newer_command_that_changes_its_connection_reaches_no_node(newer):
    replies = run(newer.client(), "CLIENT NO-TOUCH on", "CLIENT CAPA redirect", "WAITAOF 0 0 0",
                  "WATCHX k", "KSUBSCRIBE k")
    assert all(is_error(reply, "ERR ", "refused") for reply in replies), replies
    assert not any(node.received for node in newer.nodes.values())
