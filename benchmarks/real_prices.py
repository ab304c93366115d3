"""The real prices under DATA, joined into one series for each zone."""

from __future__ import annotations

from datetime import date
from functools import cache
from pathlib import Path

import pandas as pd

from capcurve.model.calendar import HOUR, Window
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.file_tables import read_market_files

NAMES = {"A": "WEST", "D": "NORTH", "F": "CAPITL", "J": "N.Y.C.", "K": "LONGIL"}
START, LBMP = "interval_start_utc", "lbmp_usd_per_mwh"
# Where two hold an hour, the later one wins. NYISO's own files, from March 2024, win over them all.
HOURLY_TABLES = {
    "day_ahead": (
        "day_ahead_2022_2024_J_transcribed",
        "day_ahead_2010_2019_ADJK",
        "day_ahead_2009_2022_J",
        "day_ahead_2023_J",
        "day_ahead_2020_2024_F",
        "day_ahead_2015_2021_ADJK",
        "day_ahead_2025_J",
    ),
    "real_time": (
        "real_time_hourly_2025_J_approximate",
        "real_time_hourly_2021_2024_FJ_transcribed",
        "real_time_hourly_2020_2024_all",
        "real_time_hourly_2015_2021_ADJK",
    ),
}
# The years, by their September, for which both markets' energy prices are held.
YEARS = {"F": range(2020, 2024), "J": range(2011, 2024), "K": range(2011, 2021)}
# NYISO's own files, with 5-minute prices for every zone.
FIVE_MINUTE_YEAR = Window(date(2024, 3, 1), date(2025, 2, 28))
_ZONAL_RESERVES_FROM = date(2016, 6, 23)
# Assumed. SENY wins once it exists.
_REGIONS = {"A": ["WEST"], "D": ["WEST"], "F": ["EAST"], "J": ["EAST", "SENY"], "K": ["EAST", "SENY"]}


def september_years(first: int, last: int) -> Window:
    return Window(date(first, 9, 1), date(last + 1, 8, 31))


def nyiso_files(data: Path, dataset: str) -> list[Path]:
    """March 2024 to February 2025."""
    return sorted((data / "prices/nyiso/csv" / dataset).glob("202[45]*.zip"))[:12]


@cache
def read_table(file: Path, **equal: str) -> pd.DataFrame:
    filters = [(name, "==", value) for name, value in equal.items()]
    rows = pd.read_parquet(file, filters=filters or None).rename(columns={"interval_start": START, "lbmp": LBMP})
    return rows.assign(**{START: rows[START].dt.as_unit("us")})


@cache
def _from_nyiso(data: Path, dataset: str) -> pd.DataFrame:
    market = "day_ahead" if dataset == "damlbmp" else "real_time"
    (rows,) = read_market_files("prices", nyiso_files(data, dataset), market, ReadOptions(), []).values()
    return rows[rows["zone"].isin(NAMES)]


@cache
def hourly_lbmp(data: Path, zone: str, market: str) -> pd.Series:
    own = _from_nyiso(data, "damlbmp" if market == "day_ahead" else "rtlbmp")
    parts = [read_table(data / f"prices/tables/{name}.parquet", zone=NAMES[zone]) for name in HOURLY_TABLES[market]]
    rows = pd.concat(part[[START, LBMP]] for part in (*parts, own[own["zone"] == zone]))
    return rows.drop_duplicates(START, keep="last").set_index(START)[LBMP].sort_index()


def within(rows: pd.DataFrame, days: Window) -> pd.DataFrame:
    hours = days.hours()
    return rows[rows[START].between(hours[0], hours[-1] + HOUR, inclusive="left")]


def older_lbmp_intervals(data: Path, zone: str) -> pd.DataFrame:
    rows = read_table(data / "prices/tables/real_time_5min_2011_2019_ADJK.parquet", zone=NAMES[zone])
    return rows[[START, LBMP]].assign(zone=zone, interval_seconds=300)


@cache
def lbmp_intervals(data: Path, zone: str) -> pd.DataFrame:
    older, own = older_lbmp_intervals(data, zone), _from_nyiso(data, "realtime")
    return pd.concat([older, own.loc[own["zone"] == zone, older.columns]]).sort_values(START, ignore_index=True)


def reserve_intervals(data: Path, zone: str, product: str, days: Window) -> pd.DataFrame:
    """Until 22 June 2016 a zone has its region's price."""
    folder, parts = data / "prices/reserves", []
    if days.start < _ZONAL_RESERVES_FROM:
        file = folder / "real_time_5min_2010_2016_regions.parquet"
        parts = [read_table(file, region=region, product=product) for region in _REGIONS[zone]]
    for year in range(max(days.start, _ZONAL_RESERVES_FROM).year, days.end.year + 1):
        parts.append(read_table(folder / f"real_time_5min_{year}_all.parquet", zone=NAMES[zone], product=product))
    if days.end > FIVE_MINUTE_YEAR.end:
        file = folder / "march_2025_to_march_2026_real_time_5min_all.parquet"
        parts.append(read_table(file, zone=NAMES[zone], product=product))
    rows = within(pd.concat(parts), days).drop_duplicates(START, keep="last").sort_values(START, ignore_index=True)
    seconds = (rows["interval_end"] - rows[START]).dt.total_seconds().astype("int64")
    return rows[[START]].assign(zone=zone, interval_seconds=seconds, **{f"{product}_usd_per_mwh": rows["price"]})
