"""Taking files into a store: what is new, reading it, and adding it."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from capcurve.config import read_bytes
from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.model.fuel import hub_key
from capcurve.model.short_repr import short_repr
from capcurve.rules.read_options import InputFile
from capcurve.sources.files import read_file, require_kind
from capcurve.sources.frames import FrameFile
from capcurve.sources.parse.account import idle_options
from capcurve.sources.reading import Reading
from capcurve.store.confidential import series_in
from capcurve.store.entries import Import, Source
from capcurve.store.fold import changed_rows, credited_ids, parts_of
from capcurve.store.raw import as_text, describe_source, taken_before, twins
from capcurve.store.staleness import causes
from capcurve.store.tables import is_intact
from capcurve.store.writer import Writer

log = logging.getLogger(__name__)

_FIRST_ROWS = 5
_MOST_NOTES_LOGGED = 150
# Each of these lists is whatever was imported last.
_LISTS = ("events", "resources")


@short_repr
@dataclass
class Intake:
    """What an import or a backfill did."""

    files_read: int = 0
    files_already_held: int = 0
    rows: dict[str, int] = field(default_factory=dict)
    rows_changed: int = 0
    # Published sets that drew on the rows that were changed.
    sets_affected: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # How each file was read, but for a backfill's files of NYISO's datasets.
    read_as: list[str] = field(default_factory=list)
    # Of a dry run, by table.
    first_rows: dict[str, pd.DataFrame] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.notes.append(text)
        if len(self.notes) <= _MOST_NOTES_LOGGED:
            log.warning("%s", text)
        elif len(self.notes) == _MOST_NOTES_LOGGED + 1:
            log.warning("There are more notes. `import` and `backfill` list them all with --json.")


class ReadFile(NamedTuple):
    """A file that has been read and not yet stored."""

    source: Source
    data: bytes
    reading: Reading


def count_as_held(writer: Writer, source: Source, data: bytes, intake: Intake) -> None:
    if not is_intact(writer.root, source.raw_file) and source.raw_file.path not in writer.unsaved:
        writer.keep_raw(source, data)
        intake.note(f"The store's copy of {source.file_name} was lost or damaged, and is restored.")
    if source.source_id in writer.catalog.undone:
        intake.note(f"{source.file_name} was undone, so it is left out. `capcurve import` takes it in again.")
    intake.files_already_held += 1


def store_files(
    writer: Writer,
    files: Sequence[ReadFile],
    intake: Intake,
    how: Literal["import", "pull", "fill"],
    batch: Sequence[str] = (),
) -> None:
    """Take in their rows, and say what those change."""
    readings = [_with_held_hubs(writer, file) for file in files]
    series = [series_in(tables) for tables in readings]
    before = {where: writer.read(where[0], [where[1]]) for where in _parts_at_stake(writer, readings, series)}
    for (source, data, reading), tables, own in zip(files, readings, series, strict=True):
        writer.claim(synthetic=source.synthetic or reading.synthetic, what=source.origin)
        fields = {"synthetic": source.synthetic or reading.synthetic, "warnings": reading.notes, "series": own}
        held = next(iter(twins(writer.catalog, source)), None) or source.model_copy(update=fields)
        writer.keep_raw(held, data)
        taken = Import(
            source_id=held.source_id,
            origin=source.origin,
            how=how,
            rows=writer.keep_rows(held.source_id, tables),
            batch=list(batch) if source.kind in _LISTS else [],
            whole_days={dataset: sorted(days) for dataset, days in reading.whole_days.items()},
        )
        writer.add(taken)
        for text in reading.notes:
            intake.note(text)
        if how == "import" or not reading.whole_days:
            intake.read_as.append(reading.describe(source.file_name))
        _count(reading, intake)
    _note_changes(writer, before, ", ".join(file.source.origin for file in files[:_FIRST_ROWS]), intake)


def _with_held_hubs(writer: Writer, file: ReadFile) -> dict[str, pd.DataFrame]:
    """Its tables, with each hub spelled as the store has it, so that a correction meets the series that it is for."""
    tables = dict(file.reading.tables)
    for name, rows in tables.items():
        if "hub" not in rows or (held := writer.read(name)).empty:
            continue
        spellings = {hub_key(hub): hub for hub in held["hub"].unique()}
        known = {hub: spellings.get(hub_key(hub), hub) for hub in set(rows["hub"]) - set(held["hub"])}
        tables[name] = rows.assign(hub=rows["hub"].replace(known))
        unnamed = rows.loc[rows["hub"] == "", [column for column in contract(name).key if column != "hub"]]
        hubs = set(held.merge(unnamed)["hub"])
        if hubs and "" not in hubs:
            raise InputError(
                f"{file.source.origin} names no hub, and the store has those days' prices for "
                f"{', '.join(map(repr, sorted(hubs)))}. Give --hub: one of those to correct it, or the file's own."
            )
    return tables


def _parts_at_stake(
    writer: Writer, readings: Sequence[Mapping[str, pd.DataFrame]], series: Sequence[list[str]]
) -> set[tuple[str, str]]:
    """Those whose rows the files could change. A month of another market's prices is not among them."""
    found, sources = set(), writer.catalog.sources
    for tables, own in zip(readings, map(set, series), strict=True):
        for name, held in ((name, writer.catalog.pieces.get(name, {})) for name in tables):
            for part, _ in parts_of(name, tables[name]) if held else []:
                earlier = (sources[piece.taken.source_id] for piece in held.get(part, []))
                if any(part == "all" or own.intersection(source.series) for source in earlier):
                    found.add((name, part))
    return found


def _note_changes(writer: Writer, before: Mapping[tuple[str, str], pd.DataFrame], origin: str, intake: Intake) -> None:
    count, losers, places = 0, set[str](), set[tuple[str, str]]()
    for (name, part), held in before.items():
        table = contract(name)
        if len(changed := changed_rows(table, held, writer.read(name, [part]))):
            # An index's releases repeat its values.
            count += len(changed) * (name != "index_releases")
            losers |= credited_ids(table, changed, table.measures)
            places.add((name, part))
    writer.save_tables()
    affected = [
        set_id
        for set_id in writer.catalog.sets_resting_on(losers)
        for cause in causes(writer, set_id)
        if any((cause.subject, part) in places for part in cause.fields.get("months") or ["all"])
    ]
    intake.rows_changed += count
    intake.sets_affected = sorted({*intake.sets_affected, *affected})
    if count:
        named = ", ".join(
            f"{each} ({writer.catalog.results[each].capability_year})" for each in dict.fromkeys(affected)
        )
        intake.note(
            f"{origin}: it changes or removes {count:,} rows that were held. Both versions are kept. "
            f"Published sets that used the old one: {named or 'none'}."
        )


def _count(reading: Reading, intake: Intake) -> None:
    intake.files_read += 1
    for table, rows in reading.tables.items():
        intake.rows[table] = intake.rows.get(table, 0) + len(rows)


def _content(item: InputFile, frames: Sequence[FrameFile]) -> tuple[bytes, str]:
    """Its bytes, and its origin if that is no path."""
    require_kind(item.kind)
    frame = next((frame for frame in frames if frame.name == item.path), None)
    return (frame.data, f"DataFrame, kept as {frame.name}") if frame else (read_bytes(Path(item.path)), "")


def _note_idle_options(readings: Sequence[tuple[InputFile, set[str]]], intake: Intake) -> None:
    """Files that share their options are judged together. This warning is for the user, and follows no rows."""
    groups: dict[str, list[tuple[InputFile, set[str]]]] = {}
    for item, options_used in readings:
        groups.setdefault(item.kind + item.options.model_dump_json(), []).append((item, options_used))
    for group in groups.values():
        files = group[0][0].path if len(group) == 1 else f"any of the {len(group):,} files"
        for text in idle_options(group[0][0].options, set().union(*(options_used for _, options_used in group)), files):
            intake.note(text)


def import_inputs(
    writer: Writer,
    inputs: Sequence[InputFile],
    *,
    synthetic: bool,
    frames: Sequence[FrameFile] = (),
    from_scenario: bool = False,
) -> Intake:
    """Users' files, in order. A scenario only names its files: one that was ever taken in keeps its place."""
    intake, batch, options_used, named = Intake(), [], [], []
    for item in inputs:
        path, (data, origin) = Path(item.path), _content(item, frames)
        source = describe_source(
            item.kind, path, data, item.options, stand_in=item.stand_in, synthetic=synthetic, origin=origin
        )
        if item.confidential:
            writer.mark(source.sha256)
        held = taken_before(writer.catalog, source)
        batch.append(next(iter(twins(writer.catalog, source)), source).source_id)
        if held and (from_scenario or (item.kind not in _LISTS and _state(writer, held) == "current")):
            count_as_held(writer, held, data, intake)
            named += [held] if from_scenario else []
            continue
        log.info("Reading %s", source.file_name)
        reading = read_file(item.kind, as_text(path), data, item.options)
        store_files(writer, [ReadFile(source, data, reading)], intake, "import", batch)
        options_used.append((item, reading.account.options_used))
        # How capcurve read its own sample would only bury the demo's output.
        if from_scenario and not synthetic:
            log.info("%s", intake.read_as[-1])
    _note_idle_options(options_used, intake)
    _note_overtaken(writer, named, batch, intake)
    return intake


def _state(writer: Writer, source: Source) -> str:
    return writer.states([source.source_id])[source.source_id]


def _note_overtaken(writer: Writer, named: Sequence[Source], batch: Sequence[str], intake: Intake) -> None:
    """A scenario's file that a later import has corrected, or that is an earlier draft of the scenario's own."""
    order = [writer.catalog.sources[taken.source_id] for taken in writer.catalog.imports]
    for source in (each for each in named if _state(writer, each) == "superseded"):
        later = order[len(order) - order[::-1].index(source) :]
        if others := [each.file_name for each in later if each.kind == source.kind and each.source_id not in batch]:
            intake.note(
                f"The scenario names {source.file_name}, but {others[-1]} came later and replaces some of its rows. "
                "To put it ahead again, import it."
            )


def try_inputs(inputs: Sequence[InputFile], frames: Sequence[FrameFile] = ()) -> Intake:
    """What `import_inputs` would read, with no store."""
    intake, options_used = Intake(), []
    for item in inputs:
        reading = read_file(item.kind, as_text(item.path), _content(item, frames)[0], item.options)
        for note in reading.notes:
            intake.note(note)
        intake.read_as.append(reading.describe(Path(item.path).name))
        options_used.append((item, reading.account.options_used))
        _count(reading, intake)
        for table, rows in reading.tables.items():
            first = rows.head(_FIRST_ROWS).dropna(axis="columns", how="all")
            intake.first_rows[table] = pd.concat([intake.first_rows.get(table), first], ignore_index=True)
    _note_idle_options(options_used, intake)
    return intake
