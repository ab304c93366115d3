"""Recovering each import's rows from its raw file, so that they fold to the tables that an earlier store held."""

from __future__ import annotations

import logging
import re
from contextlib import suppress

import pandas as pd

from capcurve.contracts import HOURLY_TABLES, contract
from capcurve.errors import InputError
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.files import read_file
from capcurve.sources.reading import Reading
from capcurve.store.catalog import Catalog
from capcurve.store.confidential import series_in
from capcurve.store.entries import Import, Source, Undo
from capcurve.store.fold import credited_ids, parts_of
from capcurve.store.tables import Index, Tables, from_parquet
from capcurve.store.upgrade.catalogs import EarlierStore, import_order
from capcurve.store.writer import Writer

log = logging.getLogger(__name__)

# Then, a file of these kinds removed its series' rows between its first and last dates.
_CLEARED_THEIR_SPAN = ("fuel", "emissions", "indices")
_NEW_TABLES = ("index_releases",)


def reread(store: EarlierStore, source: Source) -> Reading:
    """As near as today's readers come to how it was read. Empty if they refuse it."""
    options = ReadOptions.model_validate_json(source.options)
    unrecorded = any(
        each["source_id"] == source.source_id and not each.get("parts") for each in import_order(store.old)
    )
    if source.kind == "fuel" and unrecorded and not source.warnings:
        # Version 0.1.0 took a week's or a month's price as a single day's.
        options = options.model_copy(update={"covers": options.covers or "day"})
    try:
        data = store.checked_bytes(source.raw_file)
        if source.kind in ("events", "resources") and unrecorded and source.file_name.lower().endswith(".csv"):
            # It kept one of two like rows, and had no column for the climate act.
            header, *rows = dict.fromkeys(data.splitlines())
            data = b"\n".join([re.sub(rb"(?i)clcpa|climate.?act", b"unused", header), *rows, b""])
        return read_file(source.kind, source.file_name, data, options)
    except InputError as error:
        log.warning("Of %s, only the rows that the tables hold are kept. %s", source.file_name, error)
        return Reading()


def record_imports(old: EarlierStore, writer: Writer) -> None:
    pulled = {seen["source_id"] for seen in old.old["sightings"].values()}
    series, imports = dict[str, list[str]](), list[Import]()
    for taken in import_order(old.old):
        source = old.catalog.sources[taken["source_id"]]
        reading = reread(old, source)
        series[source.source_id] = series_in(reading.tables)
        if taken.get("parts") or not _was_only_a_forecasts(old, source, reading):
            entry = Import(
                source_id=source.source_id,
                origin=source.origin,
                how="pull" if source.source_id in pulled else "import",
                rows=writer.keep_rows(source.source_id, reading.tables),
                batch=taken["batch"],
                clears_span=source.kind in _CLEARED_THEIR_SPAN,
                whole_days={dataset: sorted(days) for dataset, days in reading.whole_days.items()},
            )
            imports.append(entry)
    parts = {(table, part) for table, held in old.old["tables"].items() for part in held}
    parts |= {(table, part) for taken in imports for table, own in taken.rows.items() for part in own}
    folded = _tables_of(old, imports)
    # Intervals first, since hours are derived from them.
    for table, part in sorted(parts, key=lambda each: (each[0] not in HOURLY_TABLES, each)):
        if table not in _NEW_TABLES and (held := _held_if_unlike(old, folded, table, part)) is not None:
            imports = _made_to_give(writer, imports, table, part, held, folded.read(table, [part]))
            folded = _tables_of(old, imports)
        folded.unsaved.clear()

    for key, source in old.catalog.sources.items():
        writer.add(source.model_copy(update={"series": series.get(key) or series_in(reread(old, source).tables)}))
    for source_id in sorted(old.catalog.undone):
        writer.add(Import(source_id=source_id, origin=old.catalog.sources[source_id].origin))
        writer.add(Undo(source_id=source_id))
    for taken_again in imports:
        writer.add(taken_again)


def _tables_of(old: EarlierStore, imports: list[Import]) -> Tables:
    return Tables(old.root, Catalog([*old.catalog.sources.values(), *imports]), Index())


def _was_only_a_forecasts(old: EarlierStore, source: Source, reading: Reading) -> bool:
    """Format 1 called a scenario's own forecast files current, though no row of a table came from them."""
    key, studies = source.source_id, old.old["studies"].values()
    if old.states()[key] != "current" or not any(key in study["source_ids"] for study in studies):
        return False
    for table, rows in reading.tables.items():
        try:
            held = old.read(table, [part for part, _ in parts_of(table, rows)])
        except InputError:
            return False
        if key in {*credited_ids(contract(table), held, contract(table).names), *old.declaring(table)}:
            return False
    return True


def _held_if_unlike(old: EarlierStore, folded: Tables, name: str, part: str) -> pd.DataFrame | None:
    """The rows that were held, if any value differs from the fold's. The fold stands in for a damaged part."""
    table, columns = contract(name), list(contract(name).key)
    with suppress(InputError):
        if part in old.parts(name):
            columns = from_parquet(old.checked_bytes(old.part(name, part).file)).column_names
        values = [column for column in columns if not column.endswith(("source_id", "source_ids"))]
        held, now = old.read(name, [part]), folded.read(name, [part])
        digits = dict.fromkeys(table.measures, 9)
        one, other = (
            rows[values].sort_values(list(table.key), ignore_index=True).round(digits) for rows in (held, now)
        )
        return None if one.equals(other) else held
    return None


def _made_to_give(
    writer: Writer, imports: list[Import], name: str, part: str, held: pd.DataFrame, folded: pd.DataFrame
) -> list[Import]:
    """The imports less the rows that were never held, and then each file again with the rows credited to it."""
    table, key, mended = contract(name), list(contract(name).key), []
    never_held = pd.MultiIndex.from_frame(folded[key]).difference(pd.MultiIndex.from_frame(held[key]))
    for taken in imports:
        if file := taken.rows.get(name, {}).get(part):
            rows = writer.frame(name, file)
            kept = writer.keep_part(name, rows[~pd.MultiIndex.from_frame(rows[key]).isin(never_held)])
            taken = taken.model_copy(update={"rows": taken.rows | {name: taken.rows[name] | {part: kept}}})
        mended.append(taken)
    if table.outranked_if:
        held = held[~held[table.outranked_if].fillna(False).astype(bool)]
    originals, batch = {taken.source_id: taken for taken in imports}, list(held["source_id"].unique())
    for source_id, rows in held.groupby("source_id"):
        original = originals.get(source_id) or Import(source_id=source_id, origin="")
        own = {name: {part: writer.keep_part(name, rows)}}
        mended.append(original.model_copy(update={"rows": own, "batch": batch, "clears_span": False}))
    return mended
