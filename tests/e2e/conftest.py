"""Fixtures. RINGPROXY names the binary under test."""
import contextlib
import os
import string

import pytest

pytest.register_assert_rewrite("harness")

from harness import Memcached, MockNode, Pool, Proxy, Redis, free_address  # noqa: E402
from harness.certificates import Authority  # noqa: E402
from harness.fleet import Fleet  # noqa: E402
from harness.cluster import Cluster  # noqa: E402
from harness.hosts import Hosts, build_resolver  # noqa: E402
from harness.ports import release_ports  # noqa: E402
from harness.relay import Relay  # noqa: E402
from harness.rig import Rig  # noqa: E402
from harness.servers import RedisStock  # noqa: E402


@pytest.fixture(scope="session")
def binary():
    path = os.environ.get("RINGPROXY", "")
    if not os.path.isfile(path):
        pytest.fail("set RINGPROXY to the path of the ringproxy binary", pytrace=False)
    return os.path.abspath(path)


@pytest.fixture(scope="session")
def redis_stock(tmp_path_factory):
    with contextlib.closing(RedisStock(tmp_path_factory.mktemp("redis"))) as stock:
        yield stock


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("ca"), "ours")


@pytest.fixture(scope="session")
def other_authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("ca"), "other")


@pytest.fixture
def cleanup(redis_stock):
    """An ExitStack that unwinds when the test ends."""
    with contextlib.ExitStack() as stack:
        yield stack
    release_ports(keep={server.address.port for server in redis_stock.idle})


@pytest.fixture
def new_directory(tmp_path_factory):
    """Short paths, since a Unix socket's must fit 107 bytes."""
    return lambda: tmp_path_factory.mktemp("d")


@pytest.fixture
def start_redis(redis_stock, cleanup, new_directory):
    """start_redis(*options, address=None) gives an empty server, to be treated in any way."""
    def start(*options, address=None):
        if options or address:
            server = Redis(new_directory(), *options, address=address)
            cleanup.callback(server.kill)
            server.start()
        else:
            server = redis_stock.lend()
            cleanup.callback(redis_stock.take_back, server)
        return server
    return start


@pytest.fixture
def start_memcached(cleanup, new_directory):
    """start_memcached(*options) gives an empty server, to be treated in any way."""
    def start(*options):
        server = Memcached(new_directory(), *options)
        cleanup.callback(server.kill)
        server.start()
        return server
    return start


@pytest.fixture(scope="session")
def shared_cluster(tmp_path_factory):
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.start(primaries=3, replicas=1)
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """An empty cluster of three primaries, one with a replica. Slots and roles may be changed."""
    yield shared_cluster
    shared_cluster.tidy()


@pytest.fixture
def start_cluster_proxy(start_proxy):
    """Only what the proxy meets makes it ask for the map again, unless a test says otherwise."""
    def start(cluster, **settings):
        return start_proxy({"seed": cluster.servers[0]}, backend="redis-cluster",
                           **{"refresh_interval": "1h", **settings})
    return start


@pytest.fixture(scope="session")
def resolver(tmp_path_factory):
    return build_resolver(tmp_path_factory.mktemp("resolver"))


@pytest.fixture
def hosts(resolver, new_directory):
    return Hosts(resolver, new_directory())


@pytest.fixture
def start_mock(cleanup):
    return lambda *address: cleanup.enter_context(contextlib.closing(MockNode(*address)))


@pytest.fixture
def start_relay(cleanup):
    return lambda *args: cleanup.enter_context(contextlib.closing(Relay(*args)))


@pytest.fixture
def io_uring():
    """The setting of that name. `each_io_mode` runs a test with both values."""
    return "auto"


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("each_io_mode"):
        metafunc.parametrize("io_uring", ["auto", "off"], ids=["io_uring", "plain_io"])
    if metafunc.definition.get_closest_marker("each_backend"):
        metafunc.parametrize("backend", ["redis", "memcached"])


@pytest.fixture
def make_proxy(binary, cleanup, new_directory, start_redis, io_uring):
    """make_proxy(nodes=3, threads=1, proxy={...}, **pool_settings) gives a Proxy, not yet started.

    `nodes` is a dictionary by name, or a number of real servers, named a, b, c...
    """
    proxies = []

    def make(nodes=3, threads=1, proxy=None, **pool_settings):
        if isinstance(nodes, int):
            nodes = {name: start_redis() for name in string.ascii_lowercase[:nodes]}
        # A busy machine must not look like a dead node.
        defaults = {"timeout": "60s", "connect_timeout": "60s"}
        # Probes would show among the connections and commands that tests count.
        if "copies" not in pool_settings and "on_failure" not in pool_settings:
            defaults["probe_interval"] = "0s"
        pool = Pool(dict(nodes), {**defaults, **pool_settings})
        directory = new_directory()
        settings = {"threads": threads, "io_uring": io_uring, "state_dir": directory / "state",
                    **(proxy or {})}
        proxies.append(Proxy(binary, directory, {"main": pool}, settings))
        return proxies[-1]

    yield make
    with contextlib.ExitStack() as stack:
        for proxy in proxies:
            stack.callback(proxy.stop)
            if proxy.log_path.exists():
                print(proxy.log[-20000:])  # shown only for a failed test


@pytest.fixture
def start_proxy(make_proxy):
    """As make_proxy, and started."""
    def start(*args, **settings):
        proxy = make_proxy(*args, **settings)
        proxy.start()
        return proxy
    return start


@pytest.fixture
def start_with_admin(start_proxy):
    """As start_proxy, with an `admin` address."""
    return lambda *args, proxy=None, **settings: start_proxy(
        *args, proxy={"admin": free_address(), **(proxy or {})}, **settings)


@pytest.fixture
def start_memcached_proxy(make_proxy, start_memcached):
    """As start_proxy, over Memcached servers and with a listener for each kind of client."""
    def start(nodes=3, **settings):
        if isinstance(nodes, int):
            nodes = {name: start_memcached() for name in string.ascii_lowercase[:nodes]}
        proxy = make_proxy(nodes, backend="memcached", **settings)
        proxy.pool.listen_memcached.append(free_address())
        proxy.start()
        return proxy
    return start


@pytest.fixture
def backend():
    """The kind of node in the fixtures below. `each_backend` runs a test with both kinds."""
    return "redis"


@pytest.fixture
def start_server(request, backend):
    return request.getfixturevalue(f"start_{backend}")


@pytest.fixture
def start_pool(request, backend):
    return request.getfixturevalue("start_proxy" if backend == "redis" else "start_memcached_proxy")


@pytest.fixture
def start_rig(start_pool, start_server):
    """start_rig(nodes=3, keys=400, **settings) gives a Rig. Its nodes are probed."""
    def start(nodes=3, keys=400, **settings):
        settings = {"threads": 2, "handover": "on", "probe_interval": "50ms", **settings}
        return Rig(start_pool(nodes, **settings), start_server, keys)
    return start


@pytest.fixture
def start_fleet(start_pool, start_server, start_relay):
    """start_fleet(nodes=3, **settings) gives a Fleet whose keys hold "first"."""
    def start_node():
        return start_relay(start_server())

    def start(nodes=3, **settings):
        relays = {name: start_node() for name in string.ascii_lowercase[:nodes]}
        return Fleet(start_pool(relays, **{"probe_interval": "20ms", **settings}), start_node)
    return start


@pytest.fixture
def rig(start_rig):
    return start_rig()


@pytest.fixture
def proxy(start_proxy):
    """A proxy over three real servers: a, b and c."""
    return start_proxy()


@pytest.fixture
def client(proxy):
    return proxy.client()


@pytest.fixture
def lone_redis(start_redis):
    """A server outside the ring, to say what the right answer is."""
    return start_redis()


@pytest.fixture
def reference(lone_redis):
    with lone_redis.client() as connection:
        yield connection


@pytest.fixture
def same_as_redis(client, reference):
    """same_as_redis(commands) asserts that the proxy and a lone Redis answer in the same bytes."""
    def compare(commands):
        commands = list(commands)
        answers = zip(commands, client.pipeline_raw(commands), reference.pipeline_raw(commands))
        for command, got, expected in answers:
            assert got == expected, command
    return compare
