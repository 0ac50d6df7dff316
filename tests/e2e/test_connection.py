"""What a connection remembers, and what the proxy says about itself."""
import time

import pytest

from harness import encode, is_error, wait_until
from harness.scenes import call_once_up
from harness.twins import Twin, as_map, connect, each_protocol, run

TYPED_REPLIES = ["HSET h f v", "HGETALL h", "ZADD z 1.5 m", "ZSCORE z m", "SADD s 1", "SMEMBERS s",
                 "GET no", "MGET no h z s a b c", "LPOP no 2", "CLIENT GETNAME"]


def listed(text):
    return [dict(field.split("=", 1) for field in line.split(" "))
            for line in text.decode().splitlines()]


@each_protocol
def test_hello_has_the_fields_and_values_of_redis(client, reference, protocol):
    got, expected = (each.call("HELLO", protocol) for each in (client, reference))
    assert type(got) is type(expected)
    got, expected = as_map(got), as_map(expected)
    assert list(got) == list(expected)
    assert got == {**expected, b"id": client.call("CLIENT", "ID")}
    assert as_map(client.call("HELLO"))[b"proto"] == protocol


def test_a_bad_hello_changes_nothing(proxy, lone_redis):
    Twin(proxy, lone_redis).same(
        "HELLO 4", "HELLO 1", "HELLO x", "HELLO 3 nonsense", "HELLO 3 AUTH default",
        "HELLO 3 SETNAME", "HELLO 3 SETNAME 'a b'", "HELLO 3 AUTH nobody x", *TYPED_REPLIES)


def test_both_protocols_are_served_side_by_side(proxy, lone_redis):
    twins = [Twin(proxy, lone_redis, protocol) for protocol in (2, 3, 2, 3)]
    for twin in twins * 2:
        twin.same(*TYPED_REPLIES)


def test_the_protocol_changes_at_its_place_in_a_pipeline(client):
    replies = run(client, "HSET h f v", "HGETALL h", "HELLO 3 SETNAME me", "HGETALL h", "HELLO 2",
                  "HGETALL h", "CLIENT GETNAME")
    assert replies[1::2] == [[b"f", b"v"], {b"f": b"v"}, [b"f", b"v"]]
    assert replies[-1] == b"me"


def test_a_keys_commands_keep_their_order_when_the_protocol_or_database_changes(client):
    rounds = [["INCR n", "HELLO 3", "INCR n", "SELECT 1", "SELECT 0", "HELLO 2"]] * 100
    replies = run(client, *(line for each in rounds for line in each))
    assert [reply for reply in replies if isinstance(reply, int)] == list(range(1, 201))


@each_protocol
def test_select_parts_the_databases(proxy, lone_redis, protocol):
    one, other = Twin(proxy, lone_redis, protocol), Twin(proxy, lone_redis, protocol)
    one.same("MSET a 0 b 0 c 0 d 0", "SELECT 15", "MGET a b c d", "MSET a 15 d 15", "DBSIZE")
    other.same("MGET a b c d", "SELECT 15", "MGET a b c d")
    one.same("SELECT 16", "SELECT -1", "SELECT x", "SELECT ''", "SELECT 01", "SELECT 99999999999",
             "SELECT", "GET a", "MOVE a 2", "COPY d d DB 2", "SELECT 2", "MGET a d")


def test_move_is_seen_by_the_commands_pipelined_behind_it(proxy, lone_redis):
    lines = ["SET k 1", "MOVE k 1", "SELECT 1", "GETDEL k", "SELECT 0"]
    Twin(proxy, lone_redis).same(*lines * 100)


def test_databases_bounds_select(start_proxy, start_redis):
    twin = Twin(start_proxy(databases=2), start_redis("--databases", "2"))
    twin.same("SELECT 1", "SELECT 2", "SET k 1", "GET k")


def test_a_database_that_a_node_lacks_never_becomes_database_0(start_proxy, start_redis):
    node = start_redis("--databases", "2")
    proxy = start_proxy({"a": node})
    assert is_error(run(proxy.client(), "SELECT 5", "SET k 1")[1], containing="out of range")
    assert node.call("DBSIZE") == 0
    assert proxy.client().call("SET", "k", 1) == "OK"


def test_database_and_protocol_are_repeated_to_a_restarted_node(start_proxy):
    proxy = start_proxy(1)
    client = connect(proxy, 3)
    assert run(client, "SELECT 3", "HSET h f old") == ["OK", 1]
    proxy.nodes["a"].restart()
    assert call_once_up(client, "HSET", "h", "f", "new") == 1
    assert client.call("HGETALL", "h") == {b"f": b"new"}
    assert "db3" in proxy.nodes["a"].info("keyspace")


def test_backend_db_confines_the_pool_to_one_database(start_proxy):
    proxy = start_proxy(1, backend_db=4, allow="flushall swapdb")
    node, client = proxy.nodes["a"], proxy.client()
    node.call("SET", "foreign", 1)
    assert run(client, "SELECT 0", "SET k 1", "GET foreign", "DBSIZE") == ["OK", "OK", None, 1]
    assert run(node.client(), "SELECT 4", "GET k") == ["OK", b"1"]
    assert client.info("keyspace") == {"db0": "keys=1,expires=0,avg_ttl=0"}
    for line in ["SELECT 4", "SELECT 1", "MOVE k 0", "SWAPDB 0 4", "COPY k k DB 0"]:
        assert is_error(*run(client, line), "ERR "), line
    assert run(client, "FLUSHALL", "DBSIZE") == ["OK", 0]
    assert node.keys() == {b"foreign"}


@each_protocol
def test_reset_forgets_everything(proxy, lone_redis, protocol):
    twin = Twin(proxy, lone_redis, protocol)
    twin.same("SELECT 2", "SET k two", "CLIENT SETNAME me", "WATCH k", "SET k again", "MULTI",
              "SET k queued", "RESET", "EXEC", "GET k", *TYPED_REPLIES, "MULTI", "SET k 0", "EXEC")
    twin.same("SUBSCRIBE news", "PSUBSCRIBE n*", "SSUBSCRIBE shard", "RESET", "GET k")
    wait_until(lambda: run(twin.proxied, "PUBLISH news x", "SPUBLISH shard x") == [0, 0])


@each_protocol
def test_client_names_behave_as_in_redis(proxy, lone_redis, protocol):
    Twin(proxy, lone_redis, protocol).same(
        "CLIENT GETNAME", "CLIENT SETNAME one", "CLIENT GETNAME", "CLIENT SETNAME 'a b'",
        ("CLIENT", "SETNAME", "a\nb"), ("CLIENT", "SETNAME", b"\xff"), "CLIENT GETNAME",
        "CLIENT SETNAME ''", "CLIENT GETNAME", "CLIENT SETNAME", "CLIENT", "CLIENT nosuch",
        "CLIENT ID 1")


@pytest.mark.threads
@each_protocol
def test_client_list_shows_the_proxys_clients_on_every_thread(start_proxy, protocol):
    proxy = start_proxy(threads=2)
    clients = [connect(proxy, protocol) for _ in range(4)]
    expected = {}
    for i, client in enumerate(clients):
        number, *_ = run(client, "CLIENT ID", f"CLIENT SETNAME worker-{i}", f"SELECT {i}", "GET k")
        address = "%s:%d" % client.socket.getsockname()
        expected[str(number)] = (f"worker-{i}", str(i), address, str(proxy.address), str(protocol))
    rows = listed(clients[0].call("CLIENT", "LIST"))
    assert len(expected) == 4
    assert {row["id"]: (row["name"], row["db"], row["addr"], row["laddr"], row["resp"])
            for row in rows} == expected
    assert not any(b"worker" in node.call("CLIENT", "LIST") for node in proxy.nodes.values())


def test_client_info_has_every_field_of_redis(client, reference):
    assert run(client, "CLIENT SETINFO LIB-NAME mine", "CLIENT SETINFO lib-ver 1.2") == ["OK"] * 2
    for line in ["CLIENT SETINFO lib-name 'a b'", "CLIENT SETINFO other x", "CLIENT SETINFO x"]:
        assert is_error(*run(client, line), "ERR "), line
    [got], [expected] = (listed(each.call("CLIENT", "INFO")) for each in (client, reference))
    assert got.keys() >= expected.keys()
    assert (got["lib-name"], got["lib-ver"]) == ("mine", "1.2")
    for field in ["flags", "db", "sub", "psub", "ssub", "multi", "user", "resp", "cmd"]:
        assert got[field] == expected[field], field


def test_client_list_filters_by_type_and_id(proxy, client, lone_redis):
    subscriber = proxy.client()
    number = str(run(subscriber, "CLIENT ID", "SUBSCRIBE news")[0])
    for line in ["CLIENT LIST TYPE pubsub", f"CLIENT LIST ID {number} 99999"]:
        assert [(row["id"], row["sub"]) for row in listed(*run(client, line))] == [(number, "1")]
    Twin(proxy, lone_redis).same("CLIENT LIST TYPE x", "CLIENT LIST ID x", "CLIENT LIST x",
                                 "CLIENT LIST TYPE master", "CLIENT LIST ID 99999")


@pytest.mark.threads
@pytest.mark.parametrize("line, reply", [
    ("CLIENT KILL ID {id}", 1), ("CLIENT KILL ADDR {addr}", 1), ("CLIENT KILL {addr}", "OK"),
    ("CLIENT KILL TYPE normal", 1), ("CLIENT KILL LADDR {laddr} USER default", 1)])
def test_client_kill_closes_a_client_of_the_proxy(start_proxy, line, reply):
    proxy = start_proxy(threads=2)
    killer, victim = proxy.client(), proxy.client()
    [row] = listed(victim.call("CLIENT", "INFO"))
    assert run(killer, line.format(**row), "GET k") == [reply, None]
    assert victim.read_to_end() == b""


def test_client_kill_spares_or_answers_its_caller_as_in_redis(proxy, lone_redis):
    twin = Twin(proxy, lone_redis)
    twin.same("CLIENT KILL ID 99999", "CLIENT KILL ID x", "CLIENT KILL ID 0", "CLIENT KILL x:1",
              "CLIENT KILL TYPE x", "CLIENT KILL x y", "CLIENT KILL ID 1 SKIPME", "CLIENT KILL",
              "CLIENT KILL SKIPME x", "CLIENT KILL USER nobody", "CLIENT KILL TYPE normal")
    twin.same_ending("SET k 1", "CLIENT KILL TYPE normal SKIPME no")


@each_protocol
def test_command_answers_as_the_nodes_do(proxy, lone_redis, protocol):
    twin = Twin(proxy, lone_redis, protocol)
    twin.same("COMMAND COUNT", "COMMAND INFO ping nosuch", "COMMAND DOCS get",
              "COMMAND GETKEYS MSET a 1 b 2", "COMMAND LIST FILTERBY PATTERN getd*")
    assert len(proxy.client().call("COMMAND")) == twin.lone.call("COMMAND", "COUNT")


def test_time_is_the_time(client):
    before = time.time()
    seconds, microseconds = client.call("TIME")
    assert before - 0.01 <= int(seconds) + int(microseconds) / 1e6 <= time.time() + 0.01


@each_protocol
def test_info_has_what_frameworks_look_for(proxy, reference, protocol):
    client = connect(proxy, protocol)
    got, expected = client.info(), reference.info()
    for field in ["redis_version", "redis_mode", "loading", "maxmemory_policy", "role",
                  "cluster_enabled", "connected_slaves"]:
        assert got[field] == expected[field], field
    assert got.keys() >= {"uptime_in_seconds", "uptime_in_days", "connected_clients", "used_memory",
                          "used_memory_human", "used_memory_peak_human", "ring_generation"}
    assert client.call_raw("INFO")[:1] == {2: b"$", 3: b"="}[protocol]
    assert "role" in client.info("replication") and "role" not in client.info("server")


def test_info_shows_the_nodes_policy_and_adds_up_their_keys(start_proxy, start_redis):
    nodes = {name: start_redis("--maxmemory-policy", "allkeys-lru") for name in "ab"}
    client = start_proxy(nodes).client()
    run(client, *(f"SET {i} v" for i in range(20)), *(f"EXPIRE {i} 999" for i in range(7)))
    assert client.info("memory")["maxmemory_policy"] == "allkeys-lru"
    both = client.info("keyspace", "replication")
    assert both["db0"].startswith("keys=20,expires=7,") and both["role"] == "master"


@each_protocol
def test_info_keyspace_is_that_of_redis(proxy, lone_redis, protocol):
    Twin(proxy, lone_redis, protocol).same("INFO keyspace", "MSET a 1 b 2 c 3 d 4", "SELECT 11",
                                           "MSET a 1 d 4", "INFO KEYSPACE")


def test_a_client_can_connect_while_a_node_is_dead(proxy, reference):
    for node in "ab":
        proxy.nodes[node].kill()
    client = connect(proxy, 3)
    assert client.info()["redis_version"] == reference.info()["redis_version"]
    assert call_once_up(client, "COMMAND", "COUNT") == reference.call("COMMAND", "COUNT")


@pytest.mark.parametrize("line", [
    "CLIENT MAINT_NOTIFICATIONS on moving-endpoint-type none", "CONFIG GET timeout",
    "CLUSTER NODES", "SENTINEL masters", "CLIENT TRACKING on", "CLIENT REPLY off", "READONLY"])
def test_a_probe_that_fails_does_no_harm(client, line):
    before, refusal, after = run(client, "INCR n", line, "INCR n")
    assert (before, after) == (1, 2) and is_error(refusal, "ERR ")


@pytest.mark.parametrize("start", [b"POST / HTTP/1.1\r\n", b"host: example\r\n"])
def test_input_that_starts_like_http_closes_the_connection(proxy, client, reference, start):
    for each in client, reference:
        each.write(start + encode("SET", "k", 1))
    assert client.read_to_end() == reference.read_to_end()
    assert proxy.client().call("GET", "k") is None


def test_ring_locate_agrees_with_the_command_line(proxy, client):
    keys = [f"key:{i}" for i in range(50)] + ["{tag}x", "a b"]
    assert [client.call("ring", "locate", key).decode() for key in keys] == proxy.locate(keys)
    for line in ["RING", "RING LOCATE", "RING nosuch"]:
        assert is_error(*run(client, line), "ERR "), line


@each_protocol
def test_ring_nodes_describes_each_node(start_proxy, start_redis, protocol):
    a, b = start_redis(), start_redis()
    client = connect(start_proxy({"a": a, "b": f"{b.address} weight=2"}), protocol)
    rows = [as_map(row) for row in client.call("RING", "NODES")]
    assert [(row[b"name"], row[b"address"].decode(), row[b"weight"], row[b"state"])
            for row in rows] == [(b"a", str(a.address), 1, b"up"), (b"b", str(b.address), 2, b"up")]
