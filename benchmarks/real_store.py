"""Import the real data under DATA that `make real` and `make compare` run on.

Usage: python benchmarks/real_store.py DATA STORE

The 5-minute tables hold millions of rows that no run reads, so only the zones and years that are needed go in.
"""

from __future__ import annotations

import logging
import sys
import tempfile
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

import pandas as pd
from real_prices import (
    HOURLY_TABLES,
    START,
    nyiso_files,
    older_lbmp_intervals,
    reserve_intervals,
    september_years,
    within,
)
from reserve_stand_in import TRANSCRIBED, day_ahead_reserves

from capcurve.ingest.imports import import_inputs
from capcurve.model.calendar import Window
from capcurve.rules.read_options import InputFile
from capcurve.store.opening import writing

# The days of each zone's reserve product that the published sets read, and a project in zone J.
_RESERVES = {
    "operating_30": dict.fromkeys("JK", september_years(2016, 2018)),
    "spin_10": {"F": september_years(2021, 2023), "J": Window(date(2021, 9, 1), date(2025, 12, 31))},
}
# By the end of a table's name, why it is a stand-in.
_STAND_INS = {"transcribed": TRANSCRIBED, "approximate": "each hour is a plain mean of its 5-minute prices"}


def _file(kind: str, path: Path, **settings: str) -> InputFile:
    return InputFile.model_validate({"kind": kind, "path": str(path), **settings})


def _extracts(data: Path, folder: Path) -> Iterator[InputFile]:
    """The tables that are made here, written to `folder`."""

    def written(kind: str, name: str, zones: Iterable[pd.DataFrame], **settings: str) -> InputFile:
        pd.concat(zones).to_parquet(folder / f"{name}.parquet", index=False)
        return _file(kind, folder / f"{name}.parquet", **settings)

    # The exact hourly prices begin in 2015. Before that, the forecast's back-test takes its hours from these.
    older = (within(older_lbmp_intervals(data, zone), september_years(2011, 2014)) for zone in "JK")
    yield written("prices", "real_time_5min_2011_2015", older, market="real_time")
    for product, days in _RESERVES.items():
        real_time = (reserve_intervals(data, zone, product, own) for zone, own in days.items())
        yield written("reserves", f"real_time_{product}", real_time, market="real_time")
        day_ahead = pd.concat(
            day_ahead_reserves(data, zone, product, own.hours()).assign(zone=zone) for zone, own in days.items()
        )
        # The real prices of 2019 go in as they are.
        for number, (why, rows) in enumerate(day_ahead[day_ahead["why"] != ""].groupby("why", sort=False), 1):
            prices = rows[["zone", "price"]].rename(columns={"price": product}).reset_index(names=START)
            yield written("reserves", f"day_ahead_{product}_{number}", [prices], market="day_ahead", stand_in=why)


def _as_they_are(data: Path) -> Iterator[InputFile]:
    for market, names in HOURLY_TABLES.items():
        for name in names:
            why = _STAND_INS.get(name.rpartition("_")[2], "")
            yield _file("prices", data / f"prices/tables/{name}.parquet", market=market, stand_in=why)
    for dataset in ("damlbmp", "rtlbmp", "realtime"):
        yield from (_file("prices", file) for file in nyiso_files(data, dataset))
    yield _file("reserves", data / "prices/tables/reserves_day_ahead_2019_all.parquet", market="day_ahead")
    gas = {"fuel": "gas", "hub": "Henry Hub", "unit": "usd_per_mmbtu"}
    yield _file("fuel", data / "fuel/henry_hub_daily.csv", dated_by="trade_day", **gas)
    yield _file("fuel", data / "fuel/ulsd_ny_harbor_daily.csv", dated_by="trade_day", fuel="oil", hub="New York Harbor")
    yield _file("emissions", data / "fuel/rggi_auctions.csv", pollutant="co2")
    yield _file("indices", data / "indices/GDPDEF.csv")
    yield _file("load", data / "load/nyiso_zonal_load_hourly_2013_2021.parquet")


def main(data: Path, store: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, writing(store) as writer:
        import_inputs(writer, [*_extracts(data, Path(folder)), *_as_they_are(data)], synthetic=False)
    print(f"The real data is in {store}.")


if __name__ == "__main__":
    # The tables overlap, and each import would say which rows it replaces.
    logging.disable(logging.WARNING)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
