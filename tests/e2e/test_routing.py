"""Each command reaches the node that owns its keys, and no other."""
import pytest

from harness import is_error

# Commands whose keys are found by reading their arguments. K is a key, and X only looks like one.
MOVABLE_KEYS = [
    "EVAL return(1) 2 K K X",
    "EVAL_RO return(1) 2 K K X",
    "EVALSHA X 2 K K X",
    "EVALSHA_RO X 2 K K X",
    "FCALL X 2 K K X",
    "FCALL_RO X 2 K K X",
    "GEORADIUS K 0 0 1 km STORE K",
    "GEORADIUS K 0 0 1 km COUNT 1 storedist K",
    "GEORADIUSBYMEMBER K X 1 km STORE K",
    "LMPOP 2 K K LEFT COUNT 1",
    "SINTERCARD 2 K K LIMIT 1",
    "SORT K LIMIT 0 1 ALPHA STORE K",
    "XREAD COUNT 1 STREAMS K K 0 0",
    "XREADGROUP GROUP X X STREAMS K K 0 0",
    "XREADGROUP GROUP streams streams STREAMS K K 0 0",
    "ZDIFF 2 K K WITHSCORES",
    "ZDIFFSTORE K 1 K",
    "ZINTER 2 K K WEIGHTS 1 2",
    "ZINTERCARD 2 K K LIMIT 1",
    "ZINTERSTORE K 2 K K AGGREGATE MAX",
    "ZMPOP 2 K K MIN",
    "ZUNION 2 K K WITHSCORES",
    "ZUNIONSTORE K 2 K K WEIGHTS 1 2",
]
SEVERAL_FIXED_KEYS = [
    "BITOP AND K K K", "COPY K K REPLACE", "GEOSEARCHSTORE K K FROMLONLAT 0 0 BYRADIUS 1 km",
    "LCS K K", "LMOVE K K LEFT RIGHT", "MSETNX K X K X", "PFCOUNT K K", "PFMERGE K K",
    "RENAME K K", "RENAMENX K K", "RPOPLPUSH K K", "SDIFF K K", "SDIFFSTORE K K K", "SINTER K K",
    "SINTERSTORE K K K", "SMOVE K K X", "SUNION K K", "SUNIONSTORE K K K", "ZRANGESTORE K K 0 1",
]
# These have keys, but act on the connection or reach beyond the pool.
NOT_PLAIN = {b"watch", b"ssubscribe", b"sunsubscribe", b"spublish", b"migrate", b"move",
             b"restore-asking", b"pfdebug"}


def fill(template, keys, other):
    keys = iter(keys)
    return [next(keys) if word == "K" else other if word == "X" else word
            for word in template.split()]


def plain_commands(server):
    """(name, template) for each command with fixed key positions that the server lists."""
    for listed in server.call("COMMAND"):
        for name, arity, flags, first, last, step, *_ in [listed, *listed[9]]:
            if first == 0 or "blocking" in flags or name in NOT_PLAIN:
                continue
            words = name.decode().split("|")
            keys = range(first, (last if last > 0 else abs(arity) + last) + 1, step)
            words += ["K" if at in keys else "X" for at in range(len(words), abs(arity))]
            yield name.decode(), " ".join(words)


def commands_seen(server):
    return {field.removeprefix("cmdstat_") for field in server.info("commandstats")}


@pytest.mark.each_io_mode
def test_keys_lie_on_the_node_that_locate_names(proxy, client):
    groups = proxy.keys_by_node(1000)
    keys = [key for group in groups.values() for key in group]
    assert client.pipeline(("SET", key, key) for key in keys) == ["OK"] * 1000
    for name, node in proxy.nodes.items():
        assert node.keys() == {key.encode() for key in groups[name]}
    assert client.pipeline(("GET", key) for key in keys) == [key.encode() for key in keys]


def test_shares_follow_weights(start_proxy, start_redis):
    light, heavy = start_redis(), start_redis()
    client = start_proxy({"light": light, "heavy": f"{heavy.address} weight=3"}).client()
    client.pipeline(("SET", f"key:{i}", 1) for i in range(4000))
    assert light.call("DBSIZE") + heavy.call("DBSIZE") == 4000
    assert heavy.call("DBSIZE") == pytest.approx(3000, abs=160)


@pytest.mark.parametrize("tag, shape", [("{}", "%d{%s}}{x}"), ("[]", "{%d}[%s]")])
def test_a_hash_tag_places_a_key_where_the_tag_alone_would_lie(start_proxy, tag, shape):
    proxy = start_proxy(hash_tag=tag)
    for name, key in proxy.key_on_each_node().items():
        tagged = [(shape % (i, key)).encode() for i in range(20)]
        proxy.client().pipeline(("SET", each, 1) for each in tagged)
        assert proxy.nodes[name].keys() == set(tagged)


@pytest.mark.parametrize("tag, shape", [("{}", "{}{x}%d"), ("{}", "}x{%d"), ("none", "{x}%d")])
def test_keys_without_a_usable_tag_spread(start_proxy, tag, shape):
    proxy = start_proxy(hash_tag=tag)
    proxy.client().pipeline(("SET", shape % i, 1) for i in range(100))
    assert all(node.keys() for node in proxy.nodes.values())


def test_any_bytes_make_a_key(proxy, same_as_redis):
    keys = [b"", b"\r\n", b"a\r\n*1\r\n$4\r\nPING\r\n", b"k" * 100_000,
            *(b"a%cb" % byte for byte in range(256))]
    same_as_redis([*(("SET", key, key) for key in keys), *(("GET", key) for key in keys),
                   ("MGET", *keys)])
    assert sorted(key for node in proxy.nodes.values() for key in node.keys()) == sorted(keys)


def test_bytes_after_a_nul_count_in_placement(proxy, client):
    client.pipeline(("SET", b"\0%d" % i, 1) for i in range(100))
    assert all(node.keys() for node in proxy.nodes.values())


def test_every_plain_command_of_the_server_goes_to_its_keys_node(proxy, lone_redis, same_as_redis):
    key = proxy.key_on_each_node()
    commands = dict(plain_commands(lone_redis))
    assert len(commands) > 140
    same_as_redis(fill(template, (f"{{{key['b']}}}{name}{i}" for i in range(9)), key["a"])
                  for name, template in commands.items())
    assert commands_seen(proxy.nodes["b"]) >= commands.keys()
    for other in "ac":
        assert not commands_seen(proxy.nodes[other]) & commands.keys()


def test_commands_with_several_keys_on_one_node_go_there(proxy, reference, same_as_redis):
    keys = proxy.keys_by_node()
    for template in MOVABLE_KEYS + SEVERAL_FIXED_KEYS:
        command = fill(template, keys["c"], keys["a"][0])
        wanted = {key.encode() for key in keys["c"][:template.split().count("K")]}
        assert set(reference.call("COMMAND", "GETKEYS", *command)) >= wanted
        same_as_redis([command, ("DEL", *wanted)])
        assert command[0].lower() in commands_seen(proxy.nodes["c"])


def test_any_one_key_on_another_node_gets_crossslot_and_nothing_runs(proxy, client):
    keys = proxy.keys_by_node()
    for template in MOVABLE_KEYS + SEVERAL_FIXED_KEYS:
        for stray in range(template.split().count("K")):
            command = fill(template, keys["a"][:stray] + keys["b"][:1] + keys["a"][stray:], "x")
            assert is_error(client.call(*command), "CROSSSLOT ", "hash tag"), command
    names = {template.split()[0].lower() for template in MOVABLE_KEYS + SEVERAL_FIXED_KEYS}
    assert not any(commands_seen(node) & names for node in proxy.nodes.values())


def test_a_bad_count_of_keys_gets_the_error_of_redis(same_as_redis):
    same_as_redis(line.split() for line in [
        "EVAL return(1) x", "EVAL return(1) -1", "EVAL return(1) 2 k",
        "EVAL return(1) 99999999999999999999 k", "EVAL return(1) 9223372036854775807 k",
        "ZUNIONSTORE {t}d 0 {t}k", "ZUNIONSTORE {t}d 5 {t}k", "ZUNION -1 k", "LMPOP 0 k LEFT",
        "SINTERCARD 3 k", "XREAD COUNT 1 k 0", "XREAD STREAMS {t}a {t}b 0", "XREAD COUNT 1 STREAMS",
        "SORT k STORE", "GEORADIUS k 0 0 1 km STORE", "MSETNX {t}a 1 {t}b",
    ])
