"""A pool with handover and known contents, for tests that resize it."""
from typing import Any, Callable, Optional

from .proxy import Proxy
from .relay import Relay
from .resp import Client
from .stocked import StockedPool


class Rig(StockedPool):
    """Each key has one owner, and a value that names the key."""

    def __init__(self, proxy: Proxy, start_server: Callable[..., Any], count: int) -> None:
        self.start_server = start_server
        self.servers = dict(proxy.nodes)  # those that left too
        self.owners: dict[str, str] = {}  # of deleted keys too
        self._planned: dict[str, str] = {}
        super().__init__(proxy, count)

    def client(self) -> Client:
        return self.proxy.client()

    def value(self, key: str, word: str) -> bytes:
        return f"{word} {key}".encode()

    def write(self, keys: list[str], word: str) -> None:
        super().write(keys, word)
        if not self.data.keys() <= self.owners.keys():
            self.owners = self._locate()

    def delete(self, keys: list[str]) -> None:
        assert self.call("DEL", *keys) == len(keys)
        self.expect_gone(keys)

    def keys_of(self, name: str) -> list[str]:
        return [key for key, owner in self.owners.items() if owner == name]

    def add(self, name: str, server: Any = None, options: str = "") -> Any:
        """Only in the configuration, until the next reload."""
        server = self.servers[name] = server or self.start_server()
        self.proxy.nodes[name] = f"{server.address} {options}" if options else server
        return server

    def remove(self, name: str) -> Any:
        del self.proxy.nodes[name]
        return self.servers[name]

    def plan(self) -> list[str]:
        """Writes the configuration, and returns the keys whose owner it changes."""
        self.proxy.write_config()
        self._planned = self._locate()
        return [key for key, owner in self.owners.items() if owner != self._planned[key]]

    def begin(self, rate: int = 1) -> list[str]:
        """Applies the plan. At the default rate the handover stays open until finish()."""
        moving = self.plan()
        self.owners = self._planned
        self.reload(handover_rate=rate)
        return moving

    def finish(self) -> None:
        self.begin(rate=0)
        self.proxy.wait_for_handover()

    def wait_until_served(self, keys: Optional[list[str]] = None) -> None:
        """Also ends a short timeout, so that a busy machine does not look like another fault."""
        self.reload(timeout="60s")
        super().wait_until_served(keys)

    def check(self) -> None:
        """Finishes, and checks that each key is on its owner alone before any is asked for."""
        self.finish()
        for name, node in self.servers.items():
            server = node.server if isinstance(node, Relay) else node
            assert server.keys() == {key.encode() for key in self.keys_of(name)
                                     if key in self.data}, name
        self.check_reads()

    def _locate(self) -> dict[str, str]:
        return {key: names[0] for key, names in self.holders(self.known_keys()).items()}
