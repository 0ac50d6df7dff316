"""Redis as the demo needs it: a server, and a small client."""
from pathlib import Path
from typing import Optional, Sequence

from .processes import BATCH, HOST, Connection, DemoError, Server


class RedisServer(Server):
    ready_pattern = "Ready to accept connections"

    def __init__(self, number: int, directory: Path) -> None:
        super().__init__(f"cache-{number}", directory, 7000 + number)

    def prepare(self) -> list[str]:
        return ["redis-server", "--bind", HOST, "--port", str(self.port), "--save", ""]

    def key_count(self) -> int:
        with RedisClient(self) as client:
            return int(client.pipeline([["DBSIZE"]])[0] or 0)

    def delete(self, keys: list[str]) -> None:
        with RedisClient(self) as client:
            client.pipeline([["DEL", *keys]])


class RedisClient(Connection):
    def write(self, items: dict[str, str]) -> None:
        self.pipeline([["SET", key, value] for key, value in items.items()])

    def read(self, keys: list[str]) -> dict[str, Optional[str]]:
        return dict(zip(keys, self.pipeline([["GET", key] for key in keys])))

    def pipeline(self, commands: Sequence[Sequence[str]]) -> list[Optional[str]]:
        replies: list[Optional[str]] = []
        for start in range(0, len(commands), BATCH):
            batch = commands[start:start + BATCH]
            self._socket.sendall(b"".join(_encode(command) for command in batch))
            replies += [self._read_reply() for _ in batch]
        return replies

    def _read_reply(self) -> Optional[str]:
        line = self._replies.readline().decode().rstrip("\r\n")
        kind, rest = line[:1], line[1:]
        if kind in ("+", ":"):
            return rest
        if kind == "$":
            return None if rest == "-1" else self._replies.read(int(rest) + 2)[:-2].decode()
        raise DemoError(f"unexpected reply: {line}" if line else "the connection was closed")


def _encode(command: Sequence[str]) -> bytes:
    words = [word.encode() for word in command]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in words)
