"""Commands about every key, or every node."""
import pytest

from harness import is_error
from harness.twins import Twin, each_protocol, run

KEYS = {b"key:%d" % i for i in range(600)}
GUARDED = ["KEYS *", "FLUSHDB", "FLUSHALL", "SWAPDB 0 1", "CONFIG GET maxmemory", "DEBUG SLEEP 0"]


def fill(client):
    assert client.call("MSET", *(part for key in KEYS for part in (key, "v"))) == "OK"


def scan(client, *options, cursor=b"0", steps=2000):
    """Returns the keys of up to `steps` calls, and the cursor after them."""
    found = []
    for _ in range(steps):
        cursor, keys = client.call("SCAN", cursor, *options)
        assert int(cursor) < 2 ** 53
        found += keys
        if cursor == b"0":
            break
    return found, cursor


@each_protocol
@pytest.mark.parametrize("options", ["", "COUNT 1000", "MATCH key:1?", "TYPE list COUNT 50"])
def test_scan_finds_what_it_finds_in_redis(proxy, lone_redis, protocol, options):
    twin = Twin(proxy, lone_redis, protocol)
    twin.same("SET elsewhere 1", "SELECT 2", *(f"RPUSH list:{i} v" for i in range(9)))
    results = []
    for client in twin.proxied, twin.lone:
        fill(client)
        keys, cursor = scan(client, *options.split())
        results.append((set(keys), cursor))
    assert results[0] == results[1]


def test_bad_arguments_of_scan_get_the_errors_of_redis(proxy, lone_redis):
    Twin(proxy, lone_redis).same("SCAN x", "SCAN 1.5", "SCAN 99999999999999999999",
                                 "SCAN 0 COUNT 0", "SCAN 0 MATCH", "SCAN 0 nosuch 1", "SCAN")


def test_a_cursor_works_on_another_connection_and_after_a_restart(proxy, client):
    fill(client)
    first, cursor = scan(client, steps=25)
    proxy.stop()
    proxy.start()
    rest, cursor = scan(proxy.client(), cursor=cursor)
    assert (set(first + rest), cursor) == (KEYS, b"0")


@pytest.mark.parametrize("steps", [5, 25, 45])
@pytest.mark.parametrize("order", ["dabc", "cba", "bc", "ac"])
def test_scan_skips_nothing_across_a_reload(proxy, client, start_redis, steps, order):
    fill(client)
    first, cursor = scan(client, steps=steps)
    proxy.pool.nodes = {name: proxy.nodes.get(name) or start_redis() for name in order}
    proxy.reload()
    rest, cursor = scan(client, cursor=cursor)
    reachable = {key for key in KEYS if client.call("EXISTS", key)}
    assert cursor == b"0" and set(first + rest) >= reachable


def test_a_dead_node_fails_whole_pool_commands_rather_than_being_skipped(start_proxy):
    proxy = start_proxy(allow="keys flushdb")
    client = proxy.client()
    fill(client)
    proxy.nodes["b"].kill()
    reply = [None]
    while not is_error(reply):
        assert reply[0] != b"0"
        reply = client.call("SCAN", reply[0] or 0, "COUNT", 100)
    for each in [reply, *run(client, "DBSIZE", "KEYS *", "FLUSHDB")]:
        assert is_error(each, "ERR node 'b' ")


@each_protocol
def test_randomkey_finds_a_key_on_any_node(proxy, lone_redis, protocol):
    twin, keys = Twin(proxy, lone_redis, protocol), proxy.key_on_each_node().values()
    for key in keys:
        twin.same("RANDOMKEY", "DBSIZE", f"SET {key} 1", *["RANDOMKEY"] * 5, "DBSIZE", f"DEL {key}")
    twin.same(*(f"SET {key} 1" for key in keys))
    assert set(run(twin.proxied, *["RANDOMKEY"] * 200)) == {key.encode() for key in keys}


@pytest.mark.parametrize("line", GUARDED)
def test_a_guarded_command_needs_its_own_name_in_allow(start_proxy, line):
    names = [each.split()[0].lower() for each in GUARDED]
    name = line.split()[0].lower()
    proxy = start_proxy(allow=" ".join(each for each in names if each != name))
    client = proxy.client()
    assert is_error(*run(client, line), "ERR ", "allow")
    proxy.pool.settings["allow"] = name.upper()
    proxy.reload()
    assert not is_error(*run(client, line))


@each_protocol
def test_allowed_commands_act_on_the_whole_pool(start_proxy, lone_redis, protocol):
    twin = Twin(start_proxy(allow="keys flushdb flushall swapdb config"), lone_redis, protocol)
    for client in twin.proxied, twin.lone:
        fill(client)
    assert sorted(twin.proxied.call("KEYS", "*")) == sorted(KEYS)
    twin.same("KEYS key:77", "KEYS no", "SWAPDB 0 1", "DBSIZE", "MSET a 1 b 2 c 3 d 4", "FLUSHDB x",
              "FLUSHDB ASYNC", "DBSIZE", "SELECT 1", "DBSIZE", "SELECT 0", "FLUSHALL", "SELECT 1",
              "DBSIZE", "CONFIG GET maxmemory", "CONFIG SET nosuch 1")


def test_config_and_debug_reach_every_node(start_proxy):
    proxy = start_proxy(allow="config debug")
    client = proxy.client()
    assert run(client, "CONFIG SET maxmemory 1gb", "DEBUG SET-ACTIVE-EXPIRE 1") == ["OK", "OK"]
    for node in proxy.nodes.values():
        assert node.info("memory")["maxmemory"] == str(2 ** 30) and node.calls("debug") == 1
    for key in proxy.key_on_each_node().values():
        assert "encoding:int" in run(client, f"SET {key} 1", f"DEBUG OBJECT {key}")[1]


@pytest.mark.parametrize("name", ["shutdown", "monitor", "get", "flushal"])
def test_allow_takes_no_other_name(proxy, name):
    proxy.pool.settings["allow"] = name
    assert name in proxy.failed_reload()
