"""Rebuilding what is damaged or missing in a store from what is not. Whatever is replaced is first set aside."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import pandas as pd

from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.report import forecast
from capcurve.report.content import SetContent, Standing
from capcurve.report.files import readable_files
from capcurve.results import FORECAST_FILE, PARAMETERS_FILE, PLAN_FILE
from capcurve.runs.baseline import last_years_curves
from capcurve.runs.request import today
from capcurve.store import database
from capcurve.store.atomic import SET_ASIDE_FOLDER, set_aside, sha256, write_atomically
from capcurve.store.catalog import CATALOG_FILE, DamagedCatalog, SetEntry, StoredFile, read_catalog
from capcurve.store.publish import file_bytes
from capcurve.store.reader import Store, is_intact
from capcurve.store.replay import Part, Replay, readings, same_rows, with_partners
from capcurve.store.salvage import copied_rows, recovered_catalog
from capcurve.store.sharing import read_stored
from capcurve.store.staleness import watched
from capcurve.store.writer import Writer, holding, writing

log = logging.getLogger(__name__)

# The record itself. Every other file that people open is made from it.
_ORIGINALS = (PARAMETERS_FILE, PLAN_FILE, FORECAST_FILE)


@dataclass
class Repair:
    """`repaired` has paths in the store. The store is sound again if there are no `problems`."""

    repaired: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def repair_store(root: Path) -> Repair:
    done = Repair()
    _repair_catalog(root, done)
    with writing(root) as writer:
        damaged = {file.path for file in writer.catalog.stored_files() if not is_intact(root, file)}
        _repair_raw_files(writer, damaged, done)
        _repair_tables(writer, damaged, done)
        _repair_results(writer, damaged, done)
        if done.repaired:
            writer.commit()
        # Last, since the steps above draw on it. Leaving `writing` builds the new one.
        rebuilding = database.damage(root) or not (root / database.DATABASE_FILE).exists()
        if rebuilding:
            set_aside(root, database.DATABASE_FILE)
            database.forget(root)
    if rebuilding and database.is_current(root, Store.open(root).catalog):
        done.repaired.append(database.DATABASE_FILE)
    elif rebuilding:
        done.problems.append(f"{database.DATABASE_FILE} cannot be built until the rest is mended and it is closed.")
    return done


def _repair_catalog(root: Path, done: Repair) -> None:
    try:
        Store.open(root)
    except DamagedCatalog:
        with holding(root):
            try:
                read_catalog(root)
            except DamagedCatalog:
                catalog, how = recovered_catalog(root)
                set_aside(root, CATALOG_FILE)
                write_atomically(root, root / CATALOG_FILE, catalog.model_dump_json(indent=1).encode())
                done.repaired.append(CATALOG_FILE)
                done.notes.append(how)


def _repair_raw_files(writer: Writer, damaged: set[str], done: Repair) -> None:
    """From where each came, if the same bytes are still there."""
    sources = list(writer.catalog.sources.values())
    for path, source in {s.raw_path: s for s in sources if s.raw_path in damaged}.items():
        places = [place for s in sources if s.sha256 == source.sha256 for place in (s.origin, s.raw_path)]
        if place := next((p for p in places if is_intact(writer.root, StoredFile(path=p, sha256=source.sha256))), None):
            writer.put_back(path, read_stored(writer.root / place))
            done.repaired.append(path)
        else:
            done.problems.append(
                f"{path} is the store's copy of {source.file_name}, which came from {source.origin}. Find it and "
                f"import it again as before ({source.kind}, options {source.options}), or pull it with --refresh."
            )


def _repair_tables(writer: Writer, damaged: set[str], done: Repair) -> None:
    """The database's copy of a part serves if it has the part's checksum. Otherwise the raw files are read again."""
    files = {(name, part): f for name, parts in writer.catalog.tables.items() for part, f in parts.items()}
    copies: dict[Part, pd.DataFrame | None] = {}
    for (name, part), file in ((where, file) for where, file in files.items() if file.path in damaged):
        rows = copied_rows(writer.root, name, {} if part == "all" else {"strftime(market_date, '%Y-%m')": part})
        if not _put_back_exactly(writer, file, name, rows, done):
            copies[name, part] = rows if rows is not None and len(rows) == (file.rows or len(rows) or None) else None
    if not copies:
        return
    log.info("Reading the raw files again")
    replay, wanted, unread = Replay(writer), with_partners(copies), dict[str, str]()
    for entry, reading in readings(writer, wanted, unread):
        replay.take(entry, reading, wanted)

    for (name, part), copy in copies.items():
        file, rows = files[name, part], replay.part(name, part)
        if _put_back_exactly(writer, file, name, rows, done):
            continue
        lacking = [
            unread[each.source_id]
            for each in writer.catalog.import_order()
            if each.source_id in unread and (each.parts is None or any(part in parts for parts in each.parts.values()))
        ]
        disagree = copy is not None and not same_rows(name, copy, rows)
        unlike = f"{file.path}: read with this version, the raw files do not give the rows that the DuckDB file holds."
        if copy is not None and disagree and database.holds(writer.root, name, file):
            rows = copy
            done.notes.append(f"{unlike} It has the DuckDB file's, which are those that were held.")
        elif lacking and (copy is None or disagree):
            done.problems.append(f"{file.path} cannot be rebuilt. {lacking[0]} Or take it out with `capcurve undo`.")
            continue
        elif copy is not None and disagree:
            aside = f"{SET_ASIDE_FOLDER}/from-duckdb-{file.path.replace('/', '-')}"
            write_atomically(writer.root, writer.root / aside, file_bytes(name, copy))
            done.notes.append(
                f"{unlike} That may have been edited, so it has the raw files'. The others are in {aside}."
            )
        elif copy is None:
            counts = (
                f"It has {len(rows):,} rows, and had {file.rows:,}" if len(rows) != file.rows else "It has as many rows"
            )
            done.notes.append(
                f"{file.path} is rebuilt from the raw files as this version reads them, and has another checksum. "
                f"{counts}; nothing is left to compare their values with."
            )
        set_aside(writer.root, file.path)
        writer.write_part(name, part, rows)
        done.repaired.append(file.path)


def _put_back_exactly(writer: Writer, file: StoredFile, table: str, rows: pd.DataFrame | None, done: Repair) -> bool:
    if rows is None or sha256(data := file_bytes(table, rows)) != file.sha256:
        return False
    writer.put_back(file.path, data)
    done.repaired.append(file.path)
    return True


def _repair_results(writer: Writer, damaged: set[str], done: Repair) -> None:
    catalog = writer.catalog
    for run_id, file in catalog.validations.items():
        _repair_folder(writer, {"validation_results.parquet": file}, {"run_id": run_id}, damaged, done, dict, "")
    again = "Run its command again on the same inputs, in a new store, and copy the file from there."
    for sweep_id, files in catalog.sweeps.items():
        _repair_folder(writer, files, {"sweep_id": sweep_id}, damaged, done, dict, again)
    for set_id, entry in catalog.sets.items():
        remedy = (
            f"`capcurve update {entry.capability_year}` writes it again, if the inputs and scenario are as they were."
        )
        remade = cache(lambda entry=entry: _set_files(writer, entry))
        _repair_folder(writer, entry.files, {"set_id": set_id}, damaged, done, remade, remedy)
    for study_id, study in catalog.studies.items():
        remade = cache(lambda study_id=study_id: _forecast_files(writer, study_id))
        _repair_folder(writer, study.files, {"study_id": study_id}, damaged, done, remade, again)


def _repair_folder(
    writer: Writer,
    files: Mapping[str, StoredFile],
    where: Mapping[str, str],
    damaged: set[str],
    done: Repair,
    remade: Callable[[], Mapping[str, bytes]],
    remedy: str,
) -> None:
    """Tables first, since the reports are made from them."""
    for name in sorted((n for n in files if files[n].path in damaged), key=lambda n: not n.endswith(".parquet")):
        file, how = files[name], ""
        twins = (f for f in writer.catalog.stored_files() if f.sha256 == file.sha256 and f.path not in damaged)
        if twin := next(twins, None):
            data: bytes | None = read_stored(writer.root / twin.path)
        elif name.endswith(".parquet"):
            data, how = _result_table(writer, name, file, where), f"from {database.DATABASE_FILE}"
        else:
            try:
                data, how = (
                    None if name in _ORIGINALS else remade().get(name),
                    "by this version from the stored figures",
                )
            except InputError:
                data = None
        if data is None:
            done.problems.append(f"{file.path} cannot be rebuilt. Restore it from a backup. {remedy}".strip())
            continue
        writer.put_back(file.path, data)
        done.repaired.append(file.path)
        if sha256(data) != file.sha256:
            file.sha256 = sha256(data)
            done.notes.append(f"{file.path} is made again {how}, and has another checksum.")


def _result_table(store: Store, name: str, file: StoredFile, where: Mapping[str, str]) -> bytes | None:
    table = Path(name).stem
    if name.startswith("inputs/"):
        return _pinned_input(store, table, file, store.catalog.sets[where["set_id"]])
    if not file.rows and file.sha256:
        return file_bytes(name, contract(table).empty())
    rows = copied_rows(store.root, table, where) if set(where) <= set(contract(table).names) else None
    if rows is None or len(rows) != (file.rows or len(rows) or None):
        return None
    data = file_bytes(name, rows)
    # Another version wrote other bytes for the same rows. A copy that someone may have changed is no witness.
    return data if sha256(data) == file.sha256 or not file.sha256 or database.holds(store.root, table, file) else None


def _pinned_input(store: Store, table: str, file: StoredFile, entry: SetEntry) -> bytes | None:
    """The rows that the set watches, if they are still just what it pinned."""
    watches = [watch for watch in entry.watches or [] if watch.table == table]
    try:
        pieces = [watched(watch, store.read(table, watch.files)) for watch in watches]
    except InputError:
        return None
    rows = pd.concat([contract(table).empty(), *pieces]).sort_values(list(contract(table).key), ignore_index=True)
    return data if sha256(data := file_bytes(table, rows)) == file.sha256 else None


def _set_files(store: Store, entry: SetEntry) -> dict[str, bytes]:
    set_id, year = entry.set_id, CapabilityYear.parse(entry.capability_year)
    stored = store.parameters(set_id), store.plan(set_id), store.set_tables(set_id), store.validation_of(set_id)
    standing = Standing(store.catalog.role(set_id), entry.scenario, today())
    content = SetContent(*stored, last_years_curves(store, year), postings=stored[0].postings, standing=standing)
    return readable_files(content)


def _forecast_files(store: Store, study_id: str) -> dict[str, bytes]:
    files = store.catalog.studies[study_id].files
    if FORECAST_FILE not in files:
        return {}
    names = [Path(name).stem for name in files if name.startswith("tables/")]
    tables = {name: store.study_table(study_id, name) for name in names}
    return forecast.readable_files(
        forecast.ForecastContent(store.forecast(study_id), tables, store.validation_of(study_id))
    )
