"""Redis commands in a pool with copies: the replies of a lone Redis, and equal copies."""
import pytest

from harness import is_error, wait_until
from harness.scenes import wait_for_blocked
from harness.script import Script
from harness.twins import Twin, connect, each_protocol, run

DATABASES = (0, 1)
# In the words of Script's templates. Their outcome is a matter of chance or of the time.
UNPREDICTABLE = ["SPOP S P|_", "SADD S V V V V V V", "XADD X MAXLEN ~ P * M V", "XADD X * M V",
                 "XADD X NOMKSTREAM MINID 0 * M V", "XGROUP CREATE X g $ MKSTREAM",
                 "XREADGROUP GROUP g M COUNT P STREAMS X >", "XAUTOCLAIM X g M 0 0",
                 "SORT S BY nosort LIMIT 0 P STORE L", "SUNIONSTORE S S S", "RENAME S S"]
DRAW = "redis.call('SET', KEYS[1], redis.call('TIME')[2]) return redis.call('SPOP', KEYS[2])"


def digests(server):
    """For each database and key: its value, whether it expires, and a stream's groups."""
    found = {}
    with server.client() as client:
        for database in DATABASES:
            client.call("SELECT", database)
            for key in client.call("KEYS", "*"):
                digest, kind = client.pipeline([("DEBUG", "DIGEST-VALUE", key), ("TYPE", key)])
                groups = client.call("XINFO", "GROUPS", key) if kind == "stream" else []
                pending = [client.call("XPENDING", key, group[1]) for group in groups]
                found[database, key.decode()] = (digest, groups, pending)
    return found


def check_copies(fleet):
    """Returns what the pool holds."""
    stored = {name: digests(fleet.server(name)) for name in fleet.proxy.nodes}
    whole = {place: digest for each in stored.values() for place, digest in each.items()}
    holders = fleet.holders(key for _, key in whole)
    for name, found in stored.items():
        assert found == {place: whole[place] for place in whole if name in holders[place[1]]}, name
    return whole


@pytest.fixture
def fleet(start_fleet):
    return start_fleet(copies=2, allow="keys flushdb swapdb")


@each_protocol
@pytest.mark.parametrize("mode", ["refuse", "split"])
def test_random_commands_leave_each_copy_as_a_lone_redis_would_be(start_fleet, lone_redis, protocol,
                                                                  mode):
    fleet = start_fleet(copies=2, cross_node_multi=mode)
    fleet.delete(fleet.keys)
    script = Script(f"copies {protocol} {mode}")
    twins = [Twin(fleet.proxy, lone_redis, protocol) for _ in range(2)]

    def play(batches):
        for _ in range(batches):
            batch = script.batch(across_nodes=False)
            script.random.choice(twins).same(*batch)

    for _ in range(3):
        play(25)
        assert check_copies(fleet) == digests(lone_redis)
    assert "excluded" not in fleet.proxy.log
    fleet.take_away("a")
    play(25)
    fleet.bring_back("a")
    assert check_copies(fleet) == digests(lone_redis)


@each_protocol
def test_commands_of_chance_and_time_from_several_clients_leave_equal_copies(fleet, protocol):
    dice = Script(f"chance {protocol}").random
    clients = [connect(fleet.proxy, 2), connect(fleet.proxy, protocol)]

    def command(tag):
        makers = {**{kind: lambda k=kind: f"{{{tag}}}{k}{dice.randrange(2)}" for kind in "SXL"},
                  "V": lambda: dice.randbytes(3), "M": lambda: dice.choice("ab"),
                  "P": lambda: dice.randint(1, 3)}
        if dice.random() < 0.1:
            return ["EVAL", DRAW, 2, f"{{{tag}}}time", makers["S"]()]
        chosen = [dice.choice(word.split("|")) for word in dice.choice(UNPREDICTABLE).split()]
        return [makers[word]() if word in makers else word for word in chosen if word != "_"]

    def commands():
        tag = dice.randrange(4)
        body = [command(tag) for _ in range(4)]
        return dice.choice([body, body, [["MULTI"], *body, ["EXEC"]],
                            [["WATCH", f"{{{tag}}}S0"], ["MULTI"], *body, ["EXEC"]]])

    for _ in range(4):
        counts = [client.send_all(each for _ in range(40) for each in commands())
                  for client in clients]
        replies = [client.read() for client, count in zip(clients, counts) for _ in range(count)]
        assert sum(map(is_error, replies)) < len(replies) / 8
        assert len(check_copies(fleet)) > len(fleet.keys) + 10
    assert "excluded" not in fleet.proxy.log


@each_protocol
def test_spop_and_xadd_are_followed_without_copying_the_key(fleet, protocol):
    client = connect(fleet.proxy, protocol)
    client.call("SADD", "set", *(f"member {i}" for i in range(50)))
    run(client, "SPOP set", "SPOP set 7", "SPOP set 0", "SPOP none", "XADD stream * a 1",
        "XADD stream MAXLEN = 5 * b 2", "XADD none NOMKSTREAM * a 1")
    assert run(client, "SCARD set", "XLEN stream") == [42, 2]
    check_copies(fleet)
    assert not any(fleet.server(name).calls("restore") for name in "abc")


@pytest.mark.parametrize("command", [
    "SET {} v EX 1000", "SETEX {} 1000 v", "PEXPIRE {} 1000000", "GETEX {} EX 1000",
    "EVAL 'return redis.call(\"EXPIRE\", KEYS[1], 1000)' 1 {}"])
def test_a_relative_ttl_differs_by_no_more_than_the_command_took(fleet, command):
    def now():
        seconds, microseconds = map(int, fleet.server("c").call("TIME"))
        return seconds * 1000 + microseconds // 1000

    key = fleet.keys_on("a", "b")[0]
    began = now()
    assert not is_error(run(fleet.proxy.client(), command.format(key))[0])
    ended = now()
    for name in "ab":
        assert began <= fleet.server(name).call("PEXPIRETIME", key) - 1_000_000 <= ended


def test_a_watch_sees_another_clients_write_and_then_no_copy_changes(fleet):
    client = fleet.proxy.client()
    for key in fleet.keys[:6]:
        client.call("WATCH", key)
        fleet.write([key], "theirs")
        assert run(client, "MULTI", f"SET {key} ours", "EXEC")[-1] is None
    fleet.check()


def test_a_transaction_whose_watching_node_dies_does_not_run(fleet):
    key = fleet.keys_on("a")[0]
    client = fleet.proxy.client()
    client.call("WATCH", key)
    fleet.take_away("a")
    assert run(client, "MULTI", f"SET {key} lost", "EXEC")[-1] is None
    assert run(client, f"WATCH {key}", "MULTI", f"SET {key} second", "EXEC")[-1] == ["OK"]
    fleet.data[key] = b"second"
    fleet.bring_back("a")
    fleet.check()


@pytest.mark.parametrize("commands, reply", [
    (["MULTI", "APPEND {} !", "EXEC"], [6]),
    (["EVAL 'return redis.call(\"APPEND\", KEYS[1], \"!\")' 1 {}"], 6),
], ids=["transaction", "script"])
@pytest.mark.parametrize("lost, word", [("a", b"APPEND"), ("a", b"DUMP"), ("b", b"RESTORE")])
def test_a_write_runs_once_though_a_copy_fails_in_the_middle(fleet, commands, reply, lost, word):
    key = fleet.keys_on("a", "b")[0]
    fleet.relays[lost].meddle = lambda piece: word not in piece
    assert run(fleet.proxy.client(), *(each.format(key) for each in commands))[-1] == reply
    fleet.reconnect(lost)
    fleet.data[key] = b"first!"
    fleet.check()


@pytest.mark.parametrize("ending", ["error('no')", "return {err = 'BUSY with other things'}"])
def test_what_a_script_wrote_before_it_failed_is_copied(fleet, ending):
    script = f"redis.call('SET', KEYS[1], 'second') {ending}"
    assert is_error(fleet.call("EVAL", script, 1, "key:0"))
    fleet.data["key:0"] = b"second"
    fleet.check()


def test_a_node_that_may_have_run_a_script_is_left_behind_though_the_next_refuses_it(fleet):
    key = fleet.keys_on("a", "b")[0]

    def run_it_unanswered(piece):
        return b"EVAL" not in piece or not fleet.server("a").call("SET", key, "lost")

    fleet.relays["a"].meddle = run_it_unanswered
    fleet.server("b").call("CONFIG", "SET", "maxmemory", 1)
    assert is_error(fleet.call("EVAL", "redis.call('SET', KEYS[1], 'lost')", 1, key), "OOM")
    fleet.check()


def test_a_copy_that_may_yet_run_a_pop_is_excluded_while_another_is_mended(start_fleet):
    fleet = start_fleet(copies=3)
    key = f"{{{fleet.keys_on('a')[0]}}}set"
    fleet.call("SADD", key, 1, 2)
    fleet.server("b").call("SET", key, "drifted")
    fleet.relays["c"].meddle = lambda piece: b"SREM" not in piece
    assert fleet.call("SPOP", key) in (b"1", b"2")
    assert [fleet.exclusions(name) for name in "abc"] == [0, 0, 1]
    fleet.wait_until_well()
    check_copies(fleet)


def test_stored_scripts_and_functions_run_on_whichever_copy_is_left(fleet):
    body = "return redis.call('APPEND', KEYS[1], '!')"
    sha = fleet.call("SCRIPT", "LOAD", body)
    library = f"#!lua name=l\nredis.register_function('f', function(KEYS) {body} end)"
    assert fleet.call("FUNCTION", "LOAD", library) == b"l"
    key = fleet.keys_on("a")[0]
    calls = [("EVALSHA", sha, 1, key), ("FCALL", "f", 1, key)]
    assert fleet.run(calls) == [6, 7]
    fleet.restart("a")
    assert fleet.run(calls) == [8, 9]
    fleet.bring_back("a")
    fleet.proxy.wait_for_log("node 'a' is up to date")
    assert fleet.run([*calls, ("SCRIPT", "FLUSH"), calls[0]])[:2] == [10, 11]
    assert fleet.call("SCRIPT", "EXISTS", sha) == [0]
    fleet.data[key] = b"first!!!!!!"
    fleet.check()


def test_a_message_in_a_transaction_is_published_once(fleet):
    listener = fleet.proxy.client()
    listener.call("SUBSCRIBE", "news")
    run(fleet.proxy.client(), "MULTI", "SET k v", "PUBLISH news one", "EXEC")
    assert listener.read()[2] == b"one"
    fleet.call("PUBLISH", "news", "two")
    assert listener.read()[2] == b"two"


@pytest.mark.parametrize("commands, reason", [
    *(([command], "blocks") for command in [
        "BLPOP k 0", "BRPOP k 0", "BLMOVE k k LEFT LEFT 0", "BRPOPLPUSH k k 0", "BLMPOP 0 1 k LEFT",
        "BZPOPMIN k 0", "BZPOPMAX k 0", "BZMPOP 0 1 k MIN",
        "XREADGROUP GROUP g c BLOCK 0 STREAMS k >"]),
    *((["MULTI", "SET key:0 lost", command, "EXEC"], "in a transaction")
      for command in ["SELECT 1", "DBSIZE", "FLUSHDB", "KEYS *"]),
], ids=lambda value: value[-2:][0].split()[0] if isinstance(value, list) else "")
def test_what_cannot_be_copied_is_refused_with_the_reason(fleet, commands, reason):
    reply = run(fleet.proxy.client(), *commands)[-1]
    assert is_error(reply, containing="refused in a pool with copies") and reason in reply.text
    fleet.check()


def test_a_blocking_pop_in_a_transaction_does_not_block_and_is_allowed(fleet):
    replies = run(fleet.proxy.client(), "RPUSH k 1 2", "MULTI", "BLPOP k 0", "EXEC")
    assert replies[-1] == [[b"k", b"1"]]
    check_copies(fleet)


def test_a_blocked_read_goes_on_waiting_on_the_next_copy(fleet):
    key = f"{{{fleet.keys_on('a', 'b')[0]}}}stream"
    reader = fleet.proxy.client()
    reader.send("XREAD", "BLOCK", 0, "STREAMS", key, "$")
    wait_for_blocked(1, fleet.server("a"))
    fleet.server("a").kill()
    entry = fleet.call("XADD", key, "*", "f", "v")
    assert reader.read() == [[key.encode(), [[entry, [b"f", b"v"]]]]]


def test_a_commands_keys_must_share_all_their_nodes(fleet):
    first, mirrored, other = (fleet.keys_on(*names)[0] for names in ("ab", "ba", "ac"))
    assert is_error(fleet.call("RENAME", first, other), "CROSSSLOT")
    assert fleet.call("RENAME", first, mirrored) == "OK"
    del fleet.data[first]
    fleet.check()


def scan(fleet):
    cursor, found = 0, []
    while cursor != b"0":
        cursor, keys = fleet.call("SCAN", cursor, "COUNT", 20)
        found += keys
    return found


def test_scan_keys_and_dbsize_count_a_key_once(fleet):
    def check_counts():
        expected = sorted(key.encode() for key in fleet.data)
        assert sorted(scan(fleet)) == sorted(fleet.call("KEYS", "*")) == expected
        assert fleet.call("DBSIZE") == len(expected)

    check_counts()
    fleet.take_away("a")
    fleet.change_some()
    fleet.proxy.wait_for_handover()
    check_counts()
    fleet.reload(handover_rate=1)
    fleet.reconnect("a")
    fleet.wait_for_state("a", "repairing")
    assert set(scan(fleet)) == {key.encode() for key in fleet.data}
    assert fleet.call("DBSIZE") == len(fleet.call("KEYS", "*")) == len(fleet.data)
    fleet.reload(handover_rate=0)
    fleet.wait_until_well()
    check_counts()


def test_dbsize_does_not_list_a_large_node_while_another_is_away(start_fleet):
    fleet = start_fleet(copies=3)
    for name in "bc":
        fleet.server(name).call("DEBUG", "POPULATE", 70_000, "filler")
    fleet.take_away("a")
    assert fleet.call("DBSIZE") == 70_000 + len(fleet.keys)
    assert [fleet.server(name).calls("keys") for name in "bc"] == [0, 0]


def test_scan_does_not_overtake_its_clients_writes(start_fleet):
    fleet = start_fleet(copies=2)
    key = f"{{{fleet.keys_on('a')[0]}}}new"
    assert fleet.run([("SET", key, 1), ("SCAN", 0, "MATCH", "*new", "COUNT", 999)])[1][1] == [
        key.encode()]


def test_a_copy_that_missed_a_flush_is_rebuilt(start_fleet):
    fleet = start_fleet(copies=2, allow="flushdb")
    fleet.relays["a"].meddle = lambda piece: b"FLUSHDB" not in piece
    assert is_error(fleet.call("FLUSHDB"))
    fleet.data = {}
    fleet.check_reads()
    wait_until(lambda: not fleet.stored("a"), "the node to be emptied")


def test_a_command_on_all_keys_that_is_refused_after_its_wait_holds_up_nothing(start_fleet):
    fleet = start_fleet(copies=2, allow="keys")
    hold = fleet.relays["a"].hold(b"second")
    writer, lister = fleet.proxy.client(), fleet.proxy.client()
    key = fleet.keys_on("a")[0]
    writer.send("SET", key, "second")
    hold.wait_until_caught()
    lister.send_all([("KEYS", "*"), ("GET", key), ("DBSIZE",)])
    fleet.proxy.settle()
    fleet.reload(allow="flushdb")
    hold.release()
    assert writer.read() == "OK" and is_error(lister.read(), containing="allow = keys")
    assert [lister.read(), lister.read()] == [b"second", len(fleet.keys)]


def test_a_command_on_all_keys_that_waits_for_a_move_does_not_hold_up_the_next_change(start_fleet):
    fleet = start_fleet(copies=2, handover_rate=1)
    moving, still = fleet.keys_on("a", "b")[0], fleet.keys_on("b", "c")[0]
    fleet.take_away("a")
    fleet.write(fleet.keys, "second")
    fleet.reconnect("a")
    fleet.wait_for_state("a", "repairing")
    fleet.wait_until_served([moving])
    # The key of the command behind it is moved in the same go, with the whole pool held.
    hold = fleet.relays["b"].hold(b"absent")
    counter, reader = fleet.proxy.client(), fleet.proxy.client()
    counter.send_all([("DBSIZE",), ("GET", f"{{{moving}}}absent")])
    hold.wait_until_caught()
    reader.send("GET", still)
    fleet.proxy.settle()
    fleet.reload(copies=3, handover_rate=0)
    assert not reader.has_input()
    hold.release()
    assert [reader.read(), counter.read(), counter.read()] == [b"second", len(fleet.keys), None]
    fleet.check()
