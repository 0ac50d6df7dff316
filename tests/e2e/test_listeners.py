"""Sockets of every kind on both sides, several pools, and clients spread over threads."""
import os
import resource
from pathlib import Path

import pytest

from harness import Address, Client, Pool, free_address, is_node_error, wait_until


@pytest.fixture
def new_address(new_directory):
    return lambda host: free_address(host) if host else Address(str(new_directory() / "socket"))


def clients_by_thread(client):
    return [int(count) for count in client.info("clients")["worker_clients"].split(",")]


def failed_start(proxy):
    with pytest.raises(ChildProcessError):
        proxy.start()
    assert proxy.wait() == 1
    return proxy.log


@pytest.mark.each_io_mode
def test_ipv4_ipv6_and_unix_sockets_work_on_both_sides(make_proxy, start_redis, new_address):
    hosts = {"v4": "127.0.0.1", "v6": "::1", "unix": None}
    proxy = make_proxy({name: start_redis(address=new_address(hosts[name])) for name in hosts})
    proxy.pool.listen = [new_address(host) for host in hosts.values()]
    proxy.start()
    key = proxy.key_on_each_node()
    for count, address in enumerate(proxy.pool.listen, 1):
        with Client(address) as client:
            assert client.pipeline(("INCR", key[name]) for name in hosts) == [count] * 3
    assert all(proxy.nodes[name].call("GET", key[name]) == b"3" for name in hosts)


def test_pools_are_apart_even_where_their_nodes_share_a_name(make_proxy, start_redis):
    proxy = make_proxy(1)
    other = proxy.pools["other"] = Pool({"a": start_redis()})
    proxy.start()
    for name, pool in proxy.pools.items():
        proxy.client(name).call("SET", "k", name)
        assert pool.nodes["a"].call("GET", "k") == name.encode()
    other.nodes["a"].kill()
    assert is_node_error(proxy.client("other").call("GET", "k"), "a")
    assert proxy.client("main").call("GET", "k") == b"main"


@pytest.mark.threads
def test_clients_spread_evenly_over_threads(start_proxy):
    proxy = start_proxy(1, threads=4)
    clients = [proxy.client() for _ in range(40)]
    assert [client.call("INCR", "n") for client in clients] == list(range(1, 41))
    assert clients_by_thread(clients[0]) == [10] * 4
    assert len(proxy.nodes["a"].connection_ids()) == 4


@pytest.mark.threads
def test_new_clients_fill_the_thread_that_others_left(start_proxy):
    proxy = start_proxy(1, threads=2)
    clients = [proxy.client() for _ in range(10)]
    assert all(client.call("PING") for client in clients)
    for client in clients[1::2]:
        client.close()
    wait_until(lambda: sum(clients_by_thread(clients[0])) == 5)
    assert all(proxy.client().call("PING") for _ in range(5))
    assert clients_by_thread(clients[0]) == [5, 5]


def test_threads_auto_is_one_for_each_processor(start_proxy):
    assert len(clients_by_thread(start_proxy(1, threads="auto").client())) == len(
        os.sched_getaffinity(0))


@pytest.mark.parametrize("host", ["127.0.0.1", None], ids=["tcp", "unix"])
def test_an_address_in_use_stops_the_start_and_stays_its_owners(make_proxy, start_redis,
                                                                new_address, host):
    owner, proxy = start_redis(address=new_address(host)), make_proxy(1)
    proxy.pool.listen = [owner.address]
    assert str(owner.address) in failed_start(proxy)
    assert "redis_version" in owner.info("server")


def test_a_file_at_the_sockets_path_is_left_alone(make_proxy, new_address):
    proxy = make_proxy(1)
    proxy.pool.listen = [new_address(None)]
    path = Path(proxy.address.host)
    path.write_text("precious")
    assert str(path) in failed_start(proxy)
    assert path.read_text() == "precious"


def test_a_bad_file_stops_the_start_with_its_line_and_cause(make_proxy):
    proxy = make_proxy(1, vnodes="many")
    line = proxy.config_text().splitlines().index("vnodes = many") + 1
    assert f"{proxy.config_path}:{line}: " in failed_start(proxy) and "many" in proxy.log


@pytest.mark.parametrize("host", ["127.0.0.1", None], ids=["tcp", "unix"])
def test_a_killed_proxy_starts_again_at_once_on_its_address(make_proxy, new_address, host):
    proxy = make_proxy(1)
    proxy.pool.listen = [new_address(host)]
    for count in (1, 2):
        proxy.kill()
        proxy.start()
        assert proxy.client().call("INCR", "n") == count


def test_a_unix_socket_is_removed_at_the_exit(make_proxy, new_address):
    proxy = make_proxy(1)
    proxy.pool.listen = [new_address(None)]
    proxy.start()
    proxy.stop()
    assert not Path(proxy.address.host).exists()


@pytest.mark.each_io_mode
def test_service_resumes_by_itself_after_descriptors_run_out(start_proxy):
    def is_asleep():
        return all((task / "stat").read_text().rsplit(") ", 1)[1][0] == "S"
                   for task in Path(f"/proc/{proxy.pid}/task").iterdir())

    def is_served():
        try:
            return proxy.client().call("GET", "n") == b"2"
        except ConnectionError:
            return False

    proxy = start_proxy(1)
    early = proxy.client()
    assert early.call("INCR", "n") == 1
    limits = resource.prlimit(proxy.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(proxy.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    try:
        for _ in range(20):
            proxy.client()
        proxy.wait_for_log("accept")
        assert early.call("INCR", "n") == 2
        wait_until(is_asleep, "the daemon to sleep, which it would not if it were spinning")
    finally:
        resource.prlimit(proxy.pid, resource.RLIMIT_NOFILE, limits)
    wait_until(is_served)
