"""What the speed benchmarks share: timing two sides in turn, and printing the rows of docs/performance.md."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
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
    """Give `faster` for "so many times faster", or `at_most` for "at most so many times its time"."""

    work: str
    beside: str
    seconds: float
    beside_seconds: float
    faster: float | None = None
    at_most: float | None = None
    note: str = ""

    def cells(self) -> list[str]:
        ratio = self.seconds / self.beside_seconds
        if self.faster:
            verdict = [f"{1 / ratio:,.1f}× faster", f"{self.faster:g}×", "yes" if ratio <= 1 / self.faster else "no"]
        else:
            assert self.at_most is not None
            verdict = [f"{ratio:.2f}× its time", f"{self.at_most:g}×", "yes" if ratio <= self.at_most else "no"]
        return [self.work, f"{self.seconds:.3g}", self.beside, f"{self.beside_seconds:.3g}", *verdict, self.note]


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


def print_rows(rows: Iterable[Row]) -> None:
    headers: Sequence[str] = ["Work", "Seconds", "Beside", "Seconds", "Ratio", "Aim", "Met", "Note"]
    print(table(headers, [row.cells() for row in rows]), end="\n\n", flush=True)
