"""One connection to the proxy and one to a lone Redis, which must answer alike."""
import shlex
from typing import Any, Iterable, Optional

import pytest

from .proxy import Proxy
from .resp import Client, Command, Error
from .servers import Redis

each_protocol = pytest.mark.parametrize("protocol", [2, 3], ids=["resp2", "resp3"])


def words(line: str | Command) -> Command:
    """A command may be written as at redis-cli's prompt."""
    return shlex.split(line) if isinstance(line, str) else line


def run(client: Client, *lines: str | Command) -> list[Any]:
    return client.pipeline(words(line) for line in lines)


def connect(server: Proxy | Redis, protocol: int = 2) -> Client:
    client = server.client()
    if protocol == 3:
        assert client.call("HELLO", 3)[b"proto"] == 3
    return client


def as_map(reply: Any) -> dict[bytes, Any]:
    """A map, which RESP2 writes as a flat array."""
    assert not isinstance(reply, Error), reply
    return reply if isinstance(reply, dict) else dict(zip(reply[::2], reply[1::2], strict=True))


class Twin:
    def __init__(self, proxy: Proxy, lone: Redis, protocol: int = 2) -> None:
        self.proxied = connect(proxy, protocol)
        self.lone = connect(lone, protocol)

    def send(self, *lines: str | Command) -> None:
        for client in self.proxied, self.lone:
            client.send_all(words(line) for line in lines)

    def expect_same(self, count: int = 1, context: object = None) -> list[bytes]:
        """Reads `count` values from each side, and returns their bytes."""
        values = []
        for _ in range(count):
            expected, got = self.lone.read_raw(), self.proxied.read_raw()
            assert got == expected, (context, got, expected)
            values.append(got)
        return values

    def same(self, *lines: str | Command, replies: Optional[int] = None) -> list[bytes]:
        """Pipelines the commands. `replies` is their number, if that is not one a command."""
        self.send(*lines)
        contexts: Iterable[object] = lines if replies is None else [lines] * replies
        return [self.expect_same(1, context)[0] for context in contexts]

    def same_ending(self, *lines: str | Command) -> None:
        """Both sides say the same and then close."""
        self.send(*lines)
        assert self.proxied.read_to_end() == self.lone.read_to_end(), lines
