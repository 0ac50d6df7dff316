import argparse
import contextlib
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from .processes import DemoError
from .story import Story

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def ignore_stop_signals() -> None:
    """So that a second Ctrl-C does not cut the cleaning up short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def run(binary: str, stay: bool, memcached: bool) -> int:
    with contextlib.ExitStack() as cleanup:
        directory = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ringproxy-demo-"))
        story = Story(binary, Path(directory), cleanup, memcached)
        status = 130  # interrupted before the end
        try:
            story.play()
            status = 0
            if stay:
                story.stay_up()
        except KeyboardInterrupt:
            pass
        except (DemoError, OSError, subprocess.CalledProcessError) as error:
            print(f"demo: {error}", file=sys.stderr)
            status = 1
        ignore_stop_signals()
    print("\nStopped and cleaned up.")
    return status


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo")
    parser.add_argument("binary")
    parser.add_argument("--exit", action="store_true")
    parser.add_argument("--memcached", action="store_true")
    arguments = parser.parse_args()
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    return run(arguments.binary, stay=not arguments.exit, memcached=arguments.memcached)


if __name__ == "__main__":
    sys.exit(main())
