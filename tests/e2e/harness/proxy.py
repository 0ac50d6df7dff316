"""The daemon under test, and its configuration file."""
import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Iterable, Mapping, Optional, Sequence

from .memcached import MemcachedClient
from .ports import Address, free_address
from .process import Process
from .resp import Client, as_bytes

_SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL|SUMMARY): \w+Sanitizer|: runtime error: ")


@dataclass
class Pool:
    """A [pool] section. A node is anything with an `address`, or the rest of its line as text."""
    nodes: dict[str, Any]
    settings: dict[str, object] = field(default_factory=dict)
    listen: list[Address] = field(default_factory=lambda: [free_address()])
    listen_memcached: list[Address] = field(default_factory=list)

    def lines(self) -> list[str]:
        return [*(f"listen = {address}" for address in self.listen),
                *(f"listen_memcached = {address}" for address in self.listen_memcached),
                *_assignments(self.settings),
                *(f"node = {name} {getattr(node, 'address', node)}"
                  for name, node in self.nodes.items())]


def _assignments(settings: Mapping[str, object]) -> list[str]:
    return [f"{name} = {value}" for name, value in settings.items()]


class Proxy(Process):
    """Change `settings` (the [proxy] section), `pools` or `nodes`, then start() or reload()."""

    def __init__(self, binary: str, directory: Path, pools: dict[str, Pool],
                 settings: Optional[dict[str, object]] = None) -> None:
        super().__init__(directory)
        self.binary = binary
        self.pools = pools
        self.settings = settings or {}
        self.config_path = directory / "ringproxy.ini"
        self.environment: dict[str, str] = {}
        self.wrapper: Sequence[str] = ()  # a command that executes the daemon, such as prlimit
        self.arguments: Sequence[str] = ()
        self._clients: list[Client] = []
        self._owes_clean_exit = False

    @property
    def pool(self) -> Pool:
        """The first pool."""
        return next(iter(self.pools.values()))

    @property
    def nodes(self) -> dict[str, Any]:
        return self.pool.nodes

    @property
    def address(self) -> Address:
        return self.pool.listen[0]

    def add_sanitizer_option(self, option: str) -> None:
        present = {**os.environ, **self.environment}.get("ASAN_OPTIONS", "")
        self.environment["ASAN_OPTIONS"] = f"{present}:{option}"

    def forbid_allocations_over(self, size: int) -> None:
        """From the next start, such an allocation fails."""
        if b"__asan_init" in Path(self.binary).read_bytes():
            self.add_sanitizer_option(f"max_allocation_size_mb={size >> 20}")
        else:
            self.wrapper = ["prlimit", f"--data={size}"]

    def run_as_an_ordinary_user(self, cleanup: contextlib.ExitStack) -> Path:
        """From the next start. Returns that user's home, which holds the program and its file."""
        home = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        self.binary, self.config_path = shutil.copy(self.binary, home), home / "ringproxy.ini"
        self.environment.update(HOME=str(home), XDG_STATE_HOME="")
        if os.geteuid() == 0:
            shutil.chown(home, 65534)
            self.wrapper = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
                            "--pdeathsig", "KILL"]
        return home

    def config_text(self) -> str:
        lines = ["[proxy]", *_assignments(self.settings)]
        for name, pool in self.pools.items():
            lines += [f"[pool {name}]", *pool.lines()]
        return "\n".join(lines) + "\n"

    def write_config(self, text: Optional[str] = None) -> None:
        draft = self.config_path.with_suffix(".new")
        draft.write_text(self.config_text() if text is None else text)
        draft.replace(self.config_path)

    def start(self) -> None:
        self.write_config()
        self.spawn([*self.wrapper, self.binary, "-c", str(self.config_path), *self.arguments],
                   lambda: bool(re.search(r"\bready\b", self.log)), self.environment)
        self._owes_clean_exit = True

    def client(self, pool: Optional[str] = None) -> Client:
        """A new connection, closed when the proxy is stopped."""
        self._clients.append(Client(self.pools[pool].listen[0] if pool else self.address))
        return self._clients[-1]

    def memcached_client(self) -> MemcachedClient:
        """A new connection to the first pool's Memcached listener, closed likewise."""
        client = MemcachedClient(self.pool.listen_memcached[0])
        self._clients.append(client)
        return client

    def info(self, section: str) -> dict[str, str]:
        with Client(self.address) as client:
            return client.info(section)

    def status(self) -> Any:
        """What `ringproxy status --json` prints."""
        command = [self.binary, "status", "--json", "-c", str(self.config_path)]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)

    def wait_for_clients(self, count: int) -> None:
        """Waits until `count` clients are connected, besides the one that asks."""
        with Client(self.address) as client:
            self.wait_for(lambda: int(client.info("clients")["connected_clients"]) == count + 1,
                          f"{count} clients")

    def settle(self) -> None:
        """Returns once a proxy of one thread has dealt with the small writes made to it so far."""
        with Client(self.address) as client:
            for _ in range(3):
                assert client.call("PING") == "PONG"

    def wait_for_log(self, text: str, count: int = 1) -> None:
        self.wait_for(lambda: self.log.count(text) >= count, f"{text!r} in the log")

    def hang_up(self) -> bool:
        """Sends SIGHUP, waits for the outcome in the log, and returns whether it was applied."""
        def outcomes() -> list[str]:
            return re.findall(r"reload (applied|failed)", self.log)

        before = len(outcomes())
        self.signal(signal.SIGHUP)
        self.wait_for(lambda: len(outcomes()) > before, "the outcome of the reload")
        return outcomes()[before] == "applied"

    def reload(self) -> None:
        """Writes the file and waits until it is in force."""
        self.write_config()
        assert self.hang_up(), self.log
        generation = 1 + self.log.count("reload applied")
        self.wait_for(lambda: int(self.info("ring")["ring_generation"]) >= generation,
                      f"generation {generation}")

    def is_handing_over(self) -> bool:
        return self.info("ring")["handover_in_progress"] == "1"

    def wait_for_handover(self) -> None:
        self.wait_for(lambda: not self.is_handing_over(), "the end of the handover")

    def failed_reload(self, text: Optional[str] = None) -> str:
        """Writes a file that must be refused, and returns the line that the refusal logged."""
        self.write_config(text)
        assert not self.hang_up(), self.log
        return [line for line in self.log.splitlines() if "reload failed" in line][-1]

    def locate(self, keys: Iterable[str | bytes], pool: Optional[str] = None,
               count: object = 1) -> list[str]:
        """Each key's first `count` nodes, joined by commas, under the file as last written.

        Keys here hold no line ends.
        """
        command = [self.binary, "locate", "-c", str(self.config_path), "-n", str(count),
                   "--pool", pool or next(iter(self.pools))]
        output = subprocess.run(command, input=b"".join(as_bytes(key) + b"\n" for key in keys),
                                stdout=subprocess.PIPE, check=True).stdout
        return [line.rsplit(b"\t", 1)[1].decode() for line in output.split(b"\n")[:-1]]

    def keys_by_node(self, count: int = 300, pool: Optional[str] = None) -> dict[str, list[str]]:
        """`count` keys, grouped by owner."""
        keys = [f"key:{i}" for i in range(count)]
        groups: dict[str, list[str]] = {}
        for key, owner in zip(keys, self.locate(keys, pool), strict=True):
            groups.setdefault(owner, []).append(key)
        return groups

    def key_on_each_node(self) -> dict[str, str]:
        return {owner: keys[0] for owner, keys in sorted(self.keys_by_node().items())}

    def kill(self) -> None:
        self._owes_clean_exit = False
        super().kill()

    def expect_clean_exit(self) -> None:
        try:
            status = self.wait()
        finally:
            self.kill()
        assert status == 0, f"exit status {status}:\n{self.log}"

    def stop(self) -> None:
        """SIGTERM. Fails unless the daemon exits with 0 and no sanitizer has reported anything."""
        while self._clients:
            self._clients.pop().close()
        if self._owes_clean_exit:
            self.resume()
            self.signal(signal.SIGTERM)
            self.expect_clean_exit()
        self.kill()
        assert not (self.log_path.exists() and _SANITIZER_REPORT.search(self.log)), self.log
