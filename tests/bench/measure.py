"""Puts a proxy under load, and checks that it did the work."""
import collections
import contextlib
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Mapping, Self

from backends import BACKENDS
from contenders import Starter
from gauges import cpu_microseconds, peak_mebibytes
from harness import Address, free_address
from harness.ports import release_ports
from launch import WrongAnswers
from rows import Row

LONGEST_RUN = 60  # seconds beyond what was planned, after which a proxy is taken to hang


@dataclass(frozen=True)
class Sample:
    cpu_microseconds: float  # a request
    requests_a_second: float
    p50_milliseconds: float
    p99_milliseconds: float
    peak_mebibytes: float


class Bench:
    def __init__(self, directory: Path, seconds: float, backend: str, node_count: int) -> None:
        self._directory = directory
        self._seconds = seconds
        self._backend = BACKENDS[backend](directory, node_count)

    def __enter__(self) -> Self:
        self._backend.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._backend.__exit__()

    def compare(self, row: Row, contenders: Mapping[str, Starter],
                rounds: int) -> dict[str, list[Sample]]:
        """Each round runs every contender once, and starts with a different one."""
        with contextlib.ExitStack() as stack:
            stack.callback(release_ports, keep={node.port for node in self._backend.addresses})
            started: dict[str, tuple[int, Address]] = {}
            for name, start in contenders.items():
                with _blaming(name, row):
                    address = free_address()
                    proxy = start(Path(tempfile.mkdtemp(dir=self._directory)), address,
                                  self._backend.addresses)
                    stack.callback(proxy.kill)
                    self._backend.prepare(row, address)
                    started[name] = (proxy.pid, address)

            self._backend.fill(row)
            runners: dict[str, tuple[int, Address, int]] = {}
            for name, (pid, address) in started.items():
                with _blaming(name, row):
                    self._check_values(row, address)
                    runners[name] = (pid, address, self._warm_up(row, address))

            samples: dict[str, list[Sample]] = {name: [] for name in runners}
            order = collections.deque(runners)
            for _ in range(rounds):
                for name in order:
                    with _blaming(name, row):
                        samples[name].append(self._sample(row, *runners[name]))
                order.rotate()
        return samples

    def _sample(self, row: Row, pid: int, address: Address, requests: int) -> Sample:
        work_before, cpu_before = self._backend.work_done(row), cpu_microseconds(pid)
        figures = self._load(row, address, requests)
        cpu = cpu_microseconds(pid) - cpu_before
        work = [after - before for after, before in zip(self._backend.work_done(row), work_before)]
        if sum(work) < requests * row.keys_a_request or 0 in work:
            raise WrongAnswers(f"{requests} requests, but the nodes served {work} keys")
        return Sample(cpu / requests, figures["rps"], figures["p50_latency_ms"],
                      figures["p99_latency_ms"], peak_mebibytes(pid))

    def _warm_up(self, row: Row, address: Address) -> int:
        """Returns how many requests make a run of the planned length, in whole pipelines."""
        wave = row.clients * row.pipeline
        requests = max(2 * wave, 200)
        for _ in range(2):
            # redis-benchmark counts whole milliseconds, and in less than one its rate is infinite.
            rate = min(self._load(row, address, requests)["rps"], requests * 1000)
            requests = max(round(rate * self._seconds * row.length / wave), 2) * wave
        return requests

    def _load(self, row: Row, address: Address, requests: int) -> dict[str, float]:
        return self._backend.load(row, address, requests, self._seconds * row.length + LONGEST_RUN)

    def _check_values(self, row: Row, address: Address) -> None:
        for key in row.keys[:20]:
            if (reply := self._backend.read(address, key)) != row.value.encode():
                raise WrongAnswers(f"GET {key} gave {reply!r:.200}")


@contextlib.contextmanager
def _blaming(name: str, row: Row) -> Iterator[None]:
    try:
        yield
    except (WrongAnswers, OSError, subprocess.TimeoutExpired) as failure:
        raise WrongAnswers(f"{name}, {row.title}: {failure}") from failure
