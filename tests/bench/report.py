"""Prints the results as a Markdown table."""
import os
import re
from dataclasses import astuple
from pathlib import Path
from statistics import median
from typing import Iterable, Mapping, Sequence

from measure import Sample
from rows import Row

# Title and width. The first two hold text, and the rest numbers.
COLUMNS = [("Workload", 26), ("Proxy", 20), ("CPU µs", 6), ("Ratio", 5), ("Range", 11),
           ("Requests/s", 10), ("p50 ms", 6), ("p99 ms", 6), ("Peak MiB", 8)]


def print_heading(rounds: int, reference: str) -> None:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    system = os.uname()
    print(f"One core of {models[0] if models else system.machine}, "
          f"Linux {system.release.split('-')[0]}. Medians of {rounds} rounds.\n"
          f"Ratio: requests a CPU second against {reference}.\n")
    _print_line(title for title, _ in COLUMNS)
    _print_line("-" * width if i < 2 else "-" * (width - 1) + ":"
                for i, (_, width) in enumerate(COLUMNS))


def print_row(row: Row, samples: Mapping[str, Sequence[Sample]]) -> None:
    """Ratios are taken within each round, so that a drift of the machine's speed cancels."""
    reference = next(iter(samples.values()))
    for name, rounds in samples.items():
        ratios = [theirs.cpu_microseconds / ours.cpu_microseconds
                  for theirs, ours in zip(reference, rounds)]
        typical = Sample(*(float(median(column)) for column in zip(*map(astuple, rounds))))
        is_reference = rounds is reference
        _print_line([
            row.title if is_reference else "", name, f"{typical.cpu_microseconds:.2f}",
            f"{median(ratios):.2f}", "" if is_reference else f"{min(ratios):.2f}-{max(ratios):.2f}",
            f"{typical.requests_a_second:,.0f}", f"{typical.p50_milliseconds:.2f}",
            f"{typical.p99_milliseconds:.2f}", f"{typical.peak_mebibytes:.1f}"])


def _print_line(cells: Iterable[str]) -> None:
    padded = (cell.ljust(width) if i < 2 else cell.rjust(width)
              for i, (cell, (_, width)) in enumerate(zip(cells, COLUMNS)))
    print("| " + " | ".join(padded) + " |", flush=True)
