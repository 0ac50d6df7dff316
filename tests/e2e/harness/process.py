"""A child process with a log file, which cannot outlive the thread that started it."""
import os
import signal
import subprocess
from pathlib import Path
from typing import Callable, Mapping, Optional, Sequence

from .waiting import PATIENCE, wait_until


class Process:
    def __init__(self, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.directory = directory
        self.log_path = directory / "log"
        self._child: Optional[subprocess.Popen[bytes]] = None

    def spawn(self, command: Sequence[str], ready: Callable[[], bool],
              environment: Optional[Mapping[str, str]] = None) -> None:
        """Runs `command`, with a new log, and waits until it is `ready`."""
        assert not self.running
        with self.log_path.open("wb") as log:
            self._child = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command], cwd=self.directory,
                env={**os.environ, **(environment or {})},
                stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        self.wait_for(ready, f"{command[0]} to start")

    def wait_for(self, condition: Callable[[], bool], what: str) -> None:
        """As wait_until, but gives up as soon as the process has ended."""
        wait_until(lambda: condition() or not self.running, what)
        if not self.running and not condition():
            raise ChildProcessError(f"exit status {self.wait()}, waiting for {what}:\n{self.log}")

    @property
    def pid(self) -> int:
        assert self._child
        return self._child.pid

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def log(self) -> str:
        return self.log_path.read_text(errors="backslashreplace")

    def signal(self, number: int) -> None:
        assert self._child
        self._child.send_signal(number)

    def wait(self) -> int:
        assert self._child
        wait_until(lambda: not self.running, "the process to exit", PATIENCE)
        return self._child.returncode

    def kill(self) -> None:
        """kill -9."""
        if self.running:
            self.signal(signal.SIGKILL)
            self.wait()

    def pause(self) -> None:
        """SIGSTOP: the kernel still accepts connections and bytes, but nothing answers."""
        self.signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WNOWAIT)

    def resume(self) -> None:
        self.signal(signal.SIGCONT)
