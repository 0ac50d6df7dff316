"""The demo's scenes. Each checks what it shows, so the demo is also a test of the real build."""
import contextlib
import textwrap
import time
from collections import Counter
from pathlib import Path
from typing import NoReturn

from .memcached_backend import MemcachedClient, MemcachedServer
from .processes import HOST, DemoError, Proxy
from .redis_backend import RedisClient, RedisServer

ITEMS = {f"user:{i}": f"value-{i}" for i in range(10_000)}
KEYS = list(ITEMS)

Node = RedisServer | MemcachedServer
Client = RedisClient | MemcachedClient


def heading(text: str) -> None:
    print(f"\n== {text}")


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise DemoError(fault)


def show_bars(counts: dict[str, int]) -> None:
    for label, count in counts.items():
        share = count / len(KEYS)
        print(f"   {label}  {count:6,}  {share:5.1%}  {'#' * round(share * 100)}")


class Story:
    """Whatever it starts is stopped when `cleanup` unwinds."""

    def __init__(self, binary: str, directory: Path, cleanup: contextlib.ExitStack,
                 memcached: bool) -> None:
        self.memcached = memcached
        self.directory = directory
        self.cleanup = cleanup
        self.nodes: list[Node] = []
        self.proxy = Proxy(binary, directory, [], memcached)

    def play(self) -> None:
        self.start()
        client: Client = MemcachedClient(self.proxy) if self.memcached else RedisClient(self.proxy)
        with client:
            self.write_keys(client)
            self.grow(client)

    def add_node(self) -> Node:
        place = len(self.nodes) + 1, self.directory
        node: Node = MemcachedServer(*place) if self.memcached else RedisServer(*place)
        self.cleanup.callback(node.stop)
        node.start()
        self.nodes.append(node)
        self.proxy.nodes.append(node)
        return node

    def start(self) -> None:
        kind = "Memcached" if self.memcached else "Redis"
        heading(f"Three {kind} servers, and ringproxy in front of them")
        for _ in range(3):
            self.add_node()
        self.cleanup.callback(self.proxy.stop)
        self.proxy.start()
        print(textwrap.indent(self.proxy.config_path.read_text().rstrip(), "   "))

    def write_keys(self, client: Client) -> None:
        heading(f"{len(KEYS):,} keys written through the proxy, as each server counts them")
        client.write(ITEMS)
        counts = {node.name: node.key_count() for node in self.nodes}
        show_bars(counts)
        require(counts == Counter(self.proxy.locate(KEYS).values()),
                "the keys are not where `ringproxy locate` puts them")
        require(client.read(KEYS) == ITEMS, "the keys did not read back as written")

    def grow(self, client: Client) -> None:
        before = self.proxy.locate(KEYS)
        added = self.add_node()
        heading(f"One more line, 'node = {added.name} {added.address}', and SIGHUP")
        self.proxy.reload()
        after = self.proxy.locate(KEYS)
        show_bars(dict(sorted(Counter(after.values()).items())))

        moved = {key: ITEMS[key] for key in KEYS if before[key] != after[key]}
        heading(f"{len(moved):,} keys ({len(moved) / len(KEYS):.1%}) changed their node")
        show_bars(dict(sorted(Counter(f"{before[key]} -> {after[key]}" for key in moved).items())))
        require({after[key] for key in moved} == {added.name}, "keys moved between the old nodes")
        self.show_misses(client, moved)

    def show_misses(self, client: Client, moved: dict[str, str]) -> None:
        expected = {key: None if key in moved else value for key, value in ITEMS.items()}
        self.proxy.wait_until(lambda: client.read(KEYS) == expected)
        self.proxy.require_running()
        print(f"   The client's connection stayed open, and {len(KEYS) - len(moved):,} keys read"
              " as before.\n   The moved ones are misses until they are written again.")
        client.write(moved)
        require(client.read(KEYS) == ITEMS, "the moved keys did not read back as written")
        print(f"   Written again: all {len(KEYS):,} read back.")

    def stay_up(self) -> NoReturn:
        heading("Try it from another terminal. Ctrl-C stops everything.")
        port = self.proxy.port
        if self.memcached:
            for command in ["get user:42", "get user:1 user:2 user:3", "stats"]:
                print(f"   printf '{command}\\r\\nquit\\r\\n' | curl -s telnet://{HOST}:{port}")
        else:
            for command in ["get user:42", "mget user:1 user:2 user:3", "info ring"]:
                print(f"   redis-cli -p {port} {command}")
        print(f"   $EDITOR {self.proxy.config_path} && kill -HUP {self.proxy.pid}")
        # A node may be killed to see what happens, so only the proxy is watched.
        while True:
            self.proxy.require_running()
            time.sleep(0.5)
