"""Runs the program under caps on memory and time, and moves more bytes than a test should hold."""
import subprocess
from typing import Iterator

from harness import Client, Proxy

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30

# Of a prime length, so that a piece that is lost or repeated shows.
_PATTERN = bytes(range(251)) * 4001


def capped(memory: int, seconds: int) -> list[str]:
    """Beyond `memory` allocations fail. The seconds are the processor's, so load does not count."""
    return ["prlimit", f"--data={memory}", f"--cpu={seconds}", "--core=0"]


def start(proxy: Proxy, memory: int, seconds: int = 20) -> Client:
    proxy.wrapper = capped(memory, seconds)
    proxy.start()
    return proxy.client()


def run(binary: str, *arguments: object, memory: int, seconds: int = 10) -> str:
    """Returns the output of a command that must succeed."""
    result = _run(binary, arguments, memory, seconds)
    assert result.returncode == 0, (result.returncode, result.stderr[-2000:])
    return result.stdout


def refusal(binary: str, *arguments: object, memory: int, seconds: int = 10) -> str:
    """Returns the message of a command that must fail in good order."""
    result = _run(binary, arguments, memory, seconds)
    assert result.returncode == 1, (result.returncode, result.stderr[-2000:])
    return result.stderr


def _run(binary: str, arguments: tuple[object, ...], memory: int,
         seconds: int) -> subprocess.CompletedProcess[str]:
    return subprocess.run([*capped(memory, seconds), binary, *map(str, arguments)], text=True,
                          stdin=subprocess.DEVNULL, capture_output=True)


def filler(size: int) -> Iterator[bytes]:
    for done in range(0, size, len(_PATTERN)):
        yield _PATTERN[:size - done]


def write_value(client: Client, size: int) -> None:
    client.write(b"$%d\r\n" % size)
    for piece in filler(size):
        client.write(piece)
    client.write(b"\r\n")


def send_set(client: Client, size: int) -> None:
    """Of the key `k`."""
    client.write(b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n")
    write_value(client, size)


def expect_value(client: Client, size: int) -> None:
    header = b"$%d\r\n" % size
    assert client.read_bytes(len(header)) == header
    assert all(client.read_bytes(len(piece)) == piece for piece in filler(size))
    assert client.read_bytes(2) == b"\r\n"
