"""A node that the test itself plays, for faults that a real server will not produce.

    client.send("GET", "k")
    link = node.accept()
    link.expect("GET", "k")
    link.write(b"$5\\r\\nab")
    link.close()
"""
import socket
from typing import Optional

from .ports import Address, free_address
from .resp import Argument, Stream, as_bytes, is_readable
from .waiting import PATIENCE


class MockConnection(Stream):
    def expect(self, *command: Argument) -> None:
        received = self.read()
        assert received == [as_bytes(part) for part in command], received


class MockNode:
    def __init__(self, address: Optional[Address] = None, backlog: int = 128) -> None:
        self.address = address or free_address()
        self._listener = self.address.listen(backlog)
        self._listener.settimeout(PATIENCE)
        self._held: list[Stream | socket.socket] = []

    def accept(self) -> MockConnection:
        accepted, _ = self._listener.accept()
        accepted.settimeout(PATIENCE)
        connection = MockConnection(accepted)
        self._held.append(connection)
        return connection

    def has_caller(self) -> bool:
        """Whether a connection waits to be accepted."""
        return is_readable(self._listener)

    def stop_answering_connects(self) -> None:
        """Fills the accept queue, so that the kernel ignores connects as a lost machine would."""
        self._listener.listen(0)
        self._held.append(socket.create_connection((self.address.host, self.address.port)))

    def close(self) -> None:
        self._listener.close()
        for connection in self._held:
            connection.close()
