"""How to start each proxy: on loopback, with one worker thread, and otherwise as it comes."""
import os
from pathlib import Path
from typing import Callable, Mapping, Sequence

from harness import Address, Pool, Proxy, free_address
from harness.process import Process
from launch import find_program

# Takes a directory, the address to listen on and those of the nodes.
Starter = Callable[[Path, Address, Sequence[Address]], Process]


def ringproxy(binary: str, backend: str, proxy_settings: Mapping[str, object] = {},
              pool_settings: Mapping[str, object] = {}) -> Starter:
    def start(directory: Path, listen: Address, nodes: Sequence[Address]) -> Process:
        pool = Pool({f"node{i}": node for i, node in enumerate(nodes)},
                    {"backend": backend, **pool_settings}, [])
        (pool.listen_memcached if backend == "memcached" else pool.listen).append(listen)
        proxy = Proxy(binary, directory, {"main": pool}, {"state_dir": directory, **proxy_settings})
        proxy.start()
        return proxy
    return start


def peers(backend: str) -> dict[str, Starter]:
    """Those that can serve such nodes."""
    found = {}
    if backend != "redis-cluster":
        found["twemproxy"] = twemproxy(find_program("nutcracker", "install Debian's nutcracker"),
                                       backend)
    if backend != "memcached" and (binary := os.environ.get("PREDIXY")):
        found["predixy"] = predixy(find_program(binary, "check PREDIXY"), backend)
    return found


def twemproxy(binary: str, backend: str) -> Starter:
    def start(directory: Path, listen: Address, nodes: Sequence[Address]) -> Process:
        stats = free_address()
        # Its default hash spreads keys that differ only in their last digits very unevenly.
        lines = ["main:", f"  listen: {listen}", f"  redis: {str(backend == 'redis').lower()}",
                 "  hash: murmur", "  backlog: 2048", "  servers:",
                 *(f"    - {node}:1 node{i}" for i, node in enumerate(nodes))]
        return _start_peer(directory, listen, lines, [
            binary, "--conf-file=peer.conf", "--output=log", "--pid-file=pid",
            f"--stats-addr={stats.host}", f"--stats-port={stats.port}"])
    return start


def predixy(binary: str, backend: str) -> Starter:
    def start(directory: Path, listen: Address, nodes: Sequence[Address]) -> Process:
        if backend == "redis-cluster":
            pool = ["ClusterServerPool {", "Servers {", *(f"+ {node}" for node in nodes), "}", "}"]
        else:
            pool = ["StandaloneServerPool {", "RefreshMethod fixed", "Hash crc16",
                    "Distribution modula",
                    *(f"Group node{i} {{\n+ {node}\n}}" for i, node in enumerate(nodes)), "}"]
        lines = [f"Bind {listen}", "WorkerThreads 1", "LogVerbSample 0", "LogDebugSample 0",
                 "LogInfoSample 0", "LogNoticeSample 0", *pool]
        return _start_peer(directory, listen, lines, [binary, "peer.conf"])
    return start


def _start_peer(directory: Path, listen: Address, config: list[str], command: list[str]) -> Process:
    peer = Process(directory)
    (directory / "peer.conf").write_text("\n".join(config) + "\n")
    peer.spawn(command, ready=listen.accepts)
    return peer
