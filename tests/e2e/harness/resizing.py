"""A pool with handover and known contents, for tests that resize it."""
from typing import Any, Callable, Optional

from .proxy import Proxy
from .relay import Relay
from .resp import Client, Error
from .waiting import wait_until


class Rig:
    """`data` is what the pool should hold. It is read and written in the Redis protocol."""

    def __init__(self, proxy: Proxy, start_server: Callable[..., Any], count: int) -> None:
        self.proxy, self.start_server = proxy, start_server
        self.servers = dict(proxy.nodes)  # those that left too
        self.data: dict[str, Optional[bytes]] = {}
        self.owners: dict[str, str] = {}
        self._planned: dict[str, str] = {}
        self.write([f"key:{i}" for i in range(count)], "first")

    def client(self) -> Client:
        return self.proxy.client()

    def write(self, keys: list[str], word: str) -> None:
        values = {key: f"{word} {key}".encode() for key in keys}
        with Client(self.proxy.address) as client:
            assert set(client.pipeline(("SET", *pair) for pair in values.items())) <= {"OK"}
        self.data.update(values)
        if self.owners.keys() != self.data.keys():
            self.owners = self._locate()

    def delete(self, keys: list[str]) -> None:
        with Client(self.proxy.address) as client:
            assert client.call("DEL", *keys) == len(keys)
        self.data.update(dict.fromkeys(keys))

    def read(self, keys: list[str]) -> list[Any]:
        with Client(self.proxy.address) as client:
            return client.pipeline(("GET", key) for key in keys)

    def keys_of(self, name: str) -> list[str]:
        return [key for key, owner in self.owners.items() if owner == name]

    def add(self, name: str, server: Any = None, options: str = "") -> Any:
        """Only in the configuration, until it is applied."""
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
        return [key for key in self.data if self.owners[key] != self._planned[key]]

    def begin(self, rate: int = 1) -> list[str]:
        """Applies the plan. At the default rate the handover stays open until finish()."""
        moving = self.plan()
        self.owners = self._planned
        self.apply(handover_rate=rate)
        return moving

    def apply(self, **settings: object) -> None:
        self.proxy.pool.settings.update(settings)
        self.proxy.reload()

    def finish(self) -> None:
        self.begin(rate=0)
        self.proxy.wait_for_handover()

    def wait_until_served(self) -> None:
        """Also ends a short timeout, so that a busy machine does not look like another fault."""
        self.apply(timeout="60s")
        wait_until(lambda: not any(isinstance(each, Error) for each in self.read(list(self.data))),
                   "every key to be served")

    def check_values(self) -> None:
        assert dict(zip(self.data, self.read(list(self.data)))) == self.data

    def check(self) -> None:
        """Finishes, and checks that each key is on its owner alone before any is asked for."""
        self.finish()
        for name, node in self.servers.items():
            server = node.server if isinstance(node, Relay) else node
            assert server.keys() == {key.encode() for key in self.keys_of(name)
                                     if self.data[key] is not None}, name
        self.check_values()

    def _locate(self) -> dict[str, str]:
        return dict(zip(self.data, self.proxy.locate(self.data))) if self.data else {}
