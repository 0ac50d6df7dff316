"""How to start each proxy: on loopback, with one worker thread, and otherwise as it comes."""
from pathlib import Path
from typing import Callable, Sequence

from harness import Address, Pool, Proxy, free_address
from harness.process import Process

# Takes a directory, the address to listen on and those of the nodes.
Starter = Callable[[Path, Address, Sequence[Address]], Process]


def ringproxy(binary: str, backend: str, **settings: object) -> Starter:
    def start(directory: Path, listen: Address, nodes: Sequence[Address]) -> Process:
        pool = Pool({f"node{i}": node for i, node in enumerate(nodes)}, {"backend": backend}, [])
        (pool.listen_memcached if backend == "memcached" else pool.listen).append(listen)
        proxy = Proxy(binary, directory, {"main": pool}, settings)
        proxy.start()
        return proxy
    return start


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


def predixy(binary: str) -> Starter:
    def start(directory: Path, listen: Address, nodes: Sequence[Address]) -> Process:
        lines = [f"Bind {listen}", "WorkerThreads 1", "LogVerbSample 0", "LogDebugSample 0",
                 "LogInfoSample 0", "LogNoticeSample 0", "StandaloneServerPool {",
                 "RefreshMethod fixed", "Hash crc16", "Distribution modula",
                 *(f"Group node{i} {{\n+ {node}\n}}" for i, node in enumerate(nodes)), "}"]
        return _start_peer(directory, listen, lines, [binary, "peer.conf"])
    return start


def _start_peer(directory: Path, listen: Address, config: list[str], command: list[str]) -> Process:
    peer = Process(directory)
    (directory / "peer.conf").write_text("\n".join(config) + "\n")
    peer.spawn(command, ready=listen.accepts)
    return peer
