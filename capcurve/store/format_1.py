"""Recovering what format 1 lost. It named one file for each row, though a row's values can come from several."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from capcurve.contracts import INTERVAL_TABLES, contract
from capcurve.errors import InputError
from capcurve.results import FIRST_VERSION, Note, note
from capcurve.store.catalog import FORMAT, Source
from capcurve.store.merge import hours_with_sources, parts_of
from capcurve.store.reader import Store, checked_bytes, is_intact

if TYPE_CHECKING:
    from capcurve.store.writer import Writer

log = logging.getLogger(__name__)

Reread = Callable[[str], dict[str, pd.DataFrame]]


def _reread(store: Store, source_id: str) -> dict[str, pd.DataFrame]:
    from capcurve.rules.read_options import FirstReleaseOptions
    from capcurve.sources.files import read_file

    source = store.catalog.sources[source_id]
    try:
        data = checked_bytes(store.root, source.raw_file)
        options = FirstReleaseOptions.model_validate_json(source.options)
        return read_file(source.kind, source.file_name, data, options).tables
    except InputError as error:
        log.warning("The marks of %s may be missing from rows that other files share. %s", source.file_name, error)
        return {}


def upgrade(writer: Writer) -> None:
    """Name the file behind each value, and commit. No value changes."""
    reread = cache(partial(_reread, writer))
    for name, part, theirs in _candidates(writer, reread):
        if not _intact(writer, name, part):
            continue
        table, held = contract(name), writer.read(name, [part])
        found, before = held[list(table.key)].merge(theirs, how="left"), held
        for value, ids in table.source_columns.items():
            sources = table.sources(found, value)
            lost = (found[value] == held[value]) & (sources != held["source_id"])
            # A row that was read as such keeps its own file for each value that the file has.
            for owner in held.loc[lost & ~held.get("from_intervals", np.False_), "source_id"].unique():
                if (own := reread(owner).get(name)) is not None:
                    lost &= (held["source_id"] != owner) | held[list(table.key)].merge(own, how="left")[value].isna()
            held = held.assign(**{ids: held[ids].mask(lost, sources)}) if lost.any() else held
        if held is not before:
            writer.write_part(name, part, held)
    writer.catalog.format = FORMAT
    writer.commit()


def _intact(store: Store, name: str, part: str) -> bool:
    """A damaged part is left to `repair`, which needs the store upgraded first."""
    file = store.catalog.tables.get(name, {}).get(part)
    return file is None or is_intact(store.root, file)


def _candidates(writer: Writer, reread: Reread) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """By table and part, rows that may have given values and lost the credit. Later ones win."""

    for source_id, source in writer.catalog.sources.items():
        if source.kind in ("reserves", "resources") and source.state == "superseded":
            for name, rows in reread(source_id).items():
                yield from ((name, part, each.assign(source_id=source_id)) for part, each in parts_of(name, rows))
    for hourly, finer in INTERVAL_TABLES.items():
        for part in writer.catalog.tables.get(finer, {}):
            if not (_intact(writer, finer, part) and _intact(writer, hourly, part)):
                continue
            intervals, hours = writer.read(finer, [part]), writer.read(hourly, [part])
            if hourly == "lbmp_hourly" and not hours["from_intervals"].any():
                continue
            means = hours_with_sources(contract(hourly), intervals)
            yield hourly, part, means.assign(market="real_time", source_id=None)


def lost_sources(store: Store, set_id: str) -> list[Source]:
    """The stand-ins and confidential files that a set was dispatched on and does not list."""
    entry, marked = store.catalog.sets[set_id], store.catalog.confidential_checksums()
    if entry.version != FIRST_VERSION:
        return []
    listed = {source.source_id: source.kind for source in store.parameters(set_id).sources}
    suspects = [
        source
        for source in store.catalog.sources.values()
        if source.kind in ("prices", "reserves") and source.source_id not in listed
        if (source.stand_in or source.sha256 in marked) and source.stored_at_utc <= entry.published_at_utc
    ]
    pinned = store.set_tables(set_id, ["dispatch_inputs_hourly"]).get("dispatch_inputs_hourly") if suspects else None
    if pinned is None:
        return []
    reread, plan, lost = cache(partial(_reread, store)), store.plan(set_id), []
    for source, (locality, rows), market in product(suspects, pinned.groupby("locality"), ("day_ahead", "real_time")):
        sold = next(rule.value.strip('"') for rule in plan[locality]["all"] if rule.key.endswith(".reserve_product"))
        table, own = ("lbmp_hourly", "lbmp") if source.kind == "prices" else ("reserve_prices_hourly", "reserve")
        used = rows[rows[f"{market}_{own}_fill"].isna()].set_index("interval_start_utc")[f"{market}_{own}_usd_per_mwh"]
        series = (table, f"{own if own == 'lbmp' else sold}_usd_per_mwh", market, rows["zone"].iloc[0])
        hours = _hours_given(reread(source.source_id), *series, used, in_part=True)
        for other in (each for each, kind in listed.items() if kind == source.kind):
            hours = hours.difference(_hours_given(reread(other), *series, used)) if len(hours) else hours
        lost += [source] if len(hours) and source not in lost else []
    return lost


def _hours_given(
    tables: dict[str, pd.DataFrame],
    table: str,
    column: str,
    market: str,
    zone: str,
    used: pd.Series,
    in_part: bool = False,
) -> pd.Index:
    """The hours in which a file has the price that was used; with `in_part`, also those that it covers in part."""
    from capcurve.model.intervals import hourly_means

    rows, hours = tables.get(table, contract(table).empty()), used.index[:0]
    pieces = [rows[(rows["market"] == market) & (rows["zone"] == zone)]]
    if market == "real_time" and (intervals := tables.get(INTERVAL_TABLES[table])) is not None:
        intervals = intervals[(intervals["zone"] == zone) & intervals[column].notna()]
        pieces.append(hourly_means(intervals, [column]))
        touched = used.index.intersection(intervals["interval_start_utc"].dt.floor("h").unique())
        hours = touched.difference(pieces[-1]["interval_start_utc"]) if in_part else hours
    for piece in pieces:
        hours = hours.union(
            used.index[np.isclose(piece.set_index("interval_start_utc")[column].reindex(used.index), used)]
        )
    return hours


def lost_stand_ins(lost: list[Source]) -> tuple[Note, ...]:
    detail = "The set does not say so, but it rests on {} that stand in for the proper data: {} Run `update` again."
    return tuple(note("unlisted_stand_in", s.kind, detail.format(s.kind, s.stand_in)) for s in lost if s.stand_in)
