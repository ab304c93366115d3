"""The speed of reading price files.

Usage: python benchmarks/speed_ingestion.py DATA

The files are NYISO's zips for March 2024 to February 2025: day-ahead, hourly and 5-minute prices of all zones.
capcurve is timed until its record and its tables are written. The pandas loop writes the same raw copies, checksums,
UTC intervals and monthly Parquet files. DuckDB only copies the unzipped text to Parquet. All three must hold the same
prices.
"""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

import duckdb
import numpy as np
import pandas as pd
from capcurve.flows.pulling import pull
from capcurve.flows.runtime import prefect_session
from timing import Row, print_rows, run_process

from capcurve.checks.check import contract_suites
from capcurve.checks.gate import load_great_expectations, validate
from capcurve.contracts import contract
from capcurve.ingest.pulls import plan_folder_pull
from capcurve.model.calendar import NEW_YORK, month_window
from capcurve.model.places import ZONE_NAMES
from capcurve.report.markdown import table
from capcurve.sources.addresses import load_addresses
from capcurve.sources.nyiso.folder import expected_place
from capcurve.store.opening import open_store, writing

MONTHS = month_window("2024-03", "2025-02").month_names()
DATASETS = ("damlbmp", "rtlbmp", "realtime")
TABLES = ("lbmp_hourly", "lbmp_intervals")
STAMP, NAME, PRICE = "Time Stamp", "Name", "LBMP ($/MWHr)"
RUNS = 3


def with_capcurve(site: Path, store: Path) -> tuple[float, float]:
    """A backfill's own steps, with its Prefect tasks. Seconds until its tables are written, and for the DuckDB file."""
    from prefect import flow

    @flow
    def timed() -> tuple[float, float]:
        start = time.perf_counter()
        with writing(store, renew_database=False) as writer:
            plan = plan_folder_pull(writer, site, DATASETS, MONTHS, load_addresses())
            pull(writer, plan, load_addresses()).require_good_files()
        stored = time.perf_counter()
        with writing(store):
            pass
        return stored - start, time.perf_counter() - stored

    return timed()


def pandas_month(path: Path, dataset: str, source_id: str) -> pd.DataFrame:
    with zipfile.ZipFile(path) as archive:
        days = [pd.read_csv(archive.open(day), usecols=[STAMP, NAME, PRICE]) for day in sorted(archive.namelist())]
    rows = pd.concat(days, ignore_index=True)
    rows["zone"] = rows[NAME].map({name: zone for zone, name in ZONE_NAMES.items()})
    rows = rows.dropna(subset="zone")
    # Before sorting, while equal stamps are neighbors: pandas then parses each only once.
    pattern = "%m/%d/%Y %H:%M:%S" if dataset == "realtime" else "%m/%d/%Y %H:%M"
    rows[STAMP] = pd.to_datetime(rows[STAMP], format=pattern)
    rows = rows.sort_values("zone", kind="stable", ignore_index=True)
    written = rows[STAMP]
    stepped_back = (written.groupby(rows["zone"]).diff() <= pd.Timedelta(0)).groupby(rows["zone"]).cummax()
    start = written.dt.tz_localize(NEW_YORK, ambiguous=~stepped_back.to_numpy()).dt.tz_convert("UTC")
    if dataset == "realtime":
        midnight = written.iloc[0].normalize().tz_localize(NEW_YORK).tz_convert("UTC")
        end, start = start, start.groupby(rows["zone"]).shift(fill_value=midnight)
        own = {"interval_seconds": (end - start).dt.total_seconds().astype("int64")}
    else:
        own = {"market": "day_ahead" if dataset == "damlbmp" else "real_time", "from_intervals": False}
    clock = start.dt.tz_convert(NEW_YORK).dt.tz_localize(None)
    times = {"interval_start_utc": start, "market_date": clock.dt.normalize(), "hour_beginning": clock.dt.hour}
    rows = rows[["zone"]].assign(**own, **times, lbmp_usd_per_mwh=rows[PRICE], source_id=source_id)
    if rows["lbmp_usd_per_mwh"].isna().any() or rows.duplicated(["zone", "interval_start_utc"]).any():
        sys.exit(f"{path} has a blank price or a repeated stamp.")
    return rows


def with_pandas(site: Path, out: Path) -> None:
    """The same raw copies, checksums, UTC intervals and monthly Parquet files, flushed to disk as ours are."""

    def keep(name: str, data: bytes) -> str:
        checksum = hashlib.sha256(data).hexdigest()
        with (out / name).open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        return checksum[:16]

    out.mkdir()
    for month in MONTHS:
        paths = {dataset: site / expected_place(dataset, month) for dataset in DATASETS}
        *hourly, intervals = (pandas_month(p, name, keep(p.name, p.read_bytes())) for name, p in paths.items())
        for name, rows in zip(TABLES, (pd.concat(hourly), intervals), strict=True):
            keep(f"{name}-{month}.parquet", rows.to_parquet(index=False, compression="zstd"))


def with_duckdb(unzipped: Path, out: Path) -> int:
    """Text stamps as they are, to one Parquet file for each dataset. The columns are given, so nothing is sniffed."""
    columns = "{stamp: varchar, name: varchar, ptid: int, lbmp: double, losses: double, congestion: double}"
    out.mkdir()
    with duckdb.connect() as connection:
        return sum(
            connection.execute(
                f"copy (from read_csv('{unzipped / name}/*.csv', header = true, auto_detect = false, "
                f"columns = {columns})) to '{out / name}.parquet' (compression zstd)"
            ).fetchall()[0][0]
            for name in DATASETS
        )


def require_the_same(store: Path, by_pandas: Path, by_duckdb: Path) -> None:
    # The ids of the files are each side's own.
    held = {name: open_store(store).read(name).filter(regex="^(?!.*source_id)") for name in TABLES}
    for name, ours in held.items():
        theirs = pd.concat(map(pd.read_parquet, sorted(by_pandas.glob(f"{name}-*"))), ignore_index=True)
        pd.testing.assert_frame_equal(ours, theirs[ours.columns], check_dtype=False, check_exact=True)
    copied = pd.concat(map(pd.read_parquet, by_duckdb.iterdir()))
    ours, theirs = (
        pd.concat(held.values())["lbmp_usd_per_mwh"],
        copied["lbmp"][copied["name"].isin(ZONE_NAMES.values())],
    )
    np.testing.assert_array_equal(np.sort(ours), np.sort(theirs))


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def main(site: Path, folder: Path) -> None:
    for dataset in DATASETS:
        for month in MONTHS:
            with zipfile.ZipFile(site / expected_place(dataset, month)) as archive:
                archive.extractall(folder / "csv" / dataset)
    runs = []
    with prefect_session(meanwhile=load_great_expectations):
        # In turn, as `in_turn` does, but of three sides. The first round warms up.
        for run in range(RUNS + 1):
            store, by_pandas, by_duckdb = (folder / f"{side}-{run}" for side in ("store", "pandas", "duckdb"))
            peers = seconds(with_pandas, site, by_pandas), seconds(with_duckdb, folder / "csv", by_duckdb)
            runs.append((*with_capcurve(site, store), *peers))
    require_the_same(store, by_pandas, by_duckdb)
    ours, database, loop, copy = map(median, zip(*runs[1:], strict=True))
    work, whole = "Read and store a year of zips", ours + database
    also = "Counting the DuckDB file, which the peer does not build:"
    print_rows(
        [
            Row(work, "A pandas loop", ours, loop, faster=2.5, note=f"{also} {loop / whole:.1f}×"),
            Row(work, "DuckDB's bare copy", ours, copy, at_most=3, note=f"{also} {whole / copy:.2f}×"),
        ]
    )

    start = time.perf_counter()
    suites = [suite for name in TABLES for suite in contract_suites(contract(name), open_store(store).read(name))]
    assert all(finding.success for finding in validate("inputs", suites))
    apart = {
        "Validating all its rows": time.perf_counter() - start,
        "Building the DuckDB file": database,
        "Importing the libraries": seconds(run_process, sys.executable, "-c", "import capcurve.flows.backfill"),
    }
    print(table(["Timed apart", "Seconds"], [[name, f"{spent:.3g}"] for name, spent in apart.items()]), end="\n\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]).absolute() / "prices/nyiso", Path(name))
