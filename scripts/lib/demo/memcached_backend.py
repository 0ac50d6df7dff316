"""Memcached as the demo needs it: a server, and a small client."""
from pathlib import Path
from typing import Iterator, Optional

from .processes import BATCH, HOST, Connection, DemoError, Server


class MemcachedServer(Server):
    ready_pattern = "TCP INET"

    def __init__(self, number: int, directory: Path) -> None:
        super().__init__(f"cache-{number}", directory, 11210 + number)

    @property
    def log(self) -> str:
        """With the file that it writes once it listens."""
        ports = self.directory / f"{self.name}.ports"
        return super().log + (ports.read_text() if ports.exists() else "")

    def prepare(self) -> list[str]:
        # --user matters only to root, which it would otherwise refuse.
        return ["env", f"MEMCACHED_PORT_FILENAME={self.name}.ports", "memcached", "--listen", HOST,
                "--port", str(self.port), "--user", "root"]

    def key_count(self) -> int:
        with MemcachedClient(self) as client:
            return int(client.stats()["curr_items"])

    def delete(self, keys: list[str]) -> None:
        """After flush_all it would go on counting them."""
        with MemcachedClient(self) as client:
            client.run_quietly([f"delete {key} noreply\r\n" for key in keys])


class MemcachedClient(Connection):
    def write(self, items: dict[str, str]) -> None:
        self.run_quietly([f"set {key} 0 0 {len(value)} noreply\r\n{value}\r\n"
                          for key, value in items.items()])

    def run_quietly(self, commands: list[str]) -> None:
        self._socket.sendall("".join([*commands, "mn\r\n"]).encode())
        self._replies.readline()

    def read(self, keys: list[str]) -> dict[str, Optional[str]]:
        found: dict[str, Optional[str]] = dict.fromkeys(keys)
        for start in range(0, len(keys), BATCH):
            for _, key, _, size in self._ask(f"get {' '.join(keys[start:start + BATCH])}", "VALUE"):
                found[key] = self._replies.read(int(size) + 2)[:-2].decode()
        return found

    def stats(self) -> dict[str, str]:
        return {words[1]: words[2] for words in self._ask("stats", "STAT")}

    def _ask(self, command: str, kind: str) -> Iterator[list[str]]:
        """The words of each line of the reply, which must all be of one kind."""
        self._socket.sendall(f"{command}\r\n".encode())
        while (line := self._replies.readline().decode().rstrip()) != "END":
            if not line.startswith(kind):
                raise DemoError(f"unexpected reply: {line or 'the connection was closed'}")
            yield line.split()
