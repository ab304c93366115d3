"""The rows of one of NYISO's own tables: zones, intervals, unfinished days and reserve products."""

from __future__ import annotations

import re
from datetime import date

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import NEW_YORK, describe_days
from capcurve.model.intervals import SECONDS_PER_HOUR
from capcurve.model.places import ZONES, find_zone, is_proxy_bus
from capcurve.sources.nyiso.datasets import Dataset
from capcurve.sources.parse import clock, dates
from capcurve.sources.parse.measures import measure
from capcurve.sources.parse.names import NAMES, plain, spaced, take
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.parse.timing import USUAL_INTERVAL_SECONDS
from capcurve.sources.reading import Reading, finish
from capcurve.sources.tables.zonal_columns import KINDS, value_columns

# No settled interval in a year of NYISO's files is longer. More than this between stamps is a hole.
LONGEST_INTERVAL_SECONDS = 600
LOOK_AHEAD_SECONDS = 900
TIME_STAMP = Field("time_stamp")
NAME = Field("name")
_MEASURES = {"prices": "lbmp_usd_per_mwh", "load": "load_mw"}
# Before 23 June 2016 reserve files had a column for each region. A later region overrides an earlier one.
_REGIONS = {"nyca": ZONES, "west": ZONES[:5], "east": ZONES[5:], "seny": ZONES[6:]}


def account_for_columns(table: Table, dataset: Dataset, on_clock: str) -> None:
    table.use(table.require(TIME_STAMP), f"interval_{dataset.edge}")
    if not is_by_region(table):
        table.use(table.require(NAME), "zone")
    table.remark(f"NYISO's {dataset.name}, {on_clock}")


def read_table(table: Table, dataset: Dataset, named_day: date | None) -> Reading:
    by_region = dataset.kind == "reserves" and is_by_region(table)
    zones = pd.Series("", index=table.cells.index) if by_region else _zones(table)
    column = table.require(TIME_STAMP)
    written, own = dates.stamps(table, column)
    offset_hours = clock.offsets_of(table, column, own, "", clock.offsets_in_column(table))
    instants = clock.to_utc(table, written, offset_hours, zones)
    if instants.hasnans:
        table.keep(known := instants.notna())
        zones, instants, offset_hours = zones[known], instants[known], offset_hours[known]
    fixed = offset_hours.iloc[0] if offset_hours.nunique() == 1 and table.find(clock.TIME_ZONE) is None else None
    on_clock = f"in {clock.CLOCK_NAMES[fixed]}" if fixed in clock.CLOCK_NAMES else "on New York's clock"
    account_for_columns(table, dataset, on_clock)
    written = clock.local_time(instants)
    day = (written - pd.Timedelta(seconds=int(dataset.stamps_the_end))).dt.normalize()
    _require_named_days(table, column, day, named_day)

    if dataset.stamps_the_end:
        rows = _intervals(table, instants, day)
        shows_seconds = table.cells[column].astype("str").str.contains(r":\d\d:\d\d").any()
        if (written.dt.second == 0).all() and (written.dt.minute % 5 != 0).any():
            again = pd.DataFrame({"zone": zones, "end": instants}).duplicated()[rows.index] & (not shows_seconds)
            merged = f" Rows that so share a stamp with the one before were left out: {again.sum():,}."
            lost = "the stamps have lost their seconds, so short intervals are weighted only to the minute."
            table.note(lost + merged if again.any() else lost)
            rows = rows[~again]
    else:
        table.refuse(
            written.dt.floor("h") != written, column, f"is not on the hour. Check that this is {dataset.name}."
        )
        rows = pd.DataFrame({"interval_start_utc": instants})
        if dataset.name == "rtlbmp" and fixed != 0:
            rows = _without_running_hour(table, rows, written, day)
        if dataset.market:
            rows = rows.assign(market=dataset.market, from_intervals=False)

    if by_region:
        rows = pd.concat([rows.assign(zone=zone).join(_measures(table, dataset, zone)) for zone in ZONES])
    else:
        rows = rows.assign(zone=zones[rows.index]).join(_measures(table, dataset, None))
    table.agree("zone", rows["zone"].unique(), "the file", find_zone(table.options.zone or ""))
    reading = finish(table, dataset.table, rows, may_be_empty=len(table.cells) > 0)
    reading.whole_days[dataset.name] = _whole_days(reading.tables[dataset.table])
    return reading


def is_by_region(table: Table) -> bool:
    return any(re.match(r"east(?!ern)", plain(header)) for header in table.headers)


def _whole_days(rows: pd.DataFrame) -> set[date]:
    """The days on which every zone of the file is covered from midnight to midnight."""
    covered = (
        rows.assign(seconds=rows.get("interval_seconds", SECONDS_PER_HOUR)).groupby("market_date")["seconds"].sum()
    )
    start, end = ((covered.index + pd.Timedelta(days=n)).tz_localize(NEW_YORK) for n in (0, 1))
    return set(covered.index[covered == (end - start).total_seconds() * rows["zone"].nunique()].date)


def _zones(table: Table) -> pd.Series:
    problem = "is not a load zone. Check that this is a zonal file."
    zones = table.mapped(table.require(NAME), lambda name: "" if is_proxy_bus(name) else find_zone(name), problem)
    table.keep(zones != "")
    return zones[zones != ""]


def _require_named_days(table: Table, column: int, day: pd.Series, named_day: date | None) -> None:
    """A stamp outside the day in its file's name means a wrong file, or a day and month that changed places."""
    if table.parts:
        starts = [start for _, start in table.parts]
        named = pd.DatetimeIndex([dates.day_in_name(member) for member, _ in table.parts])
        expected = named[np.searchsorted(starts, day.index) - 1].to_numpy()
    elif named_day:
        expected = np.datetime64(named_day)
    else:
        return
    problem = "is not on the day in the file's name. Check the name" + (
        ", and --time-zone." if table.options.time_zone else "."
    )
    table.refuse(day.to_numpy() != expected, column, problem)


def _without_running_hour(table: Table, rows: pd.DataFrame, written: pd.Series, day: pd.Series) -> pd.DataFrame:
    """In a file of a day that was not over, the last hour averages only the intervals so far."""
    last = written.groupby(day).transform("max")
    running = (written == last) & (last.dt.hour < 23)
    if running.any():
        table.note(f"{describe_days(day[running])} is unfinished; its last hour was still running and was left out.")
    return rows[~running]


def _intervals(table: Table, ends: pd.Series, day: pd.Series) -> pd.DataFrame:
    """Start and length of each settled interval. An interval starts at the stamp before it, in any zone."""
    end = ends.to_numpy("datetime64[s]").astype(np.int64)
    codes, stamps = pd.factorize(end, sort=True)
    stamp_days = np.empty(len(stamps), dtype="datetime64[s]")
    stamp_days[codes] = day.to_numpy("datetime64[s]")
    midnight = pd.DatetimeIndex(stamp_days).tz_localize(NEW_YORK).as_unit("s").asi8
    step = stamps - np.maximum(np.concatenate(([0], stamps[:-1])), midnight)
    if len(step) > 2 and np.median(step) >= SECONDS_PER_HOUR:
        raise InputError(f"{table.name} has hourly stamps, so it is not a 5-minute file. Check its name or --dataset.")

    settled = np.ones(len(stamps), dtype=bool)
    for last in np.flatnonzero(np.diff(midnight, append=0) != 0):
        first = last
        while first >= 0 and midnight[first] == midnight[last] and step[first] == LOOK_AHEAD_SECONDS:
            first -= 1
        if first < last:
            # The first look-ahead stamp can follow the last settled one by less than 15 minutes.
            doubtful = first >= 0 and midnight[first] == midnight[last]
            doubtful = doubtful and (step[first] != USUAL_INTERVAL_SECONDS or stamps[first] % SECONDS_PER_HOUR == 0)
            settled[first + (not doubtful) : last + 1] = False
    if not settled.all():
        table.note(f"{describe_days(stamp_days[~settled])} is unfinished; its look-ahead prices were left out.")

    into_hour = (stamps - 1) % SECONDS_PER_HOUR + 1
    seconds = np.minimum(np.where(step > LONGEST_INTERVAL_SECONDS, USUAL_INTERVAL_SECONDS, step), into_hour)
    start = pd.to_datetime(stamps - seconds, unit="s", utc=True).as_unit("us")
    rows = pd.DataFrame({"interval_start_utc": start[codes], "interval_seconds": seconds[codes]}, index=ends.index)
    return rows[settled[codes]]


def _measures(table: Table, dataset: Dataset, zone: str | None) -> pd.DataFrame:
    columns = measure_columns(table, dataset, zone)
    return pd.DataFrame({name: measure(table, column, KINDS[dataset.kind].unit) for name, column in columns.items()})


def measure_columns(table: Table, dataset: Dataset, zone: str | None) -> dict[str, int]:
    """For reserves, each product's; with `zone`, from the columns of the regions that hold it."""
    prices = {}
    if zone is None:
        for column, says in value_columns(table, KINDS[dataset.kind], has_zone_column=True).items():
            table.use(column, says.product or KINDS[dataset.kind].label, says.unknown)
            if dataset.kind != "reserves":
                return {_MEASURES[dataset.kind]: column}
            prices[says.product] = column
    for region in [region for region, zones in _REGIONS.items() if zone in zones]:
        for column, header in enumerate(table.headers):
            products = take(NAMES["product"], spaced(header))[0]
            if products and plain(header).startswith(region) and "movement" not in plain(header):
                prices[products[0]] = column
    if not any(prices):
        raise InputError(f"{table.name} has no column like '10 Min Spinning Reserve'. Check that it is a reserve file.")
    return {f"{product}_usd_per_mwh": column for product, column in prices.items() if product}
