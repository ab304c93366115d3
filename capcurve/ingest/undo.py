"""Taking an import back: the tables become what they would be without the file. The file itself is kept."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from capcurve.contracts import HOURLY_TABLES, contract
from capcurve.errors import InputError, did_you_mean
from capcurve.store.atomic import sha256
from capcurve.store.catalog import Catalog
from capcurve.store.entries import Import, Source, Undo
from capcurve.store.raw import as_text
from capcurve.store.sharing import read_stored
from capcurve.store.writer import Writer

# Fewer characters than this are too easily the start of an id by chance.
_SHORTEST_ID = 6


@dataclass
class Undone:
    """What `undo` did. The counts are of rows, by table."""

    source_id: str
    file_name: str
    rows_removed: dict[str, int] = field(default_factory=dict)
    # Rows that other files give again, in place of its own or where it had displaced them.
    rows_restored: dict[str, int] = field(default_factory=dict)
    # The published sets that drew on the file. They stay as they are.
    sets_affected: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_source(catalog: Catalog, file_or_id: str) -> Source:
    """By where it was imported from, or else by its content, its name, or the start of its id."""
    path, imports = Path(file_or_id).expanduser(), [each for each in catalog.entries if isinstance(each, Import)]
    places = (as_text(file_or_id), as_text(path.absolute()))
    same_content = catalog.by_checksum.get(sha256(read_stored(path)), []) if path.is_file() else []
    found = (
        [taken.source_id for taken in imports if taken.origin in places]
        or [source.source_id for source in same_content]
        or [key for key, source in catalog.sources.items() if source.file_name == places[0]]
        or [taken.source_id for taken in imports if Path(taken.origin).name == places[0]]
        or [key for key in catalog.sources if len(file_or_id) >= _SHORTEST_ID and key.startswith(file_or_id)]
    )
    sources = [catalog.sources[key] for key in dict.fromkeys(found)]
    if not sources:
        names = dict.fromkeys(source.file_name for source in catalog.sources.values())
        hint = did_you_mean(path.name, names) if names else ""
        raise InputError(f"The store holds no file '{file_or_id}'. {hint} Table source_files lists them, with ids.")
    standing = [source for source in sources if source.source_id in catalog.ever_imported - catalog.undone]
    if not standing:
        why = "is already undone" if catalog.undone.intersection(found) else "was never taken into the tables"
        raise InputError(f"{sources[0].file_name} {why}, so there is nothing to undo.")
    if len(standing) > 1:
        lines = [
            f"{s.source_id}: {s.kind} from {s.origin}, stored {s.stored_at_utc:%Y-%m-%d %H:%M} UTC, options {s.options}"
            + (", with the content that the file has now" if s in same_content else "")
            for s in standing
        ]
        raise InputError(
            "\n  - ".join([f"'{file_or_id}' was imported in {len(standing)} ways. Give one's id:", *lines])
        )
    return standing[0]


def undo_import(writer: Writer, source: Source) -> Undone:
    own = [taken for taken in writer.catalog.imports if taken.source_id == source.source_id]
    parts = {(name, part) for taken in own for name, files in taken.rows.items() for part in files}
    parts |= {(HOURLY_TABLES[name], part) for name, part in parts if name in HOURLY_TABLES}
    before, undone = writer.snapshot(), Undone(source.source_id, source.file_name)
    writer.add(Undo(source_id=source.source_id))
    for name, part in sorted(parts):
        # A file whose rows are damaged can be undone too. They then cannot be counted.
        with suppress(InputError):
            _count_rows(undone, name, before.read(name, [part]), writer.read(name, [part]))
        writer.save_tables()
    if any(taken.how != "import" for taken in own):
        undone.notes.append("Pulls will leave this file out until its content changes. `import` takes it in again.")
    undone.sets_affected = writer.catalog.sets_resting_on([source.source_id])
    return undone


def _count_rows(undone: Undone, name: str, held: pd.DataFrame, now: pd.DataFrame) -> None:
    table = contract(name)
    before, after = (pd.MultiIndex.from_frame(rows[list(table.key)]) for rows in (held, now))
    stays = before.isin(after)
    was_its = held["source_id"] == undone.source_id
    for ids in table.source_columns.values():
        was_its |= held[ids].str.contains(undone.source_id, na=False, regex=False)
    restored = (~after.isin(before)).sum() + (stays & was_its).sum()
    for counts, count in ((undone.rows_removed, (~stays).sum()), (undone.rows_restored, restored)):
        if count:
            counts[name] = counts.get(name, 0) + int(count)
