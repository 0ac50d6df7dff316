"""Real clients of a pool of Memcached nodes."""
import pylibmc
import pymemcache
import pytest
import redis

import test_import_twemproxy
from harness import MemcachedClient, free_address
from harness.memcached import lines
from test_clients import PROGRAMS, output

run, start_twemproxy = test_import_twemproxy.run, test_import_twemproxy.start_twemproxy

ITEMS = {f"key:{i}": b"value %d" % i for i in range(100)}


@pytest.fixture
def proxy(start_memcached_proxy):
    return start_memcached_proxy(allow="flush_all")


@pytest.fixture
def address(proxy):
    return proxy.pool.listen_memcached[0]


def test_memccapable_passes_whole(address):
    report = output("memccapable", "-h", address.host, "-p", address.port, "-t", 30)
    assert report.count("[pass]") == 54 and "All tests passed" in report, report


def test_pymemcache(proxy, address):
    cache = pymemcache.Client(address.target)  # it writes with noreply
    cache.set_many(ITEMS)
    cache.delete("absent")
    cache.add("key:1", "other")
    assert cache.get_many([*ITEMS, "absent"]) == ITEMS
    assert all(int(node.stats()["curr_items"]) > 0 for node in proxy.nodes.values())
    _, token = cache.gets("key:1")
    assert [cache.cas("key:1", value, token) for value in ("1", "2")] == [True, False]
    assert cache.incr("key:1", 41) == 42
    assert cache.stats()[b"curr_items"] == len(ITEMS)
    cache.close()


@pytest.mark.parametrize("binary_protocol", [False, True], ids=["text", "binary"])
def test_pylibmc(address, binary_protocol):
    cache = pylibmc.Client([str(address)], binary=binary_protocol, behaviors={"cas": True})
    assert cache.set_multi(ITEMS) == []
    assert cache.get_multi([*ITEMS, "absent"]) == ITEMS
    _, token = cache.gets("key:1")
    assert [cache.cas("key:1", value, token) for value in (1, 2)] == [True, False]
    assert cache.incr("key:1", 41) == 42 and cache.get("key:1") == 42
    assert cache.touch("key:2", 1000) and cache.delete("key:2") and not cache.delete("key:2")
    assert int(cache.get_stats()[0][1]["curr_items"]) == len(ITEMS) - 1
    assert cache.flush_all() and cache.get_multi(list(ITEMS)) == {}


def test_dalli(address):
    assert output("/usr/bin/ruby", PROGRAMS / "dalli.rb", address) == "done\n"


def test_php_sessions(proxy, address):
    assert [output("php", PROGRAMS / "session.php", address) for _ in range(3)] == ["1", "2", "3"]
    assert proxy.client().call("GET", "memc.sess.key.visitor") == b"visits|i:3;"


def test_redis_py_and_pymemcache_see_the_same_data(proxy, address):
    cache = pymemcache.Client(address.target, default_noreply=False)
    with redis.Redis(*proxy.address.target, client_name="named") as store:
        store.mset(ITEMS)
        assert cache.get_many(ITEMS) == ITEMS
        cache.set("count", "10", expire=1000, flags=7)
        assert [store.decr("count"), cache.incr("count", 2), store.incr("count")] == [9, 11, 12]
        assert 900 < store.ttl("count") <= 1000 and store.persist("count")
    assert proxy.memcached_client().ask("mg count f t v") == [b"VA 2 f7 t-1", b"12"]
    cache.close()


def test_a_cache_filled_through_twemproxy_is_all_hits_after_import(
        run, start_twemproxy, start_memcached, make_proxy, monkeypatch):
    servers = [start_memcached() for _ in range(3)]

    def pool_on(listener):
        return "\n".join([
            "cache:", f"  listen: {listener}", "  distribution: ketama", "  servers:",
            *(f"   - {server.address}:{1 + i}" for i, server in enumerate(servers))]).encode()

    theirs, ours = free_address(), free_address()
    start_twemproxy(pool_on(theirs), [theirs])
    imported = run("import", "-", stdin=pool_on(ours))
    assert imported.stderr == b""
    proxy = make_proxy(nodes={})
    monkeypatch.setattr(proxy, "config_text", imported.stdout.decode)
    proxy.start()

    keys = [f"{i}:{{{stem}}}" for stem in ("user", "tag") for i in range(500)]
    with MemcachedClient(theirs) as writer, MemcachedClient(ours) as reader:
        writer.write(b"".join(lines(f"set {key} 0 0 1", "v") for key in keys))
        assert {writer.line() for _ in keys} == {b"STORED"}
        assert reader.ask("get " + " ".join(keys)).count(b"v") == len(keys)
    assert all(int(server.stats()["get_hits"]) > 0 for server in servers)


def test_export_and_import_keep_the_backend_and_the_listeners(run, proxy):
    exported = run("export", "-c", proxy.config_path).stdout
    assert {"backend = memcached", f"listen = {proxy.address}",
            f"listen_memcached = {proxy.pool.listen_memcached[0]}"} <= set(
        run("import", "-", stdin=exported).stdout.decode().splitlines())
