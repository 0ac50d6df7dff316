"""Host names whose meaning a test controls, through resolver.c."""
import contextlib
import os
import subprocess
from pathlib import Path
from typing import ContextManager, Iterator, Sequence

from .proxy import Proxy


def build_resolver(directory: Path) -> Path:
    library = directory / "resolver.so"
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", library,
                    Path(__file__).with_name("resolver.c"), "-ldl"], check=True)
    return library


class Hosts:
    def __init__(self, library: Path, directory: Path) -> None:
        self._library = library
        self._directory = directory
        self._draft = directory / ".draft"

    def serve(self, proxy: Proxy) -> None:
        """Makes these the only names that the proxy knows, from its next start."""
        proxy.environment.update(LD_PRELOAD=str(self._library), TEST_HOSTS=str(self._directory))
        proxy.add_sanitizer_option("verify_asan_link_order=0")

    def point(self, name: str, *addresses: str) -> None:
        self._draft.write_text(" ".join(addresses))
        self._draft.replace(self._directory / name)

    def stalled_look_up(self, name: str, answer: str) -> ContextManager[None]:
        """Waits for the next look-up of `name`, and keeps it hanging until the block ends."""
        return self.answers_in_turn(name, [], then=answer)

    @contextlib.contextmanager
    def answers_in_turn(self, name: str, answers: Sequence[str], then: str) -> Iterator[None]:
        """Gives each answer to one look-up. The block runs while the one after them hangs."""
        def stall() -> Path:
            os.mkfifo(self._draft)
            return self._draft.replace(self._directory / name)

        waiting = stall().open("w")
        for answer in answers:
            following = stall()
            with waiting:
                waiting.write(answer)
            waiting = following.open("w")
        with waiting:
            self.point(name, then)
            yield
            waiting.write(then)
