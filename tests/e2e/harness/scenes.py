"""Situations that many tests set up."""
from typing import Any

from .proxy import Proxy
from .resp import Argument, Client, is_error
from .waiting import wait_until


def key_that_moves_to(proxy: Proxy, name: str, node: Any) -> tuple[str, str]:
    """Adds a node to the file, for the next reload. Returns a key that it takes, and from whom."""
    keys = [f"key:{i}" for i in range(200)]
    before = proxy.locate(keys)
    proxy.nodes[name] = node
    proxy.write_config()
    moved = proxy.locate(keys).index(name)
    return keys[moved], before[moved]


def total(proxy: Proxy, field: str) -> int:
    """The sum of a field of INFO over the nodes."""
    return sum(int(node.info()[field]) for node in proxy.nodes.values())


def wait_for_blocked(count: int, *servers: Any) -> None:
    wait_until(lambda: sum(int(each.info("clients")["blocked_clients"]) for each in servers)
               == count, f"{count} blocked clients")


def call_once_up(client: Client, *command: Argument) -> Any:
    """Repeats a command for as long as the proxy takes its node to be down."""
    def attempt() -> list[Any]:
        reply = client.call(*command)
        return [] if is_error(reply, "ERR node ") else [reply]

    return wait_until(attempt, "the node to be used again")[0]
