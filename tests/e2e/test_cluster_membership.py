"""A Redis Cluster that grows, shrinks and fails over, and how the proxy finds it."""
import contextlib
import subprocess

import pytest

from harness import Load, free_address, is_error, is_node_error, wait_until
from harness.cluster import Cluster
from harness.scenes import wait_for_blocked


@pytest.fixture
def start_own_cluster(cleanup, new_directory):
    def start(**sizes):
        cluster = cleanup.enter_context(contextlib.closing(Cluster(new_directory())))
        cluster.start(**sizes)
        return cluster
    return start


def node_names(proxy):
    return {node["name"] for node in proxy.status()["pools"][0]["nodes"]}


def names(servers):
    return {each.name for each in servers}


def keys_in_first_slots(cluster, slots):
    """Those that `reshard` moves first."""
    keys = [f"counter:{i}" for i in range(20000)]
    with cluster.servers[0].client() as client:
        found = client.pipeline(("CLUSTER", "KEYSLOT", key) for key in keys)
    return [key for key, slot in zip(keys, found) if slot < slots]


def counting(client, keys):
    """Every reply is checked, so a command that is lost, repeated or overtaken shows."""
    def step(round):
        replies = client.pipeline([("INCR", key) for key in keys for _ in range(2)])
        assert replies == [2 * round + 1, 2 * round + 2] * len(keys)
        assert client.call("MGET", *keys) == [b"%d" % (2 * round + 2)] * len(keys)
    return step


def counting_in_transactions(client, key):
    def step(round):
        script = ("EVAL", "return redis.call('INCR', KEYS[1])", 1, key)
        replies = client.pipeline([("MULTI",), ("INCR", key), script, ("EXEC",)])
        assert replies[-1] == [2 * round + 1, 2 * round + 2]
    return step


def queueing(consumer, producer, key):
    def step(round):
        consumer.send("BLPOP", key, 0)
        assert producer.call("RPUSH", key, round) == 1
        assert consumer.read() == [key.encode(), b"%d" % round]
    return step


@pytest.mark.threads
def test_counters_stay_exact_through_add_node_reshard_and_del_node(start_own_cluster,
                                                                   start_cluster_proxy):
    cluster = start_own_cluster(primaries=3)
    proxy = start_cluster_proxy(cluster, threads=2, refresh_interval="1s")
    first, added = cluster.servers[0], cluster.start_server()
    queue, transacted, *keys = keys_in_first_slots(cluster, 100)
    keys += [f"{{{key}}}:twin" for key in keys[:5]] + [f"other:{i}" for i in range(20)]
    load = Load([counting(proxy.client(), keys[0::2]), counting(proxy.client(), keys[1::2]),
                 counting_in_transactions(proxy.client(), transacted),
                 queueing(proxy.client(), proxy.client(), queue)])

    def reshard(source, target):
        cluster.manage("reshard", first.address, "--cluster-from", source.id, "--cluster-to",
                       target.id, "--cluster-slots", 100, "--cluster-pipeline", 1, "--cluster-yes")
        cluster.wait_for_agreement()
        load.wait_for_progress()

    with load.running():
        cluster.manage("add-node", added.address, first.address)
        cluster.servers.append(added)
        cluster.wait_for_agreement()
        reshard(first, added)
        assert len(added.keys()) > 100
        wait_until(lambda: node_names(proxy) == names(cluster.servers))
        reshard(added, cluster.servers[1])
        cluster.manage("del-node", first.address, added.id)
        cluster.servers.remove(added)
        wait_until(lambda: node_names(proxy) == names(cluster.servers))
        added.kill()
    assert cluster.errors("MOVED") > 0
    for key in keys[0::2]:
        assert int(cluster.owner_of(key).call("GET", key)) == 2 * load.rounds[0]


@pytest.mark.threads
def test_service_resumes_after_a_primary_is_killed(start_own_cluster, start_cluster_proxy):
    """The victim is the only seed, and the timer is no help."""
    cluster = start_own_cluster(primaries=3, replicas=1)
    proxy = start_cluster_proxy(cluster, threads=2, probe_interval="1s")
    victim, heir = cluster.replicated_pair()
    key, client, subscriber = cluster.key_on(victim), proxy.client(), proxy.client()
    subscriber.call("SSUBSCRIBE", key)
    subscriber.call("SUBSCRIBE", "news")
    assert client.call("SET", key, 10) == "OK"
    wait_until(heir.keys, "replication")
    cluster.configure("cluster-replica-validity-factor", 0)
    cluster.configure("cluster-node-timeout", 1000)
    victim.kill()
    assert is_node_error(client.call("INCR", key), victim.name)

    wait_until(lambda: heir.is_primary, "the election")
    cluster.servers.remove(victim)
    cluster.configure("cluster-node-timeout", 60000)
    wait_until(lambda: client.call("GET", key) == b"10", "service")
    assert client.call("INCR", key) == 11
    assert node_names(proxy) == names(cluster.servers)
    wait_until(lambda: client.call("SPUBLISH", key, "back") == 1)
    assert subscriber.read() == [b"smessage", key.encode(), b"back"]
    wait_until(lambda: any(each.call("PUBSUB", "CHANNELS") for each in cluster.servers))
    client.call("PUBLISH", "news", "too")
    assert subscriber.read() == [b"message", b"news", b"too"]


@pytest.mark.threads
def test_a_manual_failover_fails_no_command(start_cluster_proxy, cluster):
    proxy = start_cluster_proxy(cluster, threads=2)
    primary = cluster.replicated_pair()[0]
    key, waiter = cluster.key_on(primary), proxy.client()
    waiter.send("BLPOP", f"{{{key}}}:queue", 0)
    wait_for_blocked(1, primary)
    with Load([counting(proxy.client(), [key, "a", "b"])]).running():
        primary = cluster.switch_roles()[0]
    wait_for_blocked(1, primary)
    assert proxy.client().call("RPUSH", f"{{{key}}}:queue", "x") == 1
    assert waiter.read()[1] == b"x"


def test_one_seed_that_answers_is_enough_even_a_replica(start_proxy, cluster, start_mock):
    replica = cluster.replicated_pair()[1]
    seeds = {"dead": free_address(), "silent": start_mock(), "replica": replica}
    proxy = start_proxy(seeds, backend="redis-cluster")
    assert node_names(proxy) == names(cluster.primaries)


def test_a_dead_seed_does_not_make_the_proxy_start_without_a_slow_one(start_proxy, cluster):
    with cluster.servers[0].client() as sleeper:
        sleeper.send("DEBUG", "SLEEP", 1)
        proxy = start_proxy({"dead": free_address(), "slow": cluster.servers[0]},
                            backend="redis-cluster")
        assert proxy.client().call("INCR", "k") == 1


def test_a_cluster_that_is_out_of_reach_at_the_start_is_found_later(make_proxy, cluster, hosts):
    proxy = make_proxy({"seed": f"cluster.test:{cluster.servers[0].address.port}"},
                       backend="redis-cluster")
    hosts.serve(proxy)
    proxy.start()
    client = proxy.client()
    assert is_node_error(client.call("INCR", "k"), "seed")
    proxy.wait_for_log("no node describes the cluster")
    hosts.point("cluster.test", "127.0.0.1")
    wait_until(lambda: client.call("INCR", "k") == 1)


def test_a_seed_that_is_no_cluster_is_named_in_the_log(start_proxy):
    start_proxy(1, backend="redis-cluster").wait_for_log("cluster support disabled")


def test_a_refused_reload_to_other_seeds_leaves_the_map(start_cluster_proxy, cluster, cleanup):
    proxy = start_cluster_proxy(cluster)
    fingerprint, client = proxy.info("ring")["ring_fingerprint"], proxy.client()
    taken = free_address()
    cleanup.enter_context(taken.listen())
    proxy.nodes["seed"] = free_address()
    proxy.pool.listen.append(taken)
    cluster.servers[0].pause()
    cleanup.callback(cluster.servers[0].resume)
    proxy.failed_reload()
    proxy.failed_reload()
    assert client.info("ring")["ring_fingerprint"] == fingerprint
    cluster.servers[0].resume()


def test_a_node_that_has_gone_to_another_cluster_is_not_believed(start_own_cluster,
                                                                 start_cluster_proxy):
    cluster = start_own_cluster(primaries=1, replicas=1)
    primary, deserter = cluster.servers
    proxy = start_cluster_proxy(cluster, refresh_interval="20ms")
    stranger = cluster.start_server()
    stranger.cluster("SET-CONFIG-EPOCH", 100)
    stranger.cluster("ADDSLOTSRANGE", 0, 16383)
    # While the primary is silent, the proxy can only ask the other.
    primary.pause()
    proxy.pause()
    deserter.cluster("RESET", "SOFT")
    deserter.meet(stranger)
    wait_until(lambda: deserter.call("CLUSTER", "SLOTS"))
    deserter.call("CONFIG", "RESETSTAT")
    proxy.resume()
    wait_until(lambda: deserter.calls("cluster|nodes") >= 3 or stranger.calls("cluster|nodes"))
    assert node_names(proxy) == {primary.name}


def test_status_and_reload_describe_the_cluster_as_found(start_cluster_proxy, cluster, binary):
    proxy = start_cluster_proxy(cluster)
    pool = proxy.status()["pools"][0]
    assert (pool["distribution"], pool["hash"]) == ("slots", "crc16")
    assert [node["share"] for node in pool["nodes"]] == pytest.approx([1 / 3] * 3, abs=0.02)
    proxy.nodes["seed"] = cluster.servers[1]
    proxy.write_config()
    cluster.move_slot("k")
    result = subprocess.run([binary, "reload", "--wait", "-c", proxy.config_path], check=True,
                            capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("reload applied: generation 2\n", "")


def test_proxies_with_different_seeds_agree(start_proxy, cluster):
    proxies = [start_proxy({"seed": each}, backend="redis-cluster") for each in cluster.servers[:2]]
    assert len({each.info("ring")["ring_fingerprint"] for each in proxies}) == 1


def test_nodes_that_need_a_login_get_it_everywhere(start_cluster_proxy, cluster, cleanup):
    """It has no right to administer them."""
    for each in cluster.servers:
        each.call("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", "-@admin", "-@dangerous",
                  "+role")
        cleanup.callback(each.call, "ACL", "DELUSER", "app")
    client = start_cluster_proxy(cluster, backend_user="app", backend_password="secret").client()
    cluster.begin_migration("k")
    assert client.pipeline(("INCR", key) for key in "kabc") == [1] * 4
    assert not is_error(client.call("DBSIZE"))
