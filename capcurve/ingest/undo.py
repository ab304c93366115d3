"""Taking an import back: the tables become what they would be without the file. The file itself is kept."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from capcurve.contracts import Contract, contract
from capcurve.errors import InputError, did_you_mean
from capcurve.sources.files import kinds_of
from capcurve.sources.nyiso.datasets import dataset_in_name
from capcurve.store.atomic import set_aside, sha256
from capcurve.store.catalog import Catalog, Source
from capcurve.store.merge import credited_ids, merge
from capcurve.store.reader import is_intact
from capcurve.store.replay import (
    Part,
    Replay,
    flat,
    parts_read,
    readings,
    reread,
    same_rows,
    with_partners,
)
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
    """By the file's content, or else by where it came from, its name, or the start of its id."""
    path, sources = Path(file_or_id).expanduser(), list(catalog.sources.values())
    checksum = sha256(read_stored(path)) if path.is_file() else None
    same_content = [s for s in sources if s.sha256 == checksum]
    same_place = [s for s in sources if s.origin in (file_or_id, str(path.absolute()))]
    found = (
        [s for s in same_content if s in same_place]
        or same_content
        or same_place
        or [s for s in sources if s.file_name == file_or_id]
        or [s for s in sources if len(file_or_id) >= _SHORTEST_ID and s.source_id.startswith(file_or_id)]
    )
    if not found:
        hint = did_you_mean(path.name, dict.fromkeys(s.file_name for s in sources)) if sources else ""
        raise InputError(f"The store holds no file '{file_or_id}'. {hint} Table source_files lists them, with ids.")
    imported = {entry.source_id for entry in catalog.import_order()}
    live = [source for source in found if source.source_id in imported]
    if not live:
        why = "is already undone" if any(s.state == "undone" for s in found) else "was never taken into the tables"
        raise InputError(f"{found[0].file_name} {why}, so there is nothing to undo.")
    if len(live) > 1:
        lines = [
            f"{s.source_id}: {s.kind} from {s.origin}, stored {s.stored_at_utc:%Y-%m-%d %H:%M} UTC, options {s.options}"
            for s in live
        ]
        raise InputError("\n  - ".join([f"'{file_or_id}' was imported in {len(live)} ways. Give one's id:", *lines]))
    return live[0]


def undo_import(writer: Writer, source: Source) -> Undone:
    """Replays the parts that the file touched, with it and without it. The caller commits."""
    catalog, own, unread = writer.catalog, source.source_id, dict[str, str]()
    wanted, undone = with_partners(_parts_touched(writer, source)), Undone(own, source.file_name)
    with_it, without = Replay(writer), Replay(writer)
    for entry, reading in readings(writer, wanted, unread):
        with_it.take(entry, reading, wanted)
        if entry.source_id != own:
            without.take(entry, reading, wanted)

    unlike = [part for part in sorted(wanted) if not _undo_part(writer, undone, part, with_it, without, unread)]
    catalog.imports = [entry for entry in catalog.import_order() if entry.source_id != own]
    _restore_records(catalog, source, wanted, with_it.catalog, without.catalog, unread)

    undone.notes += [
        f"{why} What it had lost to {source.file_name} is not restored." for i, why in unread.items() if i != own
    ]
    if unlike:
        names = ", ".join(f"{name} {part}".removesuffix(" all") for name, part in unlike[:3])
        undone.notes.append(
            f"Read with this version, the raw files do not give the rows that were held in {names}"
            f"{f' and {len(unlike) - 3} more parts' if len(unlike) > 3 else ''}. So only what {source.file_name} gave "
            "or displaced was changed there. The parts as they were are in the store's folder set-aside."
        )
    if any(seen.source_id == own for seen in catalog.sightings.values()):
        undone.notes.append("Pulls will leave this file out until its content changes. `import` takes it in again.")
    undone.sets_affected = [set_id for set_id, entry in catalog.sets.items() if own in entry.source_ids]
    return undone


def _parts_touched(writer: Writer, source: Source) -> set[Part]:
    recorded = [entry.parts for entry in writer.catalog.import_order() if entry.source_id == source.source_id]
    if all(recorded):
        return {part for parts in recorded for part in flat(parts or {})}
    # The import was not recorded. It touched what it gives today, and wherever rows name it.
    try:
        found = flat(parts_read(reread(writer, source)))
    except InputError:
        found = set()
    for name, parts in writer.catalog.tables.items():
        table = contract(name)
        for part in parts if source.kind in kinds_of(name) else []:
            if (name, part) not in found and is_intact(writer.root, parts[part]):
                named = source.source_id in credited_ids(table, writer.read(name, [part]), table.measures)
                found |= {(name, part)} if named or source.source_id in writer.catalog.declared.get(name, []) else set()
    return found


def _undo_part(
    writer: Writer, undone: Undone, where: Part, with_it: Replay, without: Replay, unread: Mapping[str, str]
) -> bool:
    """Returns whether the replay with the file gave the rows that were held, and so could be taken whole."""
    name, part = where
    table, parts, rows = contract(name), writer.catalog.tables.get(name, {}), without.part(*where)
    if damaged := part in parts and not is_intact(writer.root, parts[part]):
        if others := [why for source_id, why in unread.items() if source_id != undone.source_id]:
            raise InputError(f"{parts[part].path} is damaged. Run `capcurve repair` first. {others[0]}")
        set_aside(writer.root, parts[part].path)
    held = with_it.part(*where) if damaged else writer.read(name, [part])
    if not (faithful := same_rows(name, held, with_it.part(*where))):
        rows = _without_only_its_rows(table, undone.source_id, held, with_it.part(*where), rows)
    if held.equals(rows) and not damaged:
        return True
    if not faithful and part in parts:
        set_aside(writer.root, parts[part].path)

    kept = _has_key(table, held, rows)
    restored = (~_has_key(table, rows, held)).sum() + (kept & _credited(table, held, undone.source_id)).sum()
    for counts, count in ((undone.rows_removed, int((~kept).sum())), (undone.rows_restored, int(restored))):
        counts |= {name: counts.get(name, 0) + count} if count else {}
    if len(rows):
        writer.write_part(name, part, rows)
    else:
        parts.pop(part, None)
        if not parts:
            writer.catalog.tables.pop(name, None)
    return faithful


def _without_only_its_rows(
    table: Contract, source_id: str, held: pd.DataFrame, with_it: pd.DataFrame, without: pd.DataFrame
) -> pd.DataFrame:
    """Where the replay cannot be trusted whole: every value that another file gave stays as it is held."""
    its = _credited(table, held, source_id)
    displaced = ~_has_key(table, without, held) & ~_has_key(table, without, with_it)
    arriving, rest = without[_has_key(table, without, held[its]) | displaced], held[~its]
    if len(table.source_columns) > 1:
        # A row can hold another file's products beside this one's.
        shared = held[its]
        for value, ids in table.source_columns.items():
            sources = table.sources(held[its], value)
            theirs = ~sources.str.contains(source_id, na=True, regex=False)
            shared = shared.assign(**{value: shared[value].where(theirs), ids: sources.where(theirs)})
        shared = shared.dropna(subset=table.measures, how="all")
        first = shared[list(table.source_columns.values())].bfill(axis="columns").iloc[:, 0]
        shared = shared.assign(source_id=first.astype("str").str.split().str[0])
        arriving = merge(table, arriving, shared).rows if len(shared) else arriving
    return pd.concat([rest, arriving]).sort_values(list(table.key), ignore_index=True)


def _credited(table: Contract, rows: pd.DataFrame, source_id: str) -> pd.Series:
    named = rows["source_id"] == source_id
    for ids in table.source_columns.values():
        named |= rows[ids].str.contains(source_id, na=False, regex=False)
    return named


def _has_key(table: Contract, rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    own, theirs = (pd.MultiIndex.from_frame(each[list(table.key)]) for each in (rows, others))
    return pd.Series(own.isin(theirs), rows.index, dtype=bool)


def _restore_records(
    catalog: Catalog,
    source: Source,
    wanted: Collection[Part],
    with_it: Catalog,
    without: Catalog,
    unread: Collection[str],
) -> None:
    """What the catalog says beside the rows: each file's state, the declared lists, and the days held whole."""
    source.state, order = "undone", catalog.import_order()
    last = {entry.source_id: number for number, entry in enumerate(order)}
    for source_id, number in last.items():
        if (with_it.sources[source_id].state, without.sources[source_id].state) == ("superseded", "current"):
            # In parts that were not replayed, a later file may still override it.
            elsewhere = flat(order[number].parts or {}) - set(wanted)
            if not any(elsewhere & flat(later.parts or {}) for later in order[number + 1 :]):
                catalog.sources[source_id].state = "current"
    for name in {name for name, _ in wanted if source.source_id in catalog.declared.get(name, [])}:
        stay = [each for each in catalog.declared.pop(name) if each in unread and each != source.source_id]
        if declared := [*stay, *without.declared.get(name, [])]:
            catalog.declared[name] = declared
    named = dataset_in_name(source.file_name) if source.source_id in unread else None
    for dataset, months in catalog.days_held.items():
        for month in {part for _, part in wanted} & months.keys():
            before = (
                months[month] if named and named.name == dataset else with_it.days_held.get(dataset, {}).get(month, [])
            )
            lost = set(before) - set(without.days_held.get(dataset, {}).get(month, []))
            months[month] = [day for day in months[month] if day not in lost]
