"""From the rows of the imports that stand, in order, to a part of a table. Pure functions."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from capcurve.contracts import Contract, contract
from capcurve.model.calendar import clock_time
from capcurve.model.intervals import SECONDS_PER_HOUR, hourly_means
from capcurve.store.entries import Import

# No quote covers more days than this.
_LONGEST_BREAK = np.timedelta64(5, "D")


class Folded(NamedTuple):
    rows: pd.DataFrame
    # The sources that have lost a value to another.
    superseded: set[str]


def fold(
    table: Contract, pieces: Sequence[tuple[Import, pd.DataFrame]], intervals: pd.DataFrame | None = None
) -> Folded:
    """A later row replaces one with its key, unless it is marked in the table's `outranked_if` and that one is not.

    An hourly table takes what it still lacks from the means of its `intervals`.
    """
    standing: list[pd.DataFrame] = []
    for taken, new in pieces:
        if table.replace == "disagreement":
            standing = [_without_revised(table, _latest(table, standing), new)]
        elif table.replace != "key" or taken.clears_span:
            standing = [old[~_displaced(table, old, new, taken)] for old in standing]
        standing.append(new)
    rows = _latest(table, standing)
    superseded = set()
    if sum(len(new) for _, new in pieces) > len(rows):
        superseded = {each for _, new in pieces for each in _lost_by(table, new, rows)}
    if intervals is not None and len(derived := _hours_from_intervals(table, rows, intervals)):
        rows = _latest(table, [derived, rows])
    return Folded(rows, superseded)


def _latest(table: Contract, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    key = list(table.key)
    rows = pd.concat([each for each in frames if len(each)] or [table.empty()], ignore_index=True)
    if _keys_rise(rows, key):
        return rows
    if weak := table.outranked_if:
        rows[weak] = rows[weak].fillna(False).astype(bool)
        rows = rows.sort_values(weak, ascending=False, kind="stable")
    if not table.source_columns:
        return rows.drop_duplicates(key, keep="last").sort_values(key, ignore_index=True)
    # A file with one reserve product leaves the other products as they were, and each keeps its own file.
    rows = rows.assign(**{ids: table.sources(rows, value) for value, ids in table.source_columns.items()})
    return _own_sources_blank(table, rows.groupby(key, as_index=False, sort=True).last())


def in_key_order(table: Contract, rows: pd.DataFrame) -> pd.DataFrame:
    return rows if _keys_rise(rows, list(table.key)) else rows.sort_values(list(table.key))


def _lost_by(table: Contract, before: pd.DataFrame, after: pd.DataFrame) -> set[str]:
    """The sources of values in `before` that `after` credits to another, or lacks."""
    now, lost = before[list(table.key)].merge(after, how="left"), set()
    for measure in table.measures:
        was = table.sources(before, measure).reset_index(drop=True)
        lost |= source_ids(was[was != table.sources(now, measure)])
    return lost


def changed_rows(table: Contract, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Those of `before` that have another value in `after`, or are gone. An outranked row is expected to go."""
    if weak := table.outranked_if:
        before = before[~before[weak].fillna(False).astype(bool)]
    now = before[list(table.key)].merge(after, how="left")
    old, new = before[table.measures].to_numpy(float), now[table.measures].to_numpy(float)
    return before[(~np.isnan(old) & ~np.isclose(old, new, rtol=1e-12, atol=0)).any(axis=1)]


def source_ids(sources: pd.Series) -> set[str]:
    """Each id once, from what `Contract.sources` gives."""
    return {source_id for ids in sources.dropna().unique() for source_id in ids.split()}


def credited_ids(table: Contract, rows: pd.DataFrame, columns: Collection[str]) -> set[str]:
    """The files behind the values in these columns."""
    return {each for name in table.measures if name in columns for each in source_ids(table.sources(rows, name))}


def _own_sources_blank(table: Contract, rows: pd.DataFrame) -> pd.DataFrame:
    named = [ids for ids in table.source_columns.values() if ids in rows]
    return rows.assign(**{ids: rows[ids].mask(rows[ids] == rows["source_id"]) for ids in named})


def _keys_rise(rows: pd.DataFrame, key: list[str]) -> bool:
    """Whether the rows are in order, with no key twice. Looking is much faster than sorting."""
    # Each row that the columns so far do not set apart from the next.
    tied = np.ones(max(len(rows) - 1, 0), dtype=bool)
    for name in key:
        values = rows[name].array
        differ = np.flatnonzero(tied & np.asarray(values[:-1] != values[1:]))
        if not np.all(values[differ] < values[differ + 1]):
            return False
        tied[differ] = False
    return not tied.any()


def _displaced(table: Contract, old: pd.DataFrame, new: pd.DataFrame, taken: Import) -> pd.Series:
    """Rows that go even though no new row has their key."""
    displaced = pd.Series(False, old.index)
    if table.replace in ("table", "date"):
        came_together = old["source_id"].isin(set(taken.batch) - {taken.source_id})
        return ~came_together & (table.replace == "table" or old[table.time].isin(new[table.time]))
    positions = old.groupby(table.series).indices
    for name, own in new.groupby(table.series).indices.items():
        places = positions.get(name, [])
        held, arriving = old.iloc[places], new.iloc[own].sort_values(table.time)
        if taken.clears_span:
            gone = held[table.time].between(arriving[table.time].min(), arriving[table.time].max()).to_numpy()
        else:
            gone = (_overlaps if table.replace == "overlap" else _dated_otherwise)(held, arriving)
        displaced.iloc[places] = gone
    return displaced


def _without_revised(table: Contract, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A row goes whole if the new one with its key has another value for anything that both give."""
    now = old[list(table.key)].merge(new, how="left")
    is_revised = np.zeros(len(old), dtype=bool)
    for name in table.measures:
        is_revised |= np.abs(old[name].to_numpy(float) - now[name].to_numpy(float)) > rounding_of(name)
    return old[~is_revised]


def rounding_of(column: str) -> float:
    """How far a posted figure can be from itself, printed with fewer digits or worked out from two rounded ones."""
    return 0.011 if "usd" in column else 0.0006


def _dated_otherwise(old: pd.DataFrame, arriving: pd.DataFrame) -> np.ndarray:
    """Old quotes in a weekend or holiday of the new ones, but dated the other way, which would price a day twice."""
    days = arriving["price_date"].to_numpy()
    following = np.searchsorted(days, old["price_date"].to_numpy())
    is_inside = (following > 0) & (following < len(days))
    following = following.clip(max=len(days) - 1)
    is_short = days[following] - days[following - 1] <= _LONGEST_BREAK
    return np.asarray(is_inside & is_short & (old["dated_by"].to_numpy() != arriving["dated_by"].to_numpy()[following]))


def _overlaps(old: pd.DataFrame, arriving: pd.DataFrame) -> np.ndarray:
    """Old intervals that share time with a new one without being the same interval."""
    old_start, new_start = (f["interval_start_utc"].to_numpy("datetime64[s]").astype(np.int64) for f in (old, arriving))
    old_end, new_end = (
        old_start + old["interval_seconds"].to_numpy(),
        new_start + arriving["interval_seconds"].to_numpy(),
    )
    nearest = np.minimum(np.searchsorted(new_end, old_start, side="right"), len(new_end) - 1)
    same = (new_start[nearest] == old_start) & (new_end[nearest] == old_end)
    return np.asarray((new_start[nearest] < old_end) & (new_end[nearest] > old_start) & ~same)


def _hours_from_intervals(table: Contract, held: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    """The real-time hours that `held` lacks, whole or in a product, each with all the files behind it."""
    zones = pd.factorize(pd.concat([held["zone"], intervals["zone"]]))[0]
    held_hours, hours = _zone_hours(held, zones[: len(held)]), _zone_hours(intervals, zones[len(held) :])
    is_settled = ((held["market"] == "real_time") & held[table.measures].notna().all(axis="columns")).to_numpy()
    intervals = intervals[~np.isin(hours, held_hours[is_settled])]
    if intervals.empty:
        return table.empty()
    means, key = hourly_means(intervals, table.measures), ["zone", "interval_start_utc"]
    for value, ids in table.source_columns.items():
        sources = table.sources(intervals, value)
        if len(distinct := sources.dropna().unique()) < 2:
            means[ids] = pd.Series(next(iter(distinct), None), means.index, dtype="str")
        else:
            each = intervals[key].assign(interval_start_utc=intervals[key[1]].dt.floor("h"), **{ids: sources + " "})
            joined = each.dropna().drop_duplicates().groupby(key)[ids].sum().str.strip()
            means = means.join(joined, on=key)
        means[ids] = means[ids].where(means[value].notna())
    means = means.dropna(subset=table.measures, how="all")
    clock, behind = clock_time(means["interval_start_utc"]), means[list(table.source_columns.values())]
    derived = means.assign(
        market="real_time",
        market_date=clock.normalize(),
        hour_beginning=clock.hour.astype("int64"),
        from_intervals=True,
        source_id=behind.bfill(axis="columns").iloc[:, 0].astype("str").str.replace(".* ", "", regex=True),
    )
    return _own_sources_blank(table, derived)


def _zone_hours(rows: pd.DataFrame, zone_numbers: np.ndarray) -> np.ndarray:
    """One number for each zone and hour."""
    hours = rows["interval_start_utc"].to_numpy("datetime64[us]").view(np.int64) // (SECONDS_PER_HOUR * 10**6)
    return np.asarray(zone_numbers * 2**32 + hours)


def parts_of(name: str, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    if not contract(name).by_month:
        yield "all", rows
        return
    days = rows["market_date"].to_numpy()
    if len(days) and (first := days.min().astype("datetime64[M]")) == days.max().astype("datetime64[M]"):
        yield str(first), rows
        return
    distinct, numbers = np.unique(days.astype("datetime64[M]"), return_inverse=True)
    for number, group in rows.groupby(numbers):
        yield str(distinct[number]), group
