"""Addresses, and ports that no other test process will take.

Ports come from below the kernel's ephemeral range, so no outgoing connection lands on one while
its server is down. Each is claimed by binding an abstract Unix socket named after it: a lock that
every process sees, and that goes when its holder does.
"""
import random
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Optional

_LOWEST_PORT = 12000
_claims: dict[int, socket.socket] = {}
_random = random.SystemRandom()


@dataclass(frozen=True)
class Address:
    """A host and port, or with no port the path of a Unix socket."""
    host: str
    port: int = 0
    tls: Optional[ssl.SSLContext] = field(default=None, compare=False)  # how clients connect

    def with_tls(self, context: Optional[ssl.SSLContext]) -> "Address":
        return Address(self.host, self.port, context)

    def __str__(self) -> str:
        if not self.port:
            return self.host
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def family(self) -> socket.AddressFamily:
        if not self.port:
            return socket.AF_UNIX
        return socket.AF_INET6 if ":" in self.host else socket.AF_INET

    @property
    def target(self) -> str | tuple[str, int]:
        return (self.host, self.port) if self.port else self.host

    def listen(self, backlog: int = 128) -> socket.socket:
        return socket.create_server(self.target, family=self.family, backlog=backlog)

    def accepts(self) -> bool:
        with socket.socket(self.family) as probe:
            probe.settimeout(1)
            return probe.connect_ex(self.target) == 0


def free_address(host: str = "127.0.0.1") -> Address:
    """An unused port, which stays this process's until release_ports() gives it up."""
    first_ephemeral = int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])
    ports = range(_LOWEST_PORT, max(first_ephemeral, 2 * _LOWEST_PORT))
    for port in _random.sample(ports, 100):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0ringproxy-test-port-{port}")
            Address(host, port).listen().close()
        except OSError as error:
            claim.close()
            last_error = error
        else:
            _claims[port] = claim
            return Address(host, port)
    raise OSError(f"no free port on {host}: {last_error}")


def release_ports(keep: set[int]) -> None:
    for port in _claims.keys() - keep:
        _claims.pop(port).close()
