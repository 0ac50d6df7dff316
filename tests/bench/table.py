"""Prints results as they come, as Markdown."""
import os
import re
from pathlib import Path


def describe_machine() -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    system, cores = os.uname(), len(os.sched_getaffinity(0))
    return (f"{'One core' if cores == 1 else f'{cores} cores'} of "
            f"{models[0] if models else system.machine}, Linux {system.release.split('-')[0]}.")


class Table:
    """`text` gives the titles and widths of the first columns; the rest hold numbers."""

    def __init__(self, text: dict[str, int], numbers: dict[str, int]) -> None:
        self._text_count = len(text)
        self._widths = [max(len(title), width) for title, width in (text | numbers).items()]
        print()
        self.add(*text, *numbers)
        self.add(*("-" * width if i < len(text) else "-" * (width - 1) + ":"
                   for i, width in enumerate(self._widths)))

    def add(self, *cells: str) -> None:
        padded = (cell.ljust(width) if i < self._text_count else cell.rjust(width)
                  for i, (cell, width) in enumerate(zip(cells, self._widths, strict=True)))
        print("| " + " | ".join(padded) + " |", flush=True)
