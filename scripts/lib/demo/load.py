"""A client that uses the pool as a cache, and knows what each key should hold."""
import itertools
from dataclasses import dataclass
from typing import Callable

from .memcached_backend import MemcachedClient
from .redis_backend import RedisClient

KEYS = [f"user:{i}" for i in range(10_000)]
BATCHES = [KEYS[start:start + 100] for start in range(0, len(KEYS), 100)]

Client = RedisClient | MemcachedClient


@dataclass
class Tally:
    reads: int = 0
    writes: int = 0
    misses: int = 0
    stale: int = 0


class Load:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._versions = itertools.count(1)
        self._batches = itertools.cycle(BATCHES)
        self.expected: dict[str, str] = {}

    def write(self, keys: list[str]) -> None:
        """Gives each a value that it has not had before."""
        version = next(self._versions)
        items = {key: f"{key}/v{version}" for key in keys}
        self._client.write(items)
        self.expected.update(items)

    def run_while(self, busy: Callable[[], bool]) -> Tally:
        """And then once more over every key."""
        tally = Tally()
        while busy():
            self._step(tally)
        for _ in BATCHES:
            self._step(tally)
        return tally

    def _step(self, tally: Tally) -> None:
        """Reads a batch. Writes the keys that were wrong, so each counts once, and some others."""
        batch = next(self._batches)
        found = self._client.read(batch)
        wrong = [key for key in batch if found[key] != self.expected[key]]
        misses = sum(found[key] is None for key in wrong)
        written = list({*wrong, *batch[::10]})
        self.write(written)
        tally.reads += len(batch)
        tally.writes += len(written)
        tally.misses += misses
        tally.stale += len(wrong) - misses
