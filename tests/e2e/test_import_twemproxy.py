"""Keys written through the real twemproxy are read back through ringproxy."""
import json
import os
import random
import shutil

import pytest

import test_cli
from harness import Address, Client, free_address, is_error
from harness.process import Process

run = test_cli.run

HASHES = ["one_at_a_time", "md5", "crc16", "crc32", "crc32a", "fnv1_64", "fnv1a_64", "fnv1_32",
          "fnv1a_32", "hsieh", "murmur", "jenkins"]
KEYS = sorted({
    b"",
    *(f"{stem}:{i}".encode() for stem in ("user", "café", "用户", "🔑") for i in range(40)),
    *(f"{{{i % 7}}}a$b{i % 5}$c{i}{{}}".encode() for i in range(40)),
    *(random.Random(i).randbytes(1 + i % 50) for i in range(200)),
})
if os.uname().machine != "x86_64":
    # Where char is unsigned, twemproxy disagrees with its own x86 build about bytes above 127.
    KEYS = [key for key in KEYS if key.isascii()]


def pools_over(servers):
    """For each pool, its further directives and its servers."""
    places = [str(server.address) for server in servers]
    named = ["1 n10", "3 n2", "2 b", "7 nœud"]  # twemproxy sorts by length first
    return [
        ("", [f"{place}:{tail}" for place, tail in zip(places, named)]),
        ('hash_tag: "{}"', [f"{place}:{weight}" for place, weight in zip(places, [2, 1, 5, 1])]),
        # Rounding gives each of 25 equal servers 156 points instead of 160.
        ('hash_tag: "$$"', [f"{places[i % 4]}:1 s{i}" for i in range(25)]),
    ]


def twemproxy_file(hash, pools, listeners):
    lines = []
    for listener, (distribution, directive, servers) in zip(listeners, pools, strict=True):
        lines += [f"p{listener.port}:", f"  listen: {listener}", "  redis: true", f"  hash: {hash}",
                  f"  distribution: {distribution}", "  timeout: 60000", f"  {directive}",
                  "  servers:", *(f"   - {server}" for server in servers)]
    return "\n".join(lines).encode()


@pytest.fixture
def start_twemproxy(cleanup, new_directory):
    def start(text, listeners):
        program = shutil.which("nutcracker", path=os.environ["PATH"] + ":/usr/sbin")
        assert program, "install the package nutcracker"
        process = Process(new_directory())
        (process.directory / "pools.yml").write_bytes(text)
        cleanup.callback(process.kill)
        stats = free_address()
        process.spawn([program, "-c", "pools.yml", "-a", stats.host, "-s", str(stats.port)],
                      ready=lambda: all(listener.accepts() for listener in listeners))
    return start


@pytest.fixture
def start_both(run, start_twemproxy, make_proxy, monkeypatch):
    """Serves the pools with twemproxy and, imported, with ringproxy. Gives their listeners."""
    def start(hash, pools):
        theirs, ours = ([free_address() for _ in pools] for _ in range(2))
        start_twemproxy(twemproxy_file(hash, pools, theirs), theirs)
        imported = run("import", "-", stdin=twemproxy_file(hash, pools, ours)).stdout.decode()
        proxy = make_proxy(nodes={})
        monkeypatch.setattr(proxy, "config_text", lambda: imported)
        proxy.start()
        return theirs, ours
    return start


@pytest.mark.parametrize("hash", HASHES)
def test_every_key_is_found_where_twemproxy_put_it(start_both, start_redis, new_directory, hash):
    servers = [start_redis(), start_redis(address=Address(str(new_directory() / "r.sock"))),
               start_redis(), start_redis()]
    pools = [(distribution, *pool) for distribution in ("ketama", "modula")
             for pool in pools_over(servers)]
    for pool, their_listener, our_listener in zip(pools, *start_both(hash, pools)):
        for server in servers:
            server.call("FLUSHALL")
        with Client(their_listener) as writer, Client(our_listener) as reader:
            assert set(writer.pipeline(("SET", key, b"=" + key) for key in KEYS)) == {"OK"}
            found = reader.pipeline(("GET", key) for key in KEYS)
        assert found == [b"=" + key for key in KEYS], pool


def test_the_password_carries_over(start_both, start_redis):
    password = "it's #1; \"ok\""
    server = start_redis("--requirepass", password)
    directive = f"redis_auth: {json.dumps(password)}"
    [theirs], [ours] = start_both("md5", [("ketama", directive, [f"{server.address}:1"])])
    with Client(theirs) as writer, Client(ours) as reader:
        assert [writer.call("AUTH", password), writer.call("SET", "k", "v")] == ["OK", "OK"]
        assert is_error(reader.call("GET", "k"), "NOAUTH")
        assert [reader.call("AUTH", password), reader.call("GET", "k")] == ["OK", b"v"]


def test_the_database_carries_over(start_both, start_redis):
    server = start_redis()
    [theirs], [ours] = start_both("md5", [("ketama", "redis_db: 3", [f"{server.address}:1"])])
    with Client(theirs) as writer, Client(ours) as reader:
        assert writer.call("SET", "k", "v") == "OK"
        assert reader.call("GET", "k") == b"v"
    assert list(server.info("keyspace")) == ["db3"]
