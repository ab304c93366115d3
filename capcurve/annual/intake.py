"""Taking files into a store: what is new, reading it, and adding it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from capcurve.config import read_bytes
from capcurve.rules.scenario import InputFile, ReadOptions
from capcurve.sources.files import in_synthetic_folder, read_file, require_kind
from capcurve.sources.reading import Reading
from capcurve.store.atomic import sha256
from capcurve.store.catalog import Sighting, Source
from capcurve.store.writer import Writer

log = logging.getLogger(__name__)

# Enough to show the cells read from three years of ICAP Market Reports, which the user must check.
_MOST_NOTES_LOGGED = 150
# Each of these lists is whatever was imported last.
_ALWAYS_READ = ("events", "resources")


@dataclass
class Intake:
    """What an import or a backfill did."""

    files_read: int = 0
    files_already_held: int = 0
    rows: dict[str, int] = field(default_factory=dict)
    rows_changed: int = 0
    # Published sets that drew on a file whose rows were changed.
    sets_affected: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)
        if len(self.notes) <= _MOST_NOTES_LOGGED:
            log.warning("%s", text)
        elif len(self.notes) == _MOST_NOTES_LOGGED + 1:
            log.warning("There are more notes. `import` and `backfill` list them all with --json.")


class Arrival:
    """A file that has been read and not yet stored."""

    def __init__(self, source: Source, data: bytes, reading: Reading, fingerprint: str = "") -> None:
        self.source = source
        self.data = data
        self.reading = reading
        self.fingerprint = fingerprint


def describe_source(
    kind: str,
    path: Path,
    data: bytes,
    options: ReadOptions,
    *,
    stand_in: str = "",
    synthetic: bool = False,
    origin: str = "",
) -> Source:
    checksum, options_json = sha256(data), options.model_dump_json(exclude_defaults=True)
    return Source(
        source_id=sha256("\n".join([checksum, kind, path.name, options_json, stand_in]).encode())[:16],
        kind=kind,
        file_name=path.name,
        sha256=checksum,
        size_bytes=len(data),
        origin=origin or str(path.absolute()),
        options=options_json,
        stand_in=stand_in or None,
        synthetic=synthetic or (not origin and in_synthetic_folder(path)),
        stored_at_utc=datetime.now(UTC),
    )


def store_arrival(writer: Writer, arrival: Arrival, intake: Intake, batch: Sequence[str] = ()) -> None:
    source, reading = arrival.source, arrival.reading
    source.synthetic |= reading.synthetic
    if arrival.fingerprint:
        seen = writer.catalog.sightings.get(source.origin)
        writer.catalog.sightings[source.origin] = Sighting(source_id=source.source_id, fingerprint=arrival.fingerprint)
        # The same bytes again must not undo a correction that the user has imported since.
        if seen and seen.source_id == source.source_id:
            intake.files_already_held += 1
            return
    replaced = writer.add(source, arrival.data, reading.tables, batch)
    for dataset, days in reading.whole_days.items():
        writer.catalog.note_whole_days(dataset, days)
    notes = list(reading.notes)
    if replaced.rows:
        users = [entry for entry in writer.catalog.sets.values() if replaced.source_ids.intersection(entry.source_ids)]
        named = ", ".join(f"{entry.set_id} ({entry.capability_year})" for entry in users) or "none"
        notes.append(
            f"{source.origin}: it changes or removes {replaced.rows:,} rows that were held. Both versions are kept. "
            f"Published sets that used the old one: {named}."
        )
        intake.sets_affected = sorted({*intake.sets_affected, *(entry.set_id for entry in users)})
    for note in notes:
        intake.note(note)
    intake.files_read += 1
    intake.rows_changed += replaced.rows
    for table, rows in reading.tables.items():
        intake.rows[table] = intake.rows.get(table, 0) + len(rows)


def import_inputs(writer: Writer, inputs: Sequence[InputFile], *, synthetic: bool) -> Intake:
    """Users' files, in order. One is read again only if a later file has replaced some of its rows."""
    intake, batch = Intake(), []
    for item in inputs:
        require_kind(item.kind)
        path = Path(item.path)
        data = read_bytes(path)
        source = describe_source(item.kind, path, data, item.options, stand_in=item.stand_in, synthetic=synthetic)
        batch.append(source.source_id)
        held = writer.catalog.sources.get(source.source_id)
        # Once confidential, always: a later import without the mark does not lift it.
        for record in filter(None, (source, held)):
            record.confidential |= item.confidential
        if held and held.state == "current" and item.kind not in _ALWAYS_READ:
            intake.files_already_held += 1
            continue
        log.info("Reading %s", path.name)
        store_arrival(writer, Arrival(source, data, read_file(item.kind, str(path), data, item.options)), intake, batch)
    return intake
