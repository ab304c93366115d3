"""The speed of a large store.

Usage: python benchmarks/speed_store.py

One month of generated prices goes into a store of 25 years and into a store of one, until a query shows it. All are
Python calls in one process, with Prefect's server running; as commands, both sides would add the same start.
"""

from __future__ import annotations

import logging
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import pandas as pd
from capcurve.flows.runtime import prefect_session
from long_backfill import FIRST_YEAR, generate, generate_year
from timing import Row, print_rows

import capcurve
from capcurve.store import database
from capcurve.store.opening import open_store

YEARS, RUNS = 25, 3
LAST_YEAR = FIRST_YEAR + YEARS
NEW_MONTH, HELD_MONTH = f"{LAST_YEAR}-09", f"{LAST_YEAR}-03"


def prices_of(month: str, store: Path) -> pd.DataFrame:
    """Rounded to cents, so that the order of a sum does not matter."""
    days = f"market_date >= date '{month}-01' and market_date < date '{month}-01' + interval 1 month"
    sums = f"source_id, count(*) as n, sum(round(100 * lbmp_usd_per_mwh)) as cents from {{}} where {days} group by all"
    query = " union all ".join(f"select {sums.format(table)}" for table in ("lbmp_hourly", "lbmp_intervals"))
    return capcurve.sql(f"{query} order by all", store=store)


def copy_of(store: Path) -> Path:
    """Links will do for files that are never changed. Freeing the old DuckDB file is part of the work."""
    copy = store.with_name("copy")
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(store, copy, copy_function=os.link, ignore=shutil.ignore_patterns(database.DATABASE_FILE))
    shutil.copy2(store / database.DATABASE_FILE, copy)
    os.sync()
    return copy


def timed(take: Callable[[Path], object], month: str, store: Path) -> tuple[float, pd.DataFrame]:
    copy, start = copy_of(store), time.perf_counter()
    take(copy)
    found = prices_of(month, copy)
    seconds = time.perf_counter() - start
    if not database.is_current(open_store(copy)) or found.equals(prices_of(month, store)):
        sys.exit(f"The DuckDB file does not show the new {month}.")
    return seconds, found


def row(work: str, take: Callable[[Path], object], month: str, long: Path, short: Path) -> Row:
    # In turn. The first round warms up.
    ours, theirs = zip(*([timed(take, month, store) for store in (long, short)] for _ in range(RUNS + 1)), strict=True)
    pd.testing.assert_frame_equal(ours[-1][1], theirs[-1][1], check_exact=True)
    long_seconds, short_seconds = (median(seconds for seconds, _ in side[1:]) for side in (ours, theirs))
    megabytes = [(store / database.DATABASE_FILE).stat().st_size / 1e6 for store in (long, short)]
    note = "{:,} rows; a DuckDB file of {:,.0f} MB beside {:,.0f}".format(ours[-1][1]["n"].sum(), *megabytes)
    return Row(f"{work}, {YEARS} years held", "One year held", long_seconds, short_seconds, at_most=3, note=note)


def rows(news: Path, long: Path, short: Path) -> list[Row]:
    generate_year(news, LAST_YEAR)
    generate_year(news, LAST_YEAR - 1, seed=2)

    def pull(month: str) -> Callable[[Path], object]:
        return lambda store: capcurve.backfill(month, month, source=news, store=store)

    zips = sorted(news.glob(f"csv/*/{NEW_MONTH.replace('-', '')}*"))
    cases = [
        ("Pull a month and query it", pull(NEW_MONTH), NEW_MONTH),
        ("Import a month and query it", lambda store: capcurve.import_files("prices", zips, store=store), NEW_MONTH),
        ("Pull a corrected month and query it", pull(HELD_MONTH), HELD_MONTH),
    ]
    return [row(*case, long, short) for case in cases]


def main(folder: Path) -> None:
    site, long, short = folder / "site", folder / "long", folder / "short"
    generate(site, YEARS)
    # Each corrected file would be reported.
    logging.getLogger("capcurve").setLevel(logging.ERROR)
    with prefect_session():
        for store, years in ((long, YEARS), (short, 1)):
            capcurve.backfill(f"{LAST_YEAR - years}-09", f"{LAST_YEAR}-08", source=site, store=store)
        print_rows(rows(folder / "news", long, short))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
