"""What every reader returns, and the last steps that they share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.model.calendar import NEW_YORK, clock_time
from capcurve.model.intervals import SECONDS_PER_HOUR
from capcurve.sources.parse.account import Account
from capcurve.sources.parse.qualifiers import refuse_unread
from capcurve.sources.parse.table import Table
from capcurve.sources.parse.timing import USUAL_INTERVAL_SECONDS

# In place of a market, for a simulation: take whichever the file holds.
ANY_MARKET = "any"


@dataclass
class Reading:
    """One file's rows by table, in the contracts' shapes but for `source_id`."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Warnings, which follow the rows into every set that uses them.
    notes: list[str] = field(default_factory=list)
    synthetic: bool = False
    # For one of NYISO's datasets, the days that the file holds whole.
    whole_days: dict[str, set[date]] = field(default_factory=dict)
    account: Account = field(default_factory=Account)

    def add(self, other: Reading) -> None:
        for name, rows in other.tables.items():
            self.tables[name] = pd.concat([self.tables[name], rows]) if name in self.tables else rows
        for dataset, days in other.whole_days.items():
            self.whole_days.setdefault(dataset, set()).update(days)
        self.notes += other.notes
        self.synthetic |= other.synthetic
        self.account.add(other.account)

    def describe(self, name: str) -> str:
        """How the file was read: its columns, clock, unit and span."""
        spans = dict.fromkeys(filter(None, (_span(table, rows) for table, rows in self.tables.items())))
        unused = self.account.columns_unused()
        parts = ["; ".join(self.account.remarks), "; ".join(spans), unused and f"not used: {unused}"]
        rest = " ".join(f"{part[0].upper()}{part[1:]}." for part in parts if part)
        return f"{name}: " + ".\n  ".join(filter(None, (self.account.columns_read(), rest)))


def _span(table: str, rows: pd.DataFrame) -> str:
    if rows.empty or (time := contract(table).time) not in rows or rows[time].dtype.kind != "M":
        return ""
    if "capability_year" in rows:
        return f"for {', '.join(sorted(set(rows['capability_year'])))}"
    if time != "interval_start_utc":
        return f"from {rows[time].min():%Y-%m-%d} to {rows[time].max():%Y-%m-%d}"
    ends = rows[time] + pd.to_timedelta(rows.get("interval_seconds", SECONDS_PER_HOUR), unit="s")
    first, last = (f"{moment.tz_convert(NEW_YORK):%Y-%m-%d %H:%M %Z}" for moment in (rows[time].min(), ends.max()))
    return f"from {first} to {last}"


def distinct(table: Table, rows: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """Drop rows that repeat exactly; refuse rows that share a key and disagree. `rows` is indexed by row number."""
    if not rows.duplicated(list(key)).any():
        return rows
    rows = rows.drop_duplicates()
    clashing = rows[rows.duplicated(list(key), keep=False)]
    if len(clashing):
        pair = clashing[(clashing[list(key)] == clashing[list(key)].iloc[0]).all(axis="columns")]
        what = ", ".join(str(value).removesuffix(" 00:00:00") for value in pair[list(key)].iloc[0] if value != "")
        both = table.cells[table.cells.index.isin(pair.index[:2])]
        differing = [header for n, header in table.unused() if both[n].nunique() > 1]
        remedy = "Correct one if it is a mistake. If both are right, add the column that tells them apart."
        if differing:
            remedy = f"They differ under '{differing[0]}', which is not read, so both may be right. "
            remedy += 'Name that column with --label NAME="…" if it is a time, a place or a series.'
        raise table.error(
            pair.index[1], f"{what} is also at {table.place(pair.index[0])}, with another value. {remedy}"
        )
    return rows


def finish(table: Table, name: str, rows: pd.DataFrame, *, may_be_empty: bool = False) -> Reading:
    """Rows for the contract `name`: blanks dropped, keys distinct, market time added, and sorted."""
    refuse_unread(table, name)
    declared = contract(name)
    for measure in declared.measures:
        if measure not in rows:
            rows = rows.assign(**{measure: np.nan})
    blank = rows[declared.measures].isna().all(axis="columns").to_numpy()
    if blank.any():
        table.note(f"rows without a value were left out: {blank.sum():,}, from row {rows.index[blank].min()}.")
        rows = rows[~blank]
    if rows.empty and not may_be_empty:
        raise InputError(f"{table.name} has no rows with a value. Check that it is the right file.")
    rows = distinct(table, rows, declared.key).sort_values(list(declared.key), kind="stable")
    if "interval_seconds" in declared.names:
        require_apart(table, rows)
        start = rows["interval_start_utc"].to_numpy("datetime64[s]").astype(np.int64)
        table.notes += [
            f"{table.name}: {text}" for text in missing_intervals(start, rows["interval_seconds"].to_numpy())
        ]
    if "market_date" in declared.names:
        codes, instants = pd.factorize(rows["interval_start_utc"])
        clock = clock_time(instants)
        rows = rows.assign(market_date=clock.normalize()[codes], hour_beginning=clock.hour.astype("int64")[codes])
    rows = rows[[column for column in declared.names if column in rows]].reset_index(drop=True)
    return Reading({name: rows}, table.notes, table.is_synthetic, account=table.account)


def missing_intervals(start: NDArray[np.int64], seconds: NDArray[np.int64]) -> list[str]:
    """A warning that counts the 5-minute rows that are probably lost. Times are in seconds, by zone and then time.

    A lost row leaves a hole, or makes the next interval exactly ten minutes long. A hole of a day or more is no
    lost row.
    """
    end, step = start + seconds, USUAL_INTERVAL_SECONDS
    holes = np.flatnonzero((start[1:] > end[:-1]) & (start[1:] - end[:-1] < 23 * SECONDS_PER_HOUR))
    doubled = np.flatnonzero((seconds == 2 * step) & (start % step == 0))
    if not len(holes) + len(doubled):
        return []
    usual = max(int(np.median(seconds)), 1)
    lost = {moment for n in holes for moment in range(end[n], start[n + 1], usual)}
    lost |= set(start[doubled]) if usual <= step else set()
    if not lost:
        return []
    first = pd.Timestamp(min(lost), unit="s", tz=NEW_YORK)
    return [
        f"intervals that are probably missing: {len(lost):,}, the first at {first:%Y-%m-%d %H:%M}. An hour with a hole "
        "gets no hourly price, and ten minutes between two stamps count as one interval."
    ]


def refuse_repeats(table: Table, rows: pd.DataFrame) -> None:
    """For lists of resources, in which a row that comes twice may be two like units."""
    if (again := rows.duplicated().to_numpy()).any():
        raise table.error(
            rows.index[again][0],
            f"'{rows['resource'][again].iloc[0]}' repeats an earlier row. If these are two units, give each its own "
            "name. If it is one row twice, remove one.",
        )


def require_apart(table: Table, rows: pd.DataFrame) -> None:
    """Intervals, in order of zone and time, neither overlap nor cross an hour."""
    start = rows["interval_start_utc"].to_numpy("datetime64[s]").astype(np.int64)
    end = start + rows["interval_seconds"].to_numpy()
    same_zone = (rows["zone"] == rows["zone"].shift()).to_numpy()
    overlapping = same_zone & (start < np.roll(end, 1))
    if overlapping.any():
        raise table.error(rows.index[overlapping][0], "this interval overlaps the one before. Check its length.")
    crossing = start // SECONDS_PER_HOUR != (end - 1) // SECONDS_PER_HOUR
    if crossing.any():
        raise table.error(
            rows.index[crossing][0],
            "this interval runs past the end of its hour. Check its length, and whether the stamp marks its start.",
        )
