"""Puts a proxy under load, and checks that it did the work."""
import collections
import contextlib
import csv
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Mapping, Self

from backends import MemcachedNodes, Nodes, RedisNodes
from contenders import Starter
from harness import Address, free_address
from harness.ports import release_ports
from rows import Row

LONGEST_RUN = 60  # seconds beyond what was planned, after which a proxy is taken to hang


class WrongAnswers(Exception):
    """A proxy did not do what was asked of it, so its figures would mean nothing."""


@dataclass(frozen=True)
class Sample:
    cpu_microseconds: float  # a request
    requests_a_second: float
    p50_milliseconds: float
    p99_milliseconds: float
    peak_mebibytes: float


def cpu_nanoseconds(pid: int) -> int:
    """User and system time of all threads, past and present: clock_getcpuclockid(3)'s clock."""
    return time.clock_gettime_ns(~pid << 3 | 2)


def peak_mebibytes(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


class Bench:
    def __init__(self, directory: Path, seconds: float, backend: str) -> None:
        self._directory = directory
        self._seconds = seconds
        self._backend: Nodes = (
            MemcachedNodes(directory) if backend == "memcached" else RedisNodes(directory))
        self._nodes = self._backend.nodes

    def __enter__(self) -> Self:
        for node in self._nodes:
            node.start()
        return self

    def __exit__(self, *exception: object) -> None:
        for node in self._nodes:
            node.kill()

    def compare(self, row: Row, contenders: Mapping[str, Starter],
                rounds: int) -> dict[str, list[Sample]]:
        """Each round runs every contender once, and starts with a different one."""
        self._backend.fill(row)
        with contextlib.ExitStack() as stack:
            stack.callback(release_ports, keep={node.address.port for node in self._nodes})
            runners: dict[str, tuple[int, Address, int]] = {}
            for name, start in contenders.items():
                with _blaming(name, row):
                    address = free_address()
                    proxy = start(self._directory / f"proxy{len(runners)}", address,
                                  [node.address for node in self._nodes])
                    stack.callback(proxy.kill)
                    self._check_values(row, address)
                    runners[name] = (proxy.pid, address, self._warm_up(row, address))

            samples: dict[str, list[Sample]] = {name: [] for name in runners}
            order = collections.deque(runners)
            for _ in range(rounds):
                for name in order:
                    with _blaming(name, row):
                        samples[name].append(self._sample(row, *runners[name]))
                order.rotate()
        return samples

    def _sample(self, row: Row, pid: int, address: Address, requests: int) -> Sample:
        work_before, cpu_before = self._backend.work_done(row), cpu_nanoseconds(pid)
        figures = self._load(row, address, requests)
        cpu = cpu_nanoseconds(pid) - cpu_before
        work = [after - before for after, before in zip(self._backend.work_done(row), work_before)]
        if sum(work) < requests * row.keys_a_request or 0 in work:
            raise WrongAnswers(f"{requests} requests, but the nodes served {work} keys")
        return Sample(cpu / 1000 / requests, float(figures["rps"]),
                      float(figures["p50_latency_ms"]), float(figures["p99_latency_ms"]),
                      peak_mebibytes(pid))

    def _warm_up(self, row: Row, address: Address) -> int:
        """Returns how many requests make a run of the planned length, in whole pipelines."""
        wave = row.clients * row.pipeline
        requests = max(2 * wave, 200)
        for _ in range(2):
            # redis-benchmark counts whole milliseconds, and in less than one its rate is infinite.
            rate = min(float(self._load(row, address, requests)["rps"]), requests * 1000)
            requests = max(round(rate * self._seconds * row.length / wave), 2) * wave
        return requests

    def _load(self, row: Row, address: Address, requests: int) -> dict[str, str]:
        run = subprocess.run(
            [str(word) for word in self._backend.load_command(row, address, requests)],
            capture_output=True, text=True, timeout=self._seconds * row.length + LONGEST_RUN)
        if run.returncode != 0:
            raise WrongAnswers(run.stderr.strip())
        return next(csv.DictReader(run.stdout.splitlines()))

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
