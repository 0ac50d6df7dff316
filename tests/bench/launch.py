"""What every benchmark starts with. Import it first: it makes the test harness importable."""
import argparse
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Callable, Optional

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests" / "e2e"))


class WrongAnswers(Exception):
    """A contender did not do what was asked of it, so its figures would mean nothing."""


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def make_parser(description: Optional[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--ringproxy", metavar="BINARY", default=os.environ.get("RINGPROXY"),
                        help="default: $RINGPROXY, or else an optimised build of this tree")
    parser.add_argument("--cpu", type=int, nargs="+", choices=sorted(os.sched_getaffinity(0)),
                        default=[max(os.sched_getaffinity(0))],
                        help="the cores to run on; default: the last")
    return parser


def find_program(name: str, advice: str) -> str:
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    if not path:
        sys.exit(f"cannot run {name}: {advice}")
    return os.path.abspath(path)


def build_ringproxy(directory: Path) -> str:
    for step in (["-S", str(ROOT), "-B", str(directory)],
                 ["--build", str(directory), "--target", "ringproxy", "--parallel",
                  str(os.cpu_count())]):
        subprocess.run([find_program("cmake", "run scripts/test once"), *step], check=True,
                       stdout=subprocess.DEVNULL)
    return str(directory / "ringproxy")


def run(parser: argparse.ArgumentParser,
        benchmark: Callable[[argparse.Namespace, str, Path], None]) -> None:
    """Calls `benchmark` with the options, ringproxy's path and a scratch directory."""
    options = parser.parse_args()
    find_program("redis-server", "install Debian's redis-server")
    find_program("redis-benchmark", "install Debian's redis-tools")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="ringproxy-bench-") as scratch:
            binary = find_program(options.ringproxy or build_ringproxy(Path(scratch, "build")),
                                  "no such binary")
            os.sched_setaffinity(0, options.cpu)  # every child inherits it
            benchmark(options, binary, Path(scratch))
    except (WrongAnswers, OSError, subprocess.SubprocessError) as failure:
        sys.exit(f"benchmark failed: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
