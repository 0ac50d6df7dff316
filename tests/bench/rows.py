"""The workloads."""
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    title: str
    command: str
    keys_a_request: int = 1
    pipeline: int = 1
    clients: int = 50
    value_size: int = 64
    key_count: int = 10_000
    backend: str = "redis"  # and the protocol of the clients
    node_count: int = 3
    one_node_a_pipeline: bool = False
    length: int = 1  # a run lasts this many times the usual

    @property
    def value(self) -> str:
        return "v" * self.value_size

    @property
    def keys(self) -> list[str]:
        return [f"key:{i:012}" for i in range(self.key_count)]

    @property
    def request(self) -> list[str]:
        """As redis-benchmark takes it, which puts a random number in place of __rand_int__."""
        keys = ["key:__rand_int__"] * self.keys_a_request
        return [self.command, *keys, *([self.value] if self.command == "SET" else [])]


ROWS = {
    "get": Row("GET", "GET"),
    "set": Row("SET", "SET"),
    "get-pipelined": Row("GET, pipeline 32", "GET", pipeline=32),
    "set-pipelined": Row("SET, pipeline 32", "SET", pipeline=32),
    "mget": Row("MGET of 10, pipeline 8", "MGET", keys_a_request=10, pipeline=8),
    "get-large": Row("GET, 64 KiB", "GET", value_size=64 << 10, key_count=200),
    "set-large": Row("SET, 64 KiB", "SET", value_size=64 << 10, key_count=200),
    "one-client": Row("GET, one client", "GET", clients=1),
    # Longer, so that connecting is a small part of it.
    "many-clients": Row("GET, 1,000 clients", "GET", clients=1000, length=3),
    "cluster": Row("Cluster GET", "GET", backend="redis-cluster"),
    "cluster-pipelined": Row("Cluster GET, pipeline 32", "GET", pipeline=32,
                             backend="redis-cluster"),
    # Every read and write of the proxy carries 32 messages, however many nodes there are.
    **{f"nodes-{count}": Row(f"GET, batches of 32, {count} nodes", "GET", pipeline=32, clients=1,
                             node_count=count, one_node_a_pipeline=True, length=1 + count // 100)
       for count in (3, 30, 300)},
    "mc-get": Row("Memcached get", "get", backend="memcached"),
    "mc-get-pipelined": Row("Memcached get, pipeline 32", "get", pipeline=32, backend="memcached"),
    "mc-set-pipelined": Row("Memcached set, pipeline 32", "set", pipeline=32, backend="memcached"),
    "mc-multiget": Row("Memcached get of 10 keys", "get", keys_a_request=10, backend="memcached"),
}
