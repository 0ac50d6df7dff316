"""Commands answer as they do on one Redis, whether a node or the proxy itself answers them."""
import random
import subprocess

import pytest
import redis

from harness import encode, is_error

# K is any key; T is a key with the one hash tag that its command shares; V a value; N a number.
TEMPLATES = [
    "SET K V", "SET K N", "SET K V NX GET", "GET K", "APPEND K V", "INCRBY K N", "GETDEL K",
    "GETRANGE K N N", "STRLEN K", "TYPE K", "PERSIST K", "LPUSH K V V", "RPOP K N", "LRANGE K 0 -1",
    "HSET K V V", "HGETALL K", "HMGET K V V", "SADD K N", "SMEMBERS K", "ZADD K N V",
    "ZRANGE K 0 -1 WITHSCORES", "XADD K N f V", "XRANGE K - +", "MGET K K K K", "MSET K V K V K V",
    "DEL K K K", "UNLINK K K", "EXISTS K K K", "TOUCH K K", "SET T V", "RPUSH T V", "RENAME T T",
    "LMOVE T T LEFT RIGHT", "MSETNX T V T V", "PING", "ECHO V", "GET", "NOSUCH V",
]


def random_command(rng):
    tag = rng.randrange(5)
    makers = {"K": lambda: f"k{rng.randrange(40)}", "T": lambda: f"{{{tag}}}{rng.randrange(3)}",
              "V": lambda: rng.randbytes(rng.choice([0, 1, 5, 60])),
              "N": lambda: rng.randrange(-3, 9)}
    return [makers[word]() if word in makers else word for word in rng.choice(TEMPLATES).split()]


@pytest.mark.each_io_mode
@pytest.mark.parametrize("seed", range(3))
def test_random_pipelines_answer_as_one_redis_does(same_as_redis, seed):
    rng = random.Random(seed)
    for _ in range(60):
        same_as_redis(random_command(rng) for _ in range(rng.choice([1, 2, 10, 200])))


@pytest.mark.each_io_mode
def test_values_of_every_size_come_back_whole(same_as_redis):
    rng = random.Random(1)
    sizes = [(1 << bits) + offset for bits in range(0, 22, 2) for offset in (-1, 0, 1)]
    same_as_redis(("SET", size, rng.randbytes(size)) for size in sizes)
    same_as_redis([*(("GET", size) for size in sizes), ("MGET", *sizes)])


def test_command_names_are_read_in_any_case(same_as_redis):
    same_as_redis([("sEt", "k", 1), ("get", "k"), ("pInG",), ("object", "EnCoDiNg", "k")])


def test_ping_and_echo_answer_as_redis_does(same_as_redis):
    same_as_redis([("PING",), ("PING", ""), ("PING", "a\r\nb"), ("PING", 1, 2), ("ECHO", ""),
                   ("ECHO", bytes(range(256)) * 1000), ("ECHO",), ("ECHO", 1, 2)])


def test_local_commands_need_no_node(start_proxy):
    proxy = start_proxy(1)
    proxy.nodes["a"].kill()
    client = proxy.client()
    assert client.pipeline([("PING",), ("ECHO", "x")]) == ["PONG", b"x"]
    assert client.info("ring")["ring_generation"] == "1"
    assert client.info()["ring_generation"] == "1"
    assert client.call("QUIT") == "OK"


def test_quit_follows_the_replies_before_it_and_ends_the_pipeline(proxy, client):
    client.send_all([("SET", "before", 1), ("GET", "before"), ("QUIT",), ("SET", "after", 1)])
    assert client.read_to_end() == b"+OK\r\n$1\r\n1\r\n+OK\r\n"
    assert proxy.client().call("GET", "after") is None


def test_info_ring_describes_a_fresh_start(client):
    ring = client.info("RiNg")
    assert ring["ring_fingerprint"]
    assert ring.items() >= {"ring_generation": "1", "last_reload_status": "ok",
                            "last_reload_error": "", "handover_in_progress": "0"}.items()


def test_info_gives_the_sections_that_are_asked_for(client, same_as_redis):
    assert "connected_clients" not in client.info("ring")
    for sections in [(), ("all",), ("everything",), ("default",), ("ring", "clients")]:
        assert client.info(*sections).keys() >= {"ring_generation", "connected_clients"}
    same_as_redis([("INFO", "nosuchsection")])


def test_an_unknown_command_gets_the_error_of_redis_in_its_place(same_as_redis):
    unknown = [("NOSUCH",), ("nosuch", "a", "b"), ("",), ("GE",), ("GETT", "k"), ("a\r\n+OK", "\n"),
               ("x" * 1000, "y" * 1000), ("nosuch", *range(200)), ("%s%n", "%s"), (b"\xff\xfe",),
               ("OBJECT", "nosuch", "k")]
    same_as_redis(each for command in unknown for each in [("INCR", "n"), command])


def test_a_name_with_a_nul_in_it_is_not_the_command_before_the_nul(client):
    assert is_error(client.call("GET\0x", "k"), "ERR unknown command")


def test_wrong_arity_gets_the_error_of_redis_for_every_command_with_keys(lone_redis, same_as_redis):
    commands = []
    for listed in lone_redis.call("COMMAND"):
        for name, arity, _, first_key, *_ in [listed, *listed[9]]:
            words = name.split(b"|")
            counts = [abs(arity) - 1] + ([arity + 1] if arity > 0 else [])
            commands += [words + ["k"] * (count - len(words)) for count in counts
                         if first_key and count >= len(words)]
    assert len(commands) > 200
    same_as_redis(each for command in commands for each in [("INCR", "n"), command])


@pytest.mark.parametrize("line", ["SHUTDOWN NOSAVE", "MONITOR", "KEYS *", "FLUSHALL", "SYNC",
                                  "REPLICAOF NO ONE", "CONFIG SET maxmemory 1", "DEBUG SLEEP 0"])
def test_a_refused_command_gets_one_error_and_reaches_no_node(proxy, client, line):
    command = line.split()
    seen = [node.info("commandstats").keys() for node in proxy.nodes.values()]
    before, refusal, after = client.pipeline([("INCR", "n"), command, ("INCR", "n")])
    assert (before, after) == (1, 2)
    assert is_error(refusal, "ERR ") and command[0].lower() in refusal.text.lower()
    for node, earlier in zip(proxy.nodes.values(), seen):
        assert not any(command[0].lower() in name for name in node.info("commandstats") - earlier)


def run_tool(tool, proxy, *arguments, stdin=b""):
    return subprocess.run([tool, "-h", proxy.address.host, "-p", str(proxy.address.port),
                           *arguments], input=stdin, capture_output=True, check=True).stdout


def test_redis_cli_works(proxy):
    assert run_tool("redis-cli", proxy, "MSET", "a", "1", "b", "2") == b"OK\n"
    assert run_tool("redis-cli", proxy, stdin=b"GET a\nMGET b a\n") == b"1\n2\n1\n"


def test_redis_cli_loads_in_bulk(proxy):
    commands = b"".join(encode("SET", i, i) for i in range(5000))
    assert b"errors: 0, replies: 5000" in run_tool("redis-cli", proxy, "--pipe", stdin=commands)
    assert sum(node.call("DBSIZE") for node in proxy.nodes.values()) == 5000


def test_the_default_tests_of_redis_benchmark_run(proxy):
    report = run_tool("redis-benchmark", proxy, "-n", "200", "-c", "10", "-r", "1000", "--csv")
    assert b'"PING_INLINE"' in report and b'"MSET (10 keys)"' in report
    assert sum(node.calls("incr") for node in proxy.nodes.values()) == 200


def test_redis_py_works(proxy):
    with redis.Redis(proxy.address.host, proxy.address.port) as library:
        assert library.mset({f"k{i}": i for i in range(10)})
        pipeline = library.pipeline(transaction=False)
        assert pipeline.incr("k1").mget("k1", "k2", "no").execute() == [2, [b"2", b"2", None]]
        assert library.info("ring")["ring_generation"] == 1
