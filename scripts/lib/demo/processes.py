"""The servers that the demo starts. It connects to one only after that one's own log has said
that it listens, so it never talks to somebody else's."""
import re
import socket
import subprocess
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Callable, Optional, Self, Sequence

HOST = "127.0.0.1"
PATIENCE = 30.0  # seconds
BATCH = 500  # keys that a client sends before it reads


class DemoError(Exception):
    """Ends the demo with its message."""


def free_port(preferred: int) -> int:
    """`preferred` if nothing holds it, or else one that the kernel picks."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, preferred))
        except OSError:
            probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


class Server(ABC):
    ready_pattern: str

    def __init__(self, name: str, directory: Path, usual_port: int) -> None:
        self.name = name
        self.directory = directory
        self.port = usual_port
        self._log_path = directory / f"{name}.log"
        self._child: Optional[subprocess.Popen[bytes]] = None

    @abstractmethod
    def prepare(self) -> list[str]:
        """The command that serves on self.port."""

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    @property
    def log(self) -> str:
        return self._log_path.read_text(errors="replace")

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    def start(self) -> None:
        # Another program may take the port between the probe and the start.
        for preferred in (self.port, 0, 0):
            self.port = free_port(preferred)
            self._spawn(self.prepare())
            self.wait_until(lambda: bool(re.search(self.ready_pattern, self.log)))
            if self.running:
                break
        self.require_running()

    def _spawn(self, command: list[str]) -> None:
        # In its own session Ctrl-C does not reach it, so that we choose the order of stopping.
        # setpriv ends it should we be killed.
        with self._log_path.open("wb") as log:
            self._child = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command], cwd=self.directory,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Also returns if the server has ended."""
        deadline = time.monotonic() + PATIENCE
        while self.running and not condition():
            if time.monotonic() > deadline:
                raise DemoError(f"gave up waiting for {self.name}. Its log:\n{self.log}")
            time.sleep(0.01)

    def require_running(self) -> None:
        if not self.running:
            raise DemoError(f"{self.name} has stopped. Its log:\n{self.log}")

    def stop(self) -> None:
        if not self._child:
            return
        self._child.terminate()
        try:
            self._child.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()


class Connection:
    def __init__(self, server: Server) -> None:
        server.require_running()
        self._socket = socket.create_connection((HOST, server.port), PATIENCE)
        self._replies = self._socket.makefile("rb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._replies.close()
        self._socket.close()


class Proxy(Server):
    ready_pattern = r"\bready\b"

    def __init__(self, binary: str, directory: Path, memcached: bool) -> None:
        super().__init__("ringproxy", directory, 11311 if memcached else 7379)
        self.memcached = memcached
        self.binary = binary
        self.nodes: Sequence[Server] = []
        self.handover = "off"
        self.config_path = directory / "ringproxy.ini"

    def write_config(self) -> None:
        listen = "backend = memcached\nlisten_memcached" if self.memcached else "listen"
        lines = ["[proxy]", f"state_dir = {self.directory}", "max_clients = 500", "",
                 "[pool main]", f"{listen} = {self.address}", f"handover = {self.handover}",
                 *(f"node = {node.name} {node.address}" for node in self.nodes)]
        self.config_path.write_text("".join(f"{line}\n" for line in lines))

    def prepare(self) -> list[str]:
        self.write_config()
        return [self.binary, "-c", str(self.config_path)]

    def begin_reload(self) -> subprocess.Popen[str]:
        self.write_config()
        return subprocess.Popen([self.binary, "reload", "--wait", "-c", str(self.config_path)],
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    def locate(self, keys: list[str]) -> dict[str, str]:
        """Each key's node under the file as last written."""
        output = subprocess.run([self.binary, "locate", "-c", str(self.config_path)],
                                input="\n".join(keys), stdout=subprocess.PIPE, text=True,
                                check=True).stdout
        return {key: node for key, node in (line.split("\t") for line in output.splitlines())}
