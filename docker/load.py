"""Uses the proxy as an application uses a cache, and prints the hit rate until it is stopped.

It stores every key, then reads keys at random, and stores again those that it misses.
"""
import argparse
import random
import socket
import time
from collections import Counter

BATCH = 50
READS_A_SECOND = 5000
BAR_WIDTH = 40


class Cache:
    """A pipelining client. Both protocols have a form in lines, and no value here has a space."""

    def __init__(self, protocol: str, address: str) -> None:
        host, port = address.rsplit(":", 1)
        self._is_redis = protocol == "redis"
        with socket.create_connection((host, int(port)), timeout=30) as connection:
            self._stream = connection.makefile("rw", newline="\r\n")

    def _send(self, commands: list[str]) -> None:
        self._stream.write("".join(f"{command}\n" for command in commands))
        self._stream.flush()

    def _read_line(self) -> str:
        line = self._stream.readline()
        if not line:
            raise ConnectionError("the proxy closed the connection")
        return line.rstrip()

    def _read_value(self) -> str | None:
        head = self._read_line()
        if head in ("$-1", "EN"):
            return None
        if not head.startswith(("$", "VA ")):
            raise ConnectionError(head)
        return self._read_line()

    def get(self, keys: list[str]) -> list[str | None]:
        self._send([f"GET {key}" if self._is_redis else f"mg {key} v" for key in keys])
        return [self._read_value() for _ in keys]

    def store(self, keys: list[str]) -> None:
        """A key's value is its name."""
        self._send([f"SET {key} {key}" if self._is_redis else f"ms {key} {len(key)}\n{key}"
                    for key in keys])
        for _ in keys:
            if (reply := self._read_line()) not in ("+OK", "HD"):
                raise ConnectionError(reply)


def report(counts: Counter[str]) -> None:
    rate = counts["hits"] / counts.total()
    bar = ("#" * int(rate * BAR_WIDTH)).ljust(BAR_WIDTH, ".")
    print(f"{bar} hit rate {rate:7.2%}: {counts['hits']} hits, {counts['misses']} misses, "
          f"{counts['wrong']} wrong values", flush=True)


def read_for(seconds: float, cache: Cache, keys: list[str]) -> Counter[str]:
    counts: Counter[str] = Counter()
    began = time.monotonic()
    while not counts or time.monotonic() < began + seconds:
        batch = random.choices(keys, k=BATCH)
        found = list(zip(batch, cache.get(batch)))
        counts.update("hits" if value == key else "misses" if value is None else "wrong"
                      for key, value in found)
        cache.store([key for key, value in found if value is None])
        time.sleep(max(0, began + counts.total() / READS_A_SECOND - time.monotonic()))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocol", choices=["redis", "memcached"])
    parser.add_argument("address", help="HOST:PORT")
    parser.add_argument("--keys", type=int, default=40000)
    parser.add_argument("--interval", type=float, default=1, help="seconds between reports")
    given = parser.parse_args()

    keys = [f"user:{number}" for number in range(given.keys)]
    stored = 0
    while True:
        try:
            cache = Cache(given.protocol, given.address)
            while stored < len(keys):
                cache.store(keys[stored:stored + BATCH])
                stored += BATCH
            while True:
                report(read_for(given.interval, cache, keys))
        except OSError as error:
            print(f"error: {error}", flush=True)
            time.sleep(given.interval)


if __name__ == "__main__":
    main()
