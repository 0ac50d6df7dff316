"""A pool with known contents, whose nodes a test breaks and mends."""
from typing import Any, Callable, Optional

from .memcached import Memcached
from .proxy import Proxy
from .relay import Relay
from .stocked import StockedPool
from .twins import as_map

Contents = dict[str, bytes]


class Fleet(StockedPool):
    """Every node is behind a relay."""

    def __init__(self, proxy: Proxy, start_node: Callable[[], Relay]) -> None:
        self.start_node = start_node
        self.relays: dict[str, Relay] = dict(proxy.nodes)  # those that left too
        super().__init__(proxy, 90)

    def server(self, name: str) -> Any:
        return self.relays[name].server

    def add(self, name: str) -> None:
        """Only in the configuration, until the next reload."""
        self.relays[name] = self.proxy.nodes[name] = self.start_node()

    # Keys

    def keys_on(self, *names: str) -> list[str]:
        """The keys whose list of nodes begins with these."""
        keys = [key for key, found in self.holders(self.keys).items()
                if found[:len(names)] == list(names)]
        assert keys, names
        return keys

    def change_some(self, word: str = "second") -> None:
        """Overwrites a third of the keys, and deletes another third."""
        self.write(self.keys[::3], word)
        self.delete(self.keys[1::3])

    def stored(self, name: str) -> Contents:
        """What the server itself holds."""
        server = self.server(name)
        keys = [key.decode() for key in server.keys()]
        if not isinstance(server, Memcached):
            return dict(zip(keys, server.call("MGET", *keys))) if keys else {}
        found = server.ask(*(f"mg {key} k v q" for key in keys))
        return {head.split()[2][1:].decode(): value for head, value in zip(found[::2], found[1::2])}

    def check(self) -> None:
        """Once the pool is well, each node has its share, and nothing else."""
        self.wait_until_well()
        holders = self.holders(self.data)
        for name in self.proxy.nodes:
            assert self.stored(name) == {key: value for key, value in self.data.items()
                                         if name in holders[key]}, name
        self.check_reads()

    # What the proxy makes of its nodes

    def states(self) -> dict[str, str]:
        nodes = map(as_map, self.call("RING", "NODES"))
        return {node[b"name"].decode(): node[b"state"].decode() for node in nodes}

    def wait_for_state(self, name: str, state: str) -> None:
        self.proxy.wait_for(lambda: self.states()[name] == state, f"{name} to be {state}")

    def is_well(self) -> bool:
        return set(self.states().values()) == {"up"} and not self.proxy.is_handing_over()

    def wait_until_well(self) -> None:
        self.proxy.wait_for(self.is_well, "every node to be up")

    def exclusions(self, name: str) -> int:
        return self.proxy.log.count(f"node '{name}' is excluded")

    # Faults

    def cut_off(self, *names: str) -> None:
        for name in names:
            self.relays[name].meddle = lambda _: False
        for name in names:
            self.relays[name].break_connections()

    def reconnect(self, *names: str) -> None:
        for name in names:
            self.relays[name].meddle = lambda _: True

    def take_away(self, name: str) -> None:
        """Cuts it off, and waits until the pool goes on without it."""
        before = self.exclusions(name)
        self.cut_off(name)
        self.proxy.wait_for(lambda: self.exclusions(name) > before, f"{name} to be excluded")
        self.wait_for_state(name, "down")

    def bring_back(self, name: str) -> None:
        self.reconnect(name)
        self.wait_for_state(name, "up")

    def restart(self, name: str, snapshot: Optional[Contents] = None) -> None:
        """The node is left cut off, so that the proxy sees it only with the snapshot loaded."""
        server = self.server(name)
        self.cut_off(name)
        server.restart()
        pairs = (snapshot or {}).items()
        if isinstance(server, Memcached):
            server.ask(*(line for key, value in pairs
                         for line in (f"ms {key} {len(value)} q".encode(), value)))
        elif pairs:
            server.call("MSET", *(part for pair in pairs for part in pair))
