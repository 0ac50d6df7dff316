"""What differs between the kinds of node: how to fill them, load them and count their work."""
import subprocess
from pathlib import Path
from typing import Sequence

from harness import Address, Client, Memcached, MemcachedClient, Redis
from rows import Row

NODE_COUNT = 3


class RedisNodes:
    def __init__(self, directory: Path) -> None:
        self.nodes = [Redis(directory / f"redis{i}") for i in range(NODE_COUNT)]

    def fill(self, row: Row) -> None:
        """Every node gets every key, so that all reads hit, however a proxy places keys."""
        for node in self.nodes:
            with node.client() as client:
                client.pipeline([("FLUSHALL",), *(("SET", key, row.value) for key in row.keys)])

    def read(self, address: Address, key: str) -> object:
        with Client(address) as client:
            return client.call("GET", key)

    def load_command(self, row: Row, address: Address, requests: int) -> Sequence[object]:
        """It prints CSV, and fails at the first error reply or closed connection."""
        return ["redis-benchmark", "--csv", "-h", address.host, "-p", address.port, "-n", requests,
                "-c", row.clients, "-P", row.pipeline, "-r", row.key_count, *row.request]

    def work_done(self, row: Row) -> list[int]:
        """How many keys each node has written, or read and found."""
        return [node.calls("set") if row.command == "SET" else
                int(node.info("stats")["keyspace_hits"]) for node in self.nodes]


class MemcachedNodes:
    """The same methods."""

    def __init__(self, directory: Path) -> None:
        self.nodes = [Memcached(directory / f"memcached{i}") for i in range(NODE_COUNT)]
        self._generator = directory / "memcached_load"
        subprocess.run(["cc", "-O2", "-o", self._generator,
                        Path(__file__).with_name("memcached_load.c")], check=True)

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
        return [self._generator, address.port, requests, row.clients, row.pipeline, row.key_count,
                row.keys_a_request, row.value, row.command]

    def work_done(self, row: Row) -> list[int]:
        return [int(node.stats()["cmd_set" if row.command == "set" else "get_hits"])
                for node in self.nodes]


Nodes = RedisNodes | MemcachedNodes
