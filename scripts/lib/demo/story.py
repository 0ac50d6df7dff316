"""The demo's scenes. Each checks what it shows, so the demo is also a test of the real build."""
import contextlib
import textwrap
import time
from collections import Counter
from pathlib import Path
from typing import NoReturn

from .load import KEYS, Client, Load, Tally
from .memcached_backend import MemcachedClient, MemcachedServer
from .processes import HOST, DemoError, Proxy
from .redis_backend import RedisClient, RedisServer

Node = RedisServer | MemcachedServer


def heading(text: str) -> None:
    print(f"\n== {text}")


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise DemoError(fault)


def show_bars(counts: dict[str, int]) -> None:
    for label, count in counts.items():
        share = count / len(KEYS)
        print(f"   {label}  {count:6,}  {share:5.1%}  {'#' * round(share * 100)}")


def show_output(text: str) -> None:
    print(textwrap.indent(text.rstrip(), "   "))


def show_results(results: dict[tuple[str, str], Tally]) -> None:
    heading("What the client measured")
    print(f"   {'handover':10}{'nodes':8}{'reads':>9}{'writes':>9}{'misses':>9}{'stale':>9}")
    for (handover, change), tally in results.items():
        print(f"   {handover:10}{change:8}{tally.reads:9,}{tally.writes:9,}{tally.misses:9,}"
              f"{tally.stale:9,}")


class Story:
    """Whatever it starts is stopped when `cleanup` unwinds."""

    def __init__(self, binary: str, directory: Path, cleanup: contextlib.ExitStack,
                 memcached: bool) -> None:
        self.memcached = memcached
        self.directory = directory
        self.cleanup = cleanup
        self.nodes: list[Node] = []
        self.proxy = Proxy(binary, directory, memcached)

    def play(self) -> None:
        self.start()
        results: dict[tuple[str, str], Tally] = {}
        client: Client = MemcachedClient(self.proxy) if self.memcached else RedisClient(self.proxy)
        with client:
            load = Load(client)
            for handover in "off", "on":
                self.proxy.handover = handover
                self.fill(load)
                results[handover, "3 -> 4"] = self.resize(load, 4, "One more line")
                results[handover, "4 -> 3"] = self.resize(load, 3, "That line taken out again")
        show_results(results)

    def start(self) -> None:
        kind = "Memcached" if self.memcached else "Redis"
        heading(f"ringproxy in front of three {kind} servers, and a fourth standing by")
        for number in range(1, 5):
            place = number, self.directory
            node: Node = MemcachedServer(*place) if self.memcached else RedisServer(*place)
            self.cleanup.callback(node.stop)
            node.start()
            self.nodes.append(node)
        self.proxy.nodes = self.nodes[:3]
        self.cleanup.callback(self.proxy.stop)
        self.proxy.start()
        show_output(self.proxy.config_path.read_text())

    def fill(self, load: Load) -> None:
        heading(f"{len(KEYS):,} keys written to empty servers, as each server counts them")
        for node in self.nodes:
            node.delete(KEYS)
        load.write(KEYS)
        self.show_keys(in_place=True)

    def resize(self, load: Load, size: int, edit: str) -> Tally:
        heading(f"handover = {self.proxy.handover}. {edit}, under load: "
                f"'node = {self.nodes[3].name} {self.nodes[3].address}'")
        self.proxy.nodes = self.nodes[:size]
        print("   $ ringproxy reload --wait")
        with self.proxy.begin_reload() as command:
            tally = load.run_while(lambda: command.poll() is None)
            show_output(command.communicate()[0])
        require(command.returncode == 0, "the reload failed")
        print(f"   {tally.misses:,} misses and {tally.stale:,} stale values in {tally.reads:,} "
              "reads. The servers now hold:")
        promised = self.proxy.handover == "on"
        self.show_keys(in_place=promised)
        require(not promised or tally.misses == tally.stale == 0, "the handover lost keys")
        return tally

    def show_keys(self, in_place: bool) -> None:
        counts = Counter({node.name: node.key_count() for node in self.nodes})
        show_bars(counts)
        require(not in_place or counts == Counter(self.proxy.locate(KEYS).values()),
                "the keys are not where `ringproxy locate` puts them")

    def stay_up(self) -> NoReturn:
        heading("Try it from another terminal. Ctrl-C stops everything.")
        port = self.proxy.port
        if self.memcached:
            for command in ["get user:42", "get user:1 user:2 user:3", "stats"]:
                print(f"   printf '{command}\\r\\nquit\\r\\n' | curl -s telnet://{HOST}:{port}")
        else:
            for command in ["get user:42", "mget user:1 user:2 user:3", "info ring"]:
                print(f"   redis-cli -p {port} {command}")
        spare, path = self.nodes[3], self.proxy.config_path
        print(f"   echo 'node = {spare.name} {spare.address}' >> {path}")
        for command in ["reload --wait", "status"]:
            print(f"   {self.proxy.binary} {command} -c {path}")
        # A node may be killed to see what happens, so only the proxy is watched.
        while True:
            self.proxy.require_running()
            time.sleep(0.5)
