"""Work that goes on in the background while a test does something else."""
import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Callable, Iterator, Sequence

from .waiting import wait_until


class Load:
    """Calls each step again and again, on a thread each, with the number of its round.

    A step's failure is raised from wait_for_progress(), or on leaving running().
    """

    def __init__(self, steps: Sequence[Callable[[int], object]]) -> None:
        self._steps = steps
        self._stopping = threading.Event()
        self._failures: list[Exception] = []
        self.rounds = [0] * len(steps)

    @contextlib.contextmanager
    def running(self) -> Iterator["Load"]:
        with ThreadPoolExecutor(len(self._steps)) as threads:
            threads.map(self._repeat, range(len(self._steps)))
            try:
                self.wait_for_progress()
                yield self
                self.wait_for_progress()
            finally:
                self._stopping.set()
        self._raise_failure()

    def wait_for_progress(self) -> None:
        """Waits until every step has finished another round."""
        before = list(self.rounds)
        wait_until(lambda: bool(self._failures) or all(map(int.__gt__, self.rounds, before)),
                   "another round of load")
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self._failures:
            raise self._failures[0]

    def _repeat(self, index: int) -> None:
        try:
            while not self._stopping.is_set():
                self._steps[index](self.rounds[index])
                self.rounds[index] += 1
        except Exception as failure:
            self._failures.append(failure)
