"""Real clients, with the settings that docs/clients.md gives. Their programs are in clients/."""
import subprocess
import sys
from pathlib import Path

import pytest
import redis
import rq

from harness.twins import each_protocol

PROGRAMS = Path(__file__).parent / "clients"
PASSWORD = "secret"


@pytest.fixture
def proxy(start_proxy):
    return start_proxy(password=PASSWORD)


def output(*command, stdin=""):
    done = subprocess.run([str(word) for word in command], input=stdin, text=True, timeout=100,
                          capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def tool(name, server, *arguments, stdin=""):
    return output(name, "-p", server.address.port, "-a", PASSWORD, *arguments, stdin=stdin)


def url(proxy):
    return f"redis://:{PASSWORD}@{proxy.address}/1"


@each_protocol
def test_redis_cli_prints_what_it_prints_for_redis(proxy, start_redis, protocol):
    typed = "HSET h f v\nHGETALL h\nMULTI\nZADD z 1.5 m\nZSCORE z m\nEXEC\nMGET a b c\nDBSIZE\n"
    got, expected = (tool("redis-cli", server, f"-{protocol}", "-n", 2, "--no-raw", stdin=typed)
                     for server in (proxy, start_redis("--requirepass", PASSWORD)))
    assert got == expected and "1.5" in got


def test_redis_cli_surveys_the_whole_pool(proxy):
    tool("redis-cli", proxy, stdin="".join(f"SET key:{i} {'x' * (i + 1)}\n" for i in range(40)))
    assert set(tool("redis-cli", proxy, "--scan").split()) == {f"key:{i}" for i in range(40)}
    for survey in ["--bigkeys", "--memkeys"]:
        assert "Sampled 40 keys" in tool("redis-cli", proxy, survey)
    assert tool("redis-cli", proxy, "RING", "LOCATE", "k").split() == proxy.locate(["k"])


@pytest.mark.parametrize("options", [[], ["-3", "-P", 8, "--dbnum", 1]], ids=["plain", "resp3"])
def test_redis_benchmark_runs_its_tests(proxy, options):
    report = tool("redis-benchmark", proxy, "-n", 80, "-c", 5, "-r", 1000, "--csv", *options)
    assert '"PING_INLINE"' in report and '"MSET (10 keys)"' in report
    assert all(node.calls("incr") for node in proxy.nodes.values())


def test_hiredis_gets_what_it_gets_from_redis(proxy, start_redis, tmp_path):
    program = tmp_path / "hiredis"
    output("cc", "-o", program, PROGRAMS / "hiredis.c", "-lhiredis")
    got, expected = (output(program, server.address.port, PASSWORD)
                     for server in (proxy, start_redis("--requirepass", PASSWORD)))
    assert got == expected and "4 3 nil 2 1" in got


def test_redis_py_has_transactions_scripts_locks_and_messages(proxy):
    with redis.Redis.from_url(url(proxy), client_name="py", decode_responses=True) as library:
        keys = {f"key:{i}" for i in range(50)}
        library.mset(dict.fromkeys(keys, 20))
        assert set(library.scan_iter()) == keys

        def double(pipeline):
            value = int(pipeline.get("key:0"))
            pipeline.multi()
            pipeline.set("key:0", value * 2).get("key:0")

        assert library.transaction(double, "key:0") == [True, "40"]
        size = library.register_script("return redis.call('strlen', KEYS[1])")
        assert {size(keys=[key]) for key in keys} == {2}
        with library.lock("lock"):
            assert not library.lock("lock").acquire(blocking=False)
        assert library.client_info()["name"] == "py"
        with library.pubsub() as listener:
            listener.psubscribe("n*")
            assert next(listener.listen())["type"] == "psubscribe"
            assert library.publish("news", "hello") == 1
            assert next(listener.listen())["data"] == "hello"


def test_djangos_cache_works(start_proxy):
    proxy = start_proxy(password=PASSWORD, cross_node_multi="split", allow="flushdb keys")
    assert output(sys.executable, PROGRAMS / "django_cache.py", url(proxy)) == "passed\n"


def test_celery_runs_a_task_and_a_chord(start_proxy):
    proxy = start_proxy(password=PASSWORD, cross_node_multi="split")
    assert output(sys.executable, PROGRAMS / "celery_task.py", url(proxy)) == "passed\n"


def test_rq_runs_a_job_and_finds_its_workers_name(start_proxy):
    proxy = start_proxy(1, password=PASSWORD)
    with redis.Redis.from_url(url(proxy)) as library:
        queue = rq.Queue(connection=library)
        job = queue.enqueue("math.factorial", 5)
        worker = rq.SimpleWorker([queue], connection=library)
        assert worker.ip_address.startswith("127.0.0.1:")
        worker.work(burst=True)
        assert job.return_value() == 120


@each_protocol
@pytest.mark.parametrize("library", ["ioredis", "node-redis", "bullmq"])
def test_a_javascript_client_works(proxy, library, protocol):
    program = PROGRAMS / f"{library}.js"
    assert output("node", program, proxy.address.port, PASSWORD, protocol) == "passed\n"
