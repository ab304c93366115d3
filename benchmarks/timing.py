"""What the speed benchmarks share: timing two sides in turn, and printing their tables."""

from __future__ import annotations

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Generic, TypeVar

from capcurve.report.markdown import table

Answer = TypeVar("Answer")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Timed(Generic[Answer]):
    """The median time, and the last run's answer."""

    seconds: float
    answer: Answer


@dataclass(frozen=True)
class Finished:
    output: str
    # Of the largest single process.
    peak_mb: float


@dataclass(frozen=True)
class Row:
    """What is expected is "`faster` times faster" or "`at_most` times its time". Standard error names a slower row."""

    work: str
    beside: str
    seconds: float
    beside_seconds: float
    faster: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def is_slow(self) -> bool:
        most = 1 / self.faster if self.faster else self.at_most
        return most is not None and self.seconds > most * self.beside_seconds

    def cells(self) -> list[str]:
        ratio = self.seconds / self.beside_seconds
        said = f"{1 / ratio:,.1f}× faster" if self.faster and ratio < 1 else f"{ratio:.2f}× its time"
        return [self.work, f"{self.seconds:.3g}", self.beside, f"{self.beside_seconds:.3g}", said, self.note]


def in_turn(
    ours: Callable[[], Answer], theirs: Callable[[], Other], *, runs: int = 3, warm_up: bool = True
) -> tuple[Timed[Answer], Timed[Other]]:
    """A, B, A, B: a drift in the machine's speed then falls on both."""
    our_seconds, their_seconds = [], []
    for _ in range(runs + warm_up):
        start = time.perf_counter()
        answer = ours()
        middle = time.perf_counter()
        other = theirs()
        our_seconds.append(middle - start)
        their_seconds.append(time.perf_counter() - middle)
    return Timed(median(our_seconds[-runs:]), answer), Timed(median(their_seconds[-runs:]), other)


def run_process(*command: object) -> Finished:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        process = subprocess.Popen([str(part) for part in command], stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(f"{command} failed:\n{err.read()}")
        return Finished(out.read(), usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def machine() -> str:
    # On Linux, platform.processor() names only the architecture.
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    return (
        f"On {os.cpu_count()} cores of {processor}, under {platform.system()} and Python {platform.python_version()}."
    )


def print_rows(rows: Iterable[Row]) -> None:
    rows = list(rows)
    headers = ["Work", "Seconds", "Beside", "Seconds", "Ratio", "Note"]
    print(table(headers, [row.cells() for row in rows]), machine(), sep="\n\n", end="\n\n", flush=True)
    for row in rows:
        if row.is_slow:
            print(f"Slower than expected: {row.work}, beside {row.beside}.", file=sys.stderr)
