"""What a newer file's rows do to the rows that are held. Pure functions."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.contracts import Contract, contract
from capcurve.model.calendar import clock_time
from capcurve.model.intervals import SECONDS_PER_HOUR, hourly_means


@dataclass(frozen=True)
class Merged:
    rows: pd.DataFrame
    # How many rows that were held now have another value, or are gone.
    changed: int
    superseded_sources: set[str]


def merge(table: Contract, held: pd.DataFrame, new: pd.DataFrame) -> Merged:
    """The newer rows win, except that one marked in the table's `outranked_if` never beats one that is not."""
    key = list(table.key)
    if held.empty:
        in_order = new if _keys_rise(new, key) else new.sort_values(key)
        return Merged(in_order.reset_index(drop=True), 0, set())
    displaced = _displaced(table, held, new)
    both = pd.concat([held[~displaced] if displaced.any() else held, new], ignore_index=True)
    if not displaced.any() and _keys_rise(both, key):
        return Merged(both, 0, set())
    if weak := table.outranked_if:
        both[weak] = both[weak].fillna(False).astype(bool)
        both = both.sort_values(weak, ascending=False, kind="stable")
    if any(column.nullable and not column.sources_of for column in table.columns):
        # A file with one reserve product leaves the other products as they were, and each keeps its own file.
        both = both.assign(**{ids: table.sources(both, value) for value, ids in table.source_columns.items()})
        rows = _own_sources_blank(table, both.groupby(key, as_index=False, sort=True).last())
    else:
        rows = both.drop_duplicates(key, keep="last").sort_values(key, ignore_index=True)

    read = held[~held[weak].fillna(False).astype(bool)] if weak else held
    now = read[key].merge(rows, on=key, how="left")
    before, after = read[table.measures].to_numpy(float), now[table.measures].to_numpy(float)
    changed = (~np.isnan(before) & ~np.isclose(before, after, rtol=1e-12, atol=0)).any(axis=1)
    lost: set[str] = set()
    for measure in table.measures:
        was = table.sources(read, measure).reset_index(drop=True)
        lost |= source_ids(was[was != table.sources(now, measure)])
    return Merged(rows, int(changed.sum()), lost)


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


def _displaced(table: Contract, held: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """Held rows that go even though no new row has their key."""
    displaced = pd.Series(False, index=held.index)
    if table.replace not in ("span", "overlap"):
        return displaced
    positions = held.groupby(table.series).groups if len(table.series) > 1 else held.groupby(table.series[0]).groups
    for name, arriving in new.groupby(table.series if len(table.series) > 1 else table.series[0]):
        old = held.loc[positions.get(name, [])]
        if table.replace == "span":
            displaced[old.index] = old[table.time].between(arriving[table.time].min(), arriving[table.time].max())
        else:
            displaced[old.index] = _overlaps(old, arriving.sort_values(table.time))
    return displaced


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


def with_hours_from_intervals(
    table: Contract, held: pd.DataFrame, intervals: pd.DataFrame, source_id: str, earlier: Collection[str]
) -> pd.DataFrame:
    """`held` with the real-time hours that `source_id` touched derived again from `intervals`.

    Gives `held` itself where every one of those hours was read as such, and has no product left to fill in.
    `earlier` are the files that the intervals came from before.
    """
    zones = pd.factorize(pd.concat([held["zone"], intervals["zone"]]))[0]
    held_hours, hours = _zone_hours(held, zones[: len(held)]), _zone_hours(intervals, zones[len(held) :])
    own, was_derived = (intervals["source_id"] == source_id).to_numpy(), held["from_intervals"].to_numpy()
    touched = pd.unique(hours[own])
    for value, ids in table.source_columns.items():
        # An hour that was read as such can hold a product that was derived.
        if held[ids].notna().any():
            stale = held[ids].str.split().str[0].isin(earlier) & np.isin(held_hours, touched) & ~was_derived
            held = held.assign(**{value: held[value].mask(stale)}) if stale.any() else held
    filled = np.logical_and.reduce([held[measure].notna().to_numpy() for measure in table.measures])
    settled = ~was_derived & (held["market"] == "real_time").to_numpy() & filled
    if len(held) and np.isin(touched, held_hours[settled]).all():
        return held
    means = hours_with_sources(table, intervals if own.all() else intervals[np.isin(hours, touched)])
    clock = clock_time(means["interval_start_utc"])
    derived = means.assign(
        market="real_time",
        market_date=clock.normalize(),
        hour_beginning=clock.hour.astype("int64"),
        from_intervals=True,
        source_id=source_id,
    )
    return merge(table, held[~(was_derived & np.isin(held_hours, touched))], _own_sources_blank(table, derived)).rows


def hours_with_sources(table: Contract, intervals: pd.DataFrame) -> pd.DataFrame:
    """The hourly means of `intervals`, each with all the files behind it."""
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
    return means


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
