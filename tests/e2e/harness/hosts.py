"""Host names whose meaning a test controls, through resolver.c."""
import contextlib
import os
import subprocess
from pathlib import Path
from typing import Iterator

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

    @contextlib.contextmanager
    def stalled_look_up(self, name: str, answer: str) -> Iterator[None]:
        """Waits for the next look-up of `name`, and keeps it hanging until the block ends."""
        os.mkfifo(self._draft)
        with self._draft.replace(self._directory / name).open("w") as waiting:
            self.point(name, answer)
            yield
            waiting.write(answer)
