"""A real Memcached server, and a client of its text, meta and binary protocols."""
import struct
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Iterable
from urllib.parse import unquote_to_bytes

from .ports import Address, free_address
from .process import Process
from .resp import Argument, Client, Closed, as_bytes
from .waiting import wait_until

_HEADER = struct.Struct(">BBHBBHIIQ")


class Op(IntEnum):
    """Binary opcodes."""
    GET, SET, ADD, REPLACE, DELETE, INCR, DECR, QUIT, FLUSH, GETQ, NOOP, VERSION = range(12)
    GETK, GETKQ, APPEND, PREPEND, STAT, SETQ, ADDQ, REPLACEQ, DELETEQ, INCRQ, DECRQ = range(12, 23)
    QUITQ, FLUSHQ, APPENDQ, PREPENDQ = range(23, 27)
    TOUCH, GAT, GATQ = range(28, 31)
    GATK, GATKQ = 35, 36


@dataclass(frozen=True)
class Packet:
    opcode: int
    key: bytes = b""
    value: bytes = b""
    extras: bytes = b""
    cas: int = 0
    opaque: int = 0
    status: int = 0

    def encode(self) -> bytes:
        body = self.extras + self.key + self.value
        return _HEADER.pack(0x80, self.opcode, len(self.key), len(self.extras), 0, 0, len(body),
                            self.opaque, self.cas) + body


def lines(*parts: Argument) -> bytes:
    return b"".join(as_bytes(part) + b"\r\n" for part in parts)


class MemcachedClient(Client):
    def line(self) -> bytes:
        line = self._input.readline()
        if not line.endswith(b"\r\n"):
            raise Closed(f"closed after {line!r}")
        return line[:-2]

    def dump_line(self) -> bytes:
        """The lines of a metadump end in a bare line feed."""
        return self._input.readline().strip()

    def until_mn(self) -> list[bytes]:
        return list(iter(self.line, b"MN"))

    def ask(self, *parts: Argument) -> list[bytes]:
        """Sends the lines, and returns all lines that they bring."""
        self.write(lines(*parts, "mn"))
        return self.until_mn()

    def stats(self) -> dict[str, str]:
        return dict(line.decode().split(" ", 2)[1:] for line in self.ask("stats")[:-1])

    def packet(self) -> Packet:
        magic, opcode, key_size, extras_size, _, status, size, opaque, cas = _HEADER.unpack(
            self.read_bytes(_HEADER.size))
        assert magic == 0x81
        body = self.read_bytes(size)
        value_at = extras_size + key_size
        return Packet(opcode, body[extras_size:value_at], body[value_at:], body[:extras_size], cas,
                      opaque, status)

    def exchange(self, packets: Iterable[Packet]) -> list[Packet]:
        """Sends the packets, and returns all that they bring."""
        self.write(b"".join(packet.encode() for packet in [*packets, Packet(Op.NOOP)]))
        return list(iter(self.packet, Packet(Op.NOOP)))


class Memcached(Process):
    """A memcached that keeps its address across restarts. `options` are its own arguments."""

    def __init__(self, directory: Path, *options: str) -> None:
        super().__init__(directory)
        self.address: Address = free_address()
        self.options = options

    def start(self) -> None:
        # It writes this file once it listens. As another user it would outlive its parent.
        ports = self.directory / "ports"
        ports.unlink(missing_ok=True)
        self.spawn(["memcached", "--listen", self.address.host, "--port", str(self.address.port),
                    "--threads", "1", "--user", "root", *self.options],
                   ports.exists, {"MEMCACHED_PORT_FILENAME": str(ports)})

    def restart(self) -> None:
        self.kill()
        self.start()

    def client(self) -> MemcachedClient:
        return MemcachedClient(self.address)

    def ask(self, *parts: Argument) -> list[bytes]:
        with self.client() as client:
            return client.ask(*parts)

    def stats(self) -> dict[str, str]:
        with self.client() as client:
            return client.stats()

    def keys(self) -> set[bytes]:
        def dump() -> list[set[bytes]]:
            with self.client() as client:
                client.write(lines("lru_crawler metadump hash"))
                found = set()
                while (line := client.dump_line()).startswith(b"key="):
                    found.add(unquote_to_bytes(line.split()[0].removeprefix(b"key=")))
                return [found] if line == b"END" else []

        return wait_until(dump, "the crawler to be free")[0]
