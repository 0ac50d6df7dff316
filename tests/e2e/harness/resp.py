"""A RESP2 and RESP3 client that hides nothing: no retries, no handshake, exact bytes on request.

A simple string is read as str, a bulk string as bytes, and an error is returned as an Error.
"""
import select
import socket
import struct
from dataclasses import dataclass
from typing import Any, Callable, Iterable, Self, Sequence

from .ports import Address
from .waiting import PATIENCE

Argument = bytes | str | int | float
Command = Sequence[Argument]


class Closed(ConnectionError):
    """The other side closed the connection."""


@dataclass(frozen=True)
class Error:
    text: str


@dataclass(frozen=True)
class Push:
    items: list[Any]


def is_error(reply: object, prefix: str = "", containing: str = "") -> bool:
    return isinstance(reply, Error) and reply.text.startswith(prefix) and containing in reply.text


def is_node_error(reply: object, node: str) -> bool:
    """Whether `reply` is the proxy's report of a fault of that node."""
    return is_error(reply, f"ERR node '{node}' ")


def as_bytes(argument: Argument) -> bytes:
    return argument if isinstance(argument, bytes) else str(argument).encode()


def bulk(value: bytes) -> bytes:
    return b"$%d\r\n%b\r\n" % (len(value), value)


def encode(*command: Argument) -> bytes:
    return b"*%d\r\n" % len(command) + b"".join(bulk(as_bytes(part)) for part in command)


def _text(data: bytes) -> str:
    return data.decode(errors="backslashreplace")


_LINES: dict[bytes, Callable[[bytes], Any]] = {
    b"+": _text,
    b"-": lambda line: Error(_text(line)),
    b":": int,
    b"(": int,
    b",": float,
    b"#": lambda line: line == b"t",
    b"_": lambda line: None,
}
_BLOBS: dict[bytes, Callable[[bytes], Any]] = {
    b"$": bytes,
    b"=": lambda blob: blob[len("txt:"):],
    b"!": _LINES[b"-"],
}
_AGGREGATES: dict[bytes, Callable[[list[Any]], Any]] = {
    b"*": list,
    b"~": set,
    b">": Push,
    b"%": lambda items: dict(zip(items[::2], items[1::2])),
}


def is_readable(source: socket.socket) -> bool:
    poll = select.poll()
    poll.register(source, select.POLLIN)
    return bool(poll.poll(0))


class Stream:
    """Either end of a RESP connection."""

    def __init__(self, connected: socket.socket) -> None:
        self.socket = connected
        if connected.family != socket.AF_UNIX:
            connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = connected.makefile("rb")
        self._taken: list[bytes] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._input.close()
        self.socket.close()

    def reset(self) -> None:
        """Closes with a TCP reset."""
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def half_close(self) -> None:
        # An SSLSocket's own method would stop decrypting too.
        socket.socket.shutdown(self.socket, socket.SHUT_WR)

    def write(self, data: bytes) -> None:
        self.socket.sendall(data)

    def has_input(self) -> bool:
        """Whether the kernel holds input, or the end of it. What was read ahead does not count."""
        return is_readable(self.socket)

    def read(self) -> Any:
        self._taken = []
        return self._value()

    def read_raw(self) -> bytes:
        """The exact bytes of the next value."""
        self.read()
        return b"".join(self._taken)

    def read_bytes(self, size: int) -> bytes:
        data = self._input.read(size)
        if len(data) < size:
            raise Closed(f"closed after {len(data)} of {size} bytes: {data[:200]!r}")
        return data

    def read_to_end(self) -> bytes:
        """Everything until the other side closes or resets the connection."""
        chunks = []
        try:
            while chunk := self._input.read1(1 << 20):
                chunks.append(chunk)
        except ConnectionResetError:
            pass
        return b"".join(chunks)

    def _value(self) -> Any:
        line = self._input.readline()
        if not line.endswith(b"\n"):
            raise Closed(f"closed after {line!r}")
        assert line.endswith(b"\r\n"), line
        self._taken.append(line)
        kind, rest = line[:1], line[1:-2]
        if kind in _LINES:
            return _LINES[kind](rest)
        size = int(rest)
        if size < 0:
            return None
        if kind in _BLOBS:
            blob = self.read_bytes(size + 2)
            assert blob.endswith(b"\r\n"), blob[-200:]
            self._taken.append(blob)
            return _BLOBS[kind](blob[:-2])
        items = [self._value() for _ in range(size * 2 if kind in b"%|" else size)]
        return self._value() if kind == b"|" else _AGGREGATES[kind](items)


class Client(Stream):
    def __init__(self, address: Address) -> None:
        connection = socket.socket(address.family)
        connection.settimeout(PATIENCE)
        try:
            connection.connect(address.target)
            if address.tls:
                connection = address.tls.wrap_socket(connection, server_hostname=address.host)
        except OSError:
            connection.close()
            raise
        super().__init__(connection)

    def send(self, *command: Argument) -> None:
        self.write(encode(*command))

    def send_all(self, commands: Iterable[Command]) -> int:
        """Sends the commands in one write, and returns how many there were."""
        encoded = [encode(*command) for command in commands]
        self.write(b"".join(encoded))
        return len(encoded)

    def call(self, *command: Argument) -> Any:
        self.send(*command)
        return self.read()

    def call_raw(self, *command: Argument) -> bytes:
        self.send(*command)
        return self.read_raw()

    def pipeline(self, commands: Iterable[Command]) -> list[Any]:
        return [self.read() for _ in range(self.send_all(commands))]

    def pipeline_raw(self, commands: Iterable[Command]) -> list[bytes]:
        return [self.read_raw() for _ in range(self.send_all(commands))]

    def info(self, *sections: str) -> dict[str, str]:
        lines = _text(self.call("INFO", *sections)).split("\r\n")
        return dict(line.split(":", 1) for line in lines if line and not line.startswith("#"))
