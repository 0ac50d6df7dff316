"""A newer server than the one installed: a real Redis behind a relay that knows more commands."""
import contextlib
import socket
import threading
from typing import Any

from .ports import free_address
from .resp import Stream
from .servers import Redis


def _written(value: Any) -> bytes:
    """In RESP2, where a map is a flat array. A str is a simple string."""
    if isinstance(value, dict):
        value = [part for name, item in value.items() for part in (name.encode(), item)]
    if isinstance(value, list):
        return b"*%d\r\n" % len(value) + b"".join(map(_written, value))
    if isinstance(value, bytes):
        return b"$%d\r\n%b\r\n" % (len(value), value)
    return f"{':' if isinstance(value, int) else '+'}{value}\r\n".encode()


class Impostor:
    """`added` are entries for the reply to COMMAND. Those commands answer with `name`."""

    def __init__(self, name: str, real: Redis, added: list[list[Any]]) -> None:
        self.address = free_address()
        self.received: list[list[bytes]] = []
        self._name, self._real = name, real
        self._added = {entry[0]: entry for entry in added}
        self._listener = self.address.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                peer = Stream(self._listener.accept()[0])
                threading.Thread(target=self._serve, args=[peer], daemon=True).start()

    def _serve(self, peer: Stream) -> None:
        with contextlib.suppress(OSError), peer, self._real.client() as real:
            while True:
                command = peer.read()
                peer.write(self._answer(command) or self._amend(command, real.call_raw(*command)))

    def _answer(self, command: list[bytes]) -> bytes:
        words = [word.lower() for word in command]
        if words[:2] == [b"command", b"info"] and words[2:] and words[2] in self._added:
            return _written([self._added[words[2]]])
        if words[0] in self._added or b"|".join(words[:2]) in self._added:
            self.received.append(command)
            return _written(self._name)
        return b""

    def _amend(self, command: list[bytes], reply: bytes) -> bytes:
        if [word.lower() for word in command] != [b"command"]:
            return reply
        header, entries = reply.split(b"\r\n", 1)
        return b"*%d\r\n%b%b" % (int(header[1:]) + len(self._added), entries,
                                 b"".join(map(_written, self._added.values())))
