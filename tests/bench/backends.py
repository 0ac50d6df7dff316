"""What differs between the kinds of node: how to fill them, load them and count their work."""
import csv
import subprocess
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Generic, Self, Sequence, TypeVar

from harness import Address, Client, Memcached, MemcachedClient, Redis, free_address, wait_until
from launch import WrongAnswers, find_program
from rows import Row

Server = TypeVar("Server", Redis, Memcached)


class Nodes(ABC, Generic[Server]):
    """They run within a `with` statement."""

    def __init__(self, directory: Path, nodes: list[Server]) -> None:
        self._directory = directory
        self.nodes: list[Server] = nodes

    def __enter__(self) -> Self:
        for node in self.nodes:
            node.start()
        return self

    def __exit__(self, *exception: object) -> None:
        for node in self.nodes:
            node.kill()

    @property
    def addresses(self) -> list[Address]:
        return [node.address for node in self.nodes]

    def load(self, row: Row, address: Address, requests: int, timeout: float) -> dict[str, float]:
        """Returns rps, p50_latency_ms and p99_latency_ms."""
        run = subprocess.run([str(word) for word in self.load_command(row, address, requests)],
                             capture_output=True, text=True, timeout=timeout)
        if run.returncode != 0:
            raise WrongAnswers(run.stderr.strip())
        figures = next(csv.DictReader(run.stdout.splitlines()))
        return {name: float(figures[name]) for name in ("rps", "p50_latency_ms", "p99_latency_ms")}

    def prepare(self, row: Row, address: Address) -> None:
        """Finds out what the load must know of the proxy at `address`. Call it before `fill`."""

    def _own_load(self, row: Row, address: Address, requests: int) -> Sequence[object]:
        program = self._directory / "load"
        if not program.exists():
            subprocess.run(["cc", "-O2", "-o", program, Path(__file__).with_name("load.c")],
                           check=True)
        return [program, address.port, requests, row.clients, row.pipeline, row.key_count,
                row.keys_a_request, row.value, row.command]

    @abstractmethod
    def fill(self, row: Row) -> None:
        """Makes all reads hit, however a proxy places keys."""

    @abstractmethod
    def read(self, address: Address, key: str) -> object:
        """The key's value, as the proxy at `address` gives it."""

    @abstractmethod
    def load_command(self, row: Row, address: Address, requests: int) -> Sequence[object]:
        """It prints CSV, and fails at the first error reply or closed connection."""

    @abstractmethod
    def work_done(self, row: Row) -> list[int]:
        """How many keys each node has written, or read and found."""


class RedisNodes(Nodes[Redis]):
    def __init__(self, directory: Path, count: int) -> None:
        super().__init__(directory, [Redis(directory / f"redis{i}") for i in range(count)])

    def prepare(self, row: Row, address: Address) -> None:
        if not row.one_node_a_pipeline:
            return
        for node in self.nodes:
            node.call("FLUSHALL")
        keys = row.keys
        with Client(address) as client:
            for first in range(0, len(keys), row.pipeline):
                client.pipeline(("SET", key, "") for key in keys[first:first + row.pipeline])
        self._groups_file(address).write_bytes(b"\n".join(
            b" ".join(key.removeprefix(b"key:") for key in node.keys()) for node in self.nodes))

    def _groups_file(self, address: Address) -> Path:
        return self._directory / f"groups{address.port}"

    def fill(self, row: Row) -> None:
        script = ("redis.call('FLUSHALL') for i = 0, ARGV[1] - 1 do "
                  "redis.call('SET', string.format('key:%012d', i), ARGV[2]) end")
        for node in self.nodes:
            node.call("EVAL", script, 0, row.key_count, row.value)

    def read(self, address: Address, key: str) -> object:
        with Client(address) as client:
            return client.call("GET", key)

    def load_command(self, row: Row, address: Address, requests: int) -> Sequence[object]:
        if row.one_node_a_pipeline:
            return [*self._own_load(row, address, requests), self._groups_file(address)]
        return ["redis-benchmark", "--csv", "-h", address.host, "-p", address.port, "-n", requests,
                "-c", row.clients, "-P", row.pipeline, "-r", row.key_count, *row.request]

    def work_done(self, row: Row) -> list[int]:
        return [node.calls("set") if row.command == "SET" else
                int(node.info("stats")["keyspace_hits"]) for node in self.nodes]


class ClusterNodes(RedisNodes):
    """A Redis Cluster of `count` primaries, and `spares` that have joined it but hold no slot."""

    def __init__(self, directory: Path, count: int, spares: int = 0) -> None:
        self._count = count
        self._bus_ports = [free_address().port for _ in range(count + spares)]
        super().__init__(directory, 0)
        self.nodes = [Redis(directory / f"cluster{port}", "--cluster-enabled", "yes",
                            "--cluster-port", str(port)) for port in self._bus_ports]

    def __enter__(self) -> Self:
        super().__enter__()
        edges = [16384 * i // self._count for i in range(self._count + 1)]
        for node, first, beyond in zip(self.nodes, edges, edges[1:]):
            node.call("CLUSTER", "ADDSLOTSRANGE", first, beyond - 1)
        for i, node in enumerate(self.nodes):
            node.call("CLUSTER", "SET-CONFIG-EPOCH", i + 1)
        for i, node in enumerate(self.nodes):
            for other, bus_port in zip(self.addresses[:i], self._bus_ports):
                node.call("CLUSTER", "MEET", other.host, other.port, bus_port)
        wait_until(lambda: all(b"cluster_state:ok" in node.call("CLUSTER", "INFO") and
                               b"handshake" not in node.call("CLUSTER", "NODES")
                               for node in self.nodes), "the cluster to form")
        return self

    def fill(self, row: Row) -> None:
        """Each node is offered every key, and takes those of its own slots."""
        script = ("for i = ARGV[1], ARGV[2] - 1 do "
                  "redis.pcall('SET', string.format('key:%012d', i), ARGV[3]) end")
        for node in self.nodes[:self._count]:
            node.call("FLUSHALL")
            for first in range(0, row.key_count, 10_000):
                node.call("EVAL", script, 0, first, min(first + 10_000, row.key_count), row.value)


class MemcachedNodes(Nodes[Memcached]):
    def __init__(self, directory: Path, count: int) -> None:
        find_program("memcached", "install Debian's memcached")
        super().__init__(directory, [Memcached(directory / f"memcached{i}") for i in range(count)])

    def fill(self, row: Row) -> None:
        for node in self.nodes:
            node.ask(*(part for key in row.keys
                       for part in (f"ms {key} {row.value_size} q", row.value)))

    def read(self, address: Address, key: str) -> object:
        with MemcachedClient(address) as client:
            client.write(f"get {key}\r\n".encode())
            first = client.line()
            return client.line() if first.startswith(b"VALUE") else first

    def load_command(self, row: Row, address: Address, requests: int) -> Sequence[object]:
        return self._own_load(row, address, requests)

    def work_done(self, row: Row) -> list[int]:
        return [int(node.stats()["cmd_set" if row.command == "set" else "get_hits"])
                for node in self.nodes]


BACKENDS: dict[str, type[RedisNodes | MemcachedNodes]] = {
    "redis": RedisNodes, "redis-cluster": ClusterNodes, "memcached": MemcachedNodes}
