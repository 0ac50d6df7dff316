"""Waiting on conditions."""
import time
from typing import Callable, Optional, TypeVar

T = TypeVar("T")

# Seconds. Only a failing test waits this long, so it allows for a very busy machine.
PATIENCE = 30.0


def wait_until(condition: Callable[[], Optional[T]], what: str = "the condition",
               timeout: float = PATIENCE) -> T:
    """Polls `condition` and returns its first true result."""
    deadline = time.monotonic() + timeout
    pause = 0.001
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g}s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return result
