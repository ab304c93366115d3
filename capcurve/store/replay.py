"""Working out parts of the tables again from the raw files, in the order in which those were taken in."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress

import pandas as pd

from capcurve.contracts import INTERVAL_TABLES, contract
from capcurve.errors import InputError
from capcurve.rules.read_options import FirstReleaseOptions, ReadOptions
from capcurve.sources.files import kinds_of, read_file
from capcurve.sources.reading import Reading
from capcurve.store.catalog import Catalog, Import, Source
from capcurve.store.merge import credited_ids, parts_of
from capcurve.store.reader import Store, is_intact
from capcurve.store.sharing import read_stored
from capcurve.store.writer import HOURLY_TABLES, Writer

# A table's name, and a month or "all".
Part = tuple[str, str]
# The kinds that FirstReleaseOptions read otherwise.
_CHANGED_KINDS = ("fuel", "events", "resources")


class Replay(Writer):
    """Tables in memory, merged just as the store's are."""

    def __init__(self, store: Store) -> None:
        sources = {source_id: source.model_copy() for source_id, source in store.catalog.sources.items()}
        super().__init__(store.root, Catalog(sources=sources), trial=False)
        self.frames: dict[Part, pd.DataFrame] = {}

    def part(self, name: str, part: str) -> pd.DataFrame:
        return self.frames.get((name, part), contract(name).empty())

    def write_part(self, name: str, part: str, rows: pd.DataFrame) -> None:
        # Through Arrow, so that the types are those of rows read from a file.
        self.frames[name, part] = contract(name).to_frame(contract(name).to_arrow(rows))

    def take(self, entry: Import, reading: Reading, wanted: Collection[Part]) -> None:
        parts = {
            name: [(part, piece) for part, piece in parts_of(name, rows) if (name, part) in wanted]
            for name, rows in reading.tables.items()
        }
        self.merge_in(self.catalog.sources[entry.source_id], parts, entry.batch)
        for dataset, days in reading.whole_days.items():
            self.catalog.note_whole_days(dataset, days)


def with_partners(parts: Collection[Part]) -> set[Part]:
    """Hours are derived from intervals, so each needs the other."""
    partners = INTERVAL_TABLES | HOURLY_TABLES
    return {*parts, *((partners[name], part) for name, part in parts if name in partners)}


def parts_read(reading: Reading) -> dict[str, list[str]]:
    return {name: [part for part, _ in parts_of(name, rows)] for name, rows in reading.tables.items()}


def flat(parts: dict[str, list[str]]) -> set[Part]:
    return {(name, part) for name, names in parts.items() for part in names}


def reread(store: Store, source: Source, options: type[ReadOptions] = ReadOptions) -> Reading:
    if not is_intact(store.root, source.raw_file):
        raise InputError(f"The store's copy is lost. Import it again from {source.origin}, then run this again.")
    data = read_stored(store.root / source.raw_path)
    try:
        return read_file(source.kind, source.file_name, data, options.model_validate_json(source.options))
    except ValueError as error:
        raise InputError(f"This version refuses it: {error}") from None


def _as_imported(store: Store, source: Source, entry: Import) -> tuple[Reading, bool]:
    """The file's rows, and whether it took the first release's way of reading to get them."""
    may_be_older = entry.parts is None and source.kind in _CHANGED_KINDS
    try:
        reading = reread(store, source)
    except InputError:
        if not may_be_older:
            raise
        with suppress(InputError):
            return reread(store, source, FirstReleaseOptions), True
        raise
    # This version records its warnings, such as that it spread a month's price over its days. That one kept none.
    if may_be_older and source.kind == "fuel" and reading.notes and not source.warnings:
        older = reread(store, source, FirstReleaseOptions)
        if not _holds_other_days(store, source, older):
            return older, True
    return reading, False


def _holds_other_days(store: Store, source: Source, reading: Reading) -> bool:
    """A catalog that `repair` put together has no warnings either, but its table shows how the file was read."""
    try:
        held = store.read("fuel_prices")
    except InputError:
        return False
    days = held.loc[held["source_id"] == source.source_id, "price_date"]
    return not days.isin(reading.tables["fuel_prices"]["price_date"]).all()


def readings(store: Store, wanted: Collection[Part], unread: dict[str, str]) -> Iterator[tuple[Import, Reading]]:
    """In order, the imports that have rows for the `wanted` parts. `unread` gets, by id, why a file cannot be read."""
    kinds = {kind for name, _ in wanted for kind in kinds_of(name)}
    for entry in list(store.catalog.import_order()):
        source = store.catalog.sources[entry.source_id]
        if source.kind in kinds and (entry.parts is None or not flat(entry.parts).isdisjoint(wanted)):
            try:
                reading, is_older = _as_imported(store, source, entry)
            except InputError as error:
                unread[source.source_id] = f"{source.file_name} ({source.source_id}) cannot be read again. {error}"
                continue
            if entry.parts is None and _was_only_a_forecasts(store, source, reading):
                store.catalog.import_order().remove(entry)
                source.state = "archived"
                continue
            if not is_older:
                # An older one stays unrecorded, which is how the next replay knows it.
                entry.parts = entry.parts or parts_read(reading)
            yield entry, reading


def _was_only_a_forecasts(store: Store, source: Source, reading: Reading) -> bool:
    """Format 1 called a scenario's own forecast files current, though no row of a table came from them."""
    catalog, own = store.catalog, source.source_id
    if source.state != "current" or not any(own in study.source_ids for study in catalog.studies.values()):
        return False
    for name, part in flat(parts_read(reading)):
        file, table = catalog.tables.get(name, {}).get(part), contract(name)
        if file and (
            not is_intact(store.root, file) or own in credited_ids(table, store.read(name, [part]), table.names)
        ):
            return False
    return not any(own in ids for ids in catalog.declared.values())


def same_rows(name: str, one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """In every value. Which file a value is credited to does not count."""
    table = contract(name)
    columns = [column for column in table.names if not column.endswith(("source_id", "source_ids"))]
    one, other = (rows[columns].sort_values(list(table.key), ignore_index=True) for rows in (one, other))
    return bool(one.round(dict.fromkeys(table.measures, 9)).equals(other.round(dict.fromkeys(table.measures, 9))))
