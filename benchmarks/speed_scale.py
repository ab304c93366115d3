"""Time and memory at ten times the size.

Usage: python benchmarks/speed_scale.py DATA

Each run is a process of its own, and leaves out loading the libraries and starting Prefect. Memory is the growth of the
process's peak. Dispatch repeats three real years of day-ahead prices, with seeded noise for real time.
"""

from __future__ import annotations

import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
from capcurve.flows.runtime import prefect_session
from long_backfill import FIRST_YEAR, generate
from speed_dispatch import BATTERY, TURBINE, real_prices
from timing import machine, run_process

import capcurve
from capcurve.model.dispatch.net_eas import net_eas
from capcurve.model.dispatch.plant import Plant
from capcurve.report.markdown import table

TIMES = 10


class Run(NamedTuple):
    seconds: float
    # The growth of the process's peak over what loading and a tiny run took.
    added_mb: float
    # Rows stored, or hours dispatched.
    size: int


def peak_mb() -> float:
    # On Linux the figure from getrusage starts at the parent's.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measured(work: Callable[[], int]) -> Run:
    before_mb, start = peak_mb(), time.perf_counter()
    size = work()
    return Run(time.perf_counter() - start, peak_mb() - before_mb, size)


def ingest(site: Path, years: int) -> Run:
    def backfill(last_month: str, store: Path) -> int:
        return sum(capcurve.backfill(f"{FIRST_YEAR}-09", last_month, source=site, store=store).rows.values())

    with tempfile.TemporaryDirectory() as folder, prefect_session():
        backfill(f"{FIRST_YEAR}-09", Path(folder, "warm-up"))
        return measured(lambda: backfill(f"{FIRST_YEAR + years}-08", Path(folder, "store")))


def dispatch(plant: Plant, data: Path, repeats: int) -> Run:
    """Three real years, end to end `repeats` times. Real time is the day-ahead price with seeded noise."""
    once = real_prices(data)
    hours = pd.date_range(once.index[0], periods=repeats * len(once), freq="h")
    prices = pd.DataFrame(np.tile(once, (repeats, 1)), hours, once.columns)
    noise = np.tile(np.random.default_rng(1).lognormal(0, 0.3, (len(once), 12)), (repeats, 1))
    five_minute = noise * prices[["day_ahead_lbmp_usd_per_mwh"]].to_numpy()
    prices["real_time_lbmp_usd_per_mwh"] = five_minute.mean(axis=1)
    starts = pd.date_range(hours[0], periods=five_minute.size, freq="5min")
    columns = {"interval_start_utc": starts, "interval_seconds": 300, "lbmp_usd_per_mwh": five_minute.ravel()}
    intervals = pd.DataFrame(columns)
    net_eas(plant, prices[:48], intervals[: 48 * 12])
    first, *later = (measured(lambda: net_eas(plant, prices, intervals).hours) for _ in range(3))
    return first._replace(seconds=median(run.seconds for run in (first, *later)))


def row(title: str, work: str, folder: Path) -> list[str]:
    small, large = (Run(*json.loads(run_process(sys.executable, __file__, folder, work, n).output)) for n in (1, TIMES))
    # Leap days make ten years a little longer.
    if not TIMES <= large.size / small.size < TIMES * 1.001:
        sys.exit(f"{title}: {large.size:,} is not {TIMES} times {small.size:,}.")
    pairs = (small.seconds, large.seconds), (small.added_mb, large.added_mb)
    cells = [cell for one, ten in pairs for cell in (f"{one:,.4g}", f"{ten:,.4g}", f"{ten / one:.1f}×")]
    return [title, *cells]


def main(data: Path) -> None:
    with tempfile.TemporaryDirectory() as site:
        generate(Path(site), TIMES)
        rows = [row("Backfill of a generated year, with the DuckDB file", "ingest", Path(site))]
    rows.append(row("Turbine, three years, both markets", "turbine", data))
    rows.append(row("Battery, three years of 5-minute prices", "battery", data))
    headers = ["Work", "Seconds", "At 10×", "Growth", "Added MB", "At 10×", "Growth"]
    print(table(headers, rows), machine(), sep="\n\n")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        main(Path(sys.argv[1]))
    else:
        place, name, times = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
        plants: dict[str, Plant] = {"turbine": TURBINE, "battery": BATTERY}
        print(json.dumps(dispatch(plants[name], place, times) if name in plants else ingest(place, times)))
