"""A piece of network between the proxy and a real server, to widen races that loopback hides."""
import contextlib
import socket
import threading
from typing import Any, Callable

from .ports import free_address
from .waiting import PATIENCE

_serving = threading.local()  # `near`: the proxy's end of this thread's connection


class Hold:
    """Holds up the first piece that contains `text`, and so its connection, until released."""

    def __init__(self, text: bytes) -> None:
        self._text = text
        self._first = threading.Lock()
        self._caught, self._released = threading.Event(), threading.Event()

    def __call__(self, piece: bytes) -> bool:
        if self._text in piece and self._first.acquire(blocking=False):
            self._near, self._thread = _serving.near, threading.current_thread()
            self._caught.set()
            self._released.wait(PATIENCE)
        return True

    def wait_until_caught(self) -> None:
        assert self._caught.wait(PATIENCE), f"{self._text!r} was never sent"

    def release(self) -> None:
        self._released.set()

    def hang_up(self) -> None:
        """Breaks the connection for the proxy alone. The server may still get the piece."""
        _shut(self._near)

    def wait_for_the_end(self) -> None:
        """Of the connection, at the server too."""
        self._thread.join(PATIENCE)
        assert not self._thread.is_alive()


class Relay:
    """Stands in a pool for `server`.

    `meddle` sees each piece that a connection sends to the server, on that connection's thread. It
    may hold the piece up; if it returns False, the piece is lost and the connection breaks.
    `rewrite` gives what the server gets in its place.
    """

    def __init__(self, server: Any, meddle: Callable[[bytes], bool] = lambda _: True) -> None:
        self.server = server
        self.meddle = meddle
        self.rewrite: Callable[[bytes], bytes] = lambda piece: piece
        self.address = free_address()
        self._listener = self.address.listen(128)
        self._open: set[socket.socket] = set()
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def hold(self, text: bytes) -> Hold:
        self.meddle = hold = Hold(text)
        return hold

    def break_connections(self) -> None:
        """What is being held up is lost."""
        for each in list(self._open):
            _shut(each)

    def close(self) -> None:
        _shut(self._listener)
        self._acceptor.join()
        self._listener.close()
        self.break_connections()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(near,), daemon=True).start()

    def _serve(self, near: socket.socket) -> None:
        _serving.near = near
        with near, socket.socket() as far, contextlib.suppress(OSError):
            far.connect(self.server.address.target)
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._open |= {near, far}
            replies = threading.Thread(target=_pump, args=(far, near, bytes), daemon=True)
            replies.start()
            _pump(near, far, lambda piece: self.rewrite(piece) if self.meddle(piece) else b"")
            replies.join()
            self._open -= {near, far}


def _shut(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _pump(source: socket.socket, sink: socket.socket, treat: Callable[[bytes], bytes]) -> None:
    with contextlib.suppress(OSError):
        while (piece := source.recv(1 << 16)) and (treated := treat(piece)):
            sink.sendall(treated)
        if not piece:
            sink.shutdown(socket.SHUT_WR)
            return
    _shut(source)
    _shut(sink)
