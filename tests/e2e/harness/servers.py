"""Real servers."""
from pathlib import Path
from typing import Any, Optional

from .ports import Address, free_address
from .process import Process
from .resp import Argument, Client


class Redis(Process):
    """A redis-server that keeps its address across restarts. `options` are its own arguments."""

    def __init__(self, directory: Path, *options: str, address: Optional[Address] = None) -> None:
        super().__init__(directory)
        self.address = address or free_address()
        self.options = options

    def start(self) -> None:
        host, port = self.address.host, self.address.port
        ports = ["--port", "0", "--tls-port"] if self.address.tls else ["--port"]
        self.spawn(["redis-server", *ports, str(port), "--bind" if port else "--unixsocket", host,
                    "--save", "", "--enable-debug-command", "yes", *self.options],
                   ready=lambda: "ready to accept connections" in self.log.lower())

    def restart(self) -> None:
        self.kill()
        self.start()

    def client(self) -> Client:
        return Client(self.address)

    def call(self, *command: Argument) -> Any:
        """Runs one command on a connection of its own."""
        with self.client() as client:
            return client.call(*command)

    def info(self, *sections: str) -> dict[str, str]:
        with self.client() as client:
            return client.info(*sections)

    def keys(self) -> set[bytes]:
        return set(self.call("KEYS", "*"))

    def calls(self, command: str) -> int:
        """How often the server has run `command`."""
        stats = self.info("commandstats").get(f"cmdstat_{command.lower()}", "calls=0")
        return int(stats.split(",")[0].removeprefix("calls="))

    def connection_ids(self) -> set[int]:
        """The server's ids for its open connections, but for the one that asks."""
        with self.client() as client:
            own, listing = client.pipeline([("CLIENT", "ID"), ("CLIENT", "LIST")])
        return {int(line.split()[0].removeprefix(b"id=")) for line in listing.splitlines()} - {own}


class RedisStock:
    """Lends running servers, and wipes them for the next test.

    A borrower may kill, pause or restart its server. One that is dead, or whose settings or users
    have changed, is replaced.
    """

    _WIPE = [("CLIENT", "UNPAUSE"), ("CLIENT", "KILL", "TYPE", "normal"),
             ("CLIENT", "KILL", "TYPE", "pubsub"), ("FLUSHALL",), ("SCRIPT", "FLUSH"),
             ("FUNCTION", "FLUSH"), ("CONFIG", "RESETSTAT")]
    _TAINTS = ("cmdstat_config|set", "cmdstat_acl|", "cmdstat_debug", "cmdstat_replicaof")

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._started = 0
        self.idle: list[Redis] = []

    def lend(self) -> Redis:
        if self.idle:
            return self.idle.pop()
        self._started += 1
        server = Redis(self._directory / str(self._started))
        server.start()
        return server

    def take_back(self, server: Redis) -> None:
        if server.running and self._wipe(server):
            self.idle.append(server)
        else:
            server.kill()

    def close(self) -> None:
        for server in self.idle:
            server.kill()

    def _wipe(self, server: Redis) -> bool:
        server.resume()
        if any(server.directory.glob("*.rdb")):
            return False
        try:
            with server.client() as client:
                client.socket.settimeout(2)
                stats = client.call_raw("INFO", "commandstats").decode()
                if stats.startswith("-") or any(taint in stats for taint in self._TAINTS):
                    return False
                return not any(reply.startswith(b"-") for reply in client.pipeline_raw(self._WIPE))
        except OSError:
            return False
