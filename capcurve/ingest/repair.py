"""Rebuilding what is damaged or missing in a store from what is not. Whatever is replaced is first set aside."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import pandas as pd

from capcurve.contracts import contract, contracts
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.report import forecast
from capcurve.report.content import SetContent, Standing
from capcurve.report.files import readable_files
from capcurve.results import FORECAST_FILE, PARAMETERS_FILE, PLAN_FILE
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.files import read_file
from capcurve.store import database, log
from capcurve.store.atomic import set_aside, sha256
from capcurve.store.entries import Import, Result, StoredFile
from capcurve.store.opening import open_store, writing
from capcurve.store.publish import file_bytes, put_back
from capcurve.store.reader import Store
from capcurve.store.sharing import read_stored
from capcurve.store.staleness import deciding_run, selected
from capcurve.store.tables import is_intact
from capcurve.store.writer import Writer
from capcurve.update.baseline import last_years_curves
from capcurve.update.request import today

# The record itself. Every other file that people open is made from it.
_ORIGINALS = (PARAMETERS_FILE, PLAN_FILE, FORECAST_FILE)


@dataclass
class Repair:
    """`repaired` has paths in the store. The store is sound again if there are no `problems`."""

    repaired: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def repair_store(root: Path) -> Repair:
    open_store(root)
    done = Repair()
    with writing(root) as writer:
        for path in log.damaged_copies(root):
            data = log.commit_bytes(root, Path(path).name)
            writer.keep(StoredFile(path=path, sha256=sha256(data)), data)
            done.repaired.append(path)
        damaged = [file for file in writer.catalog.recorded_files() if not is_intact(root, file)]
        _from_twins(writer, damaged, done)
        for taken in writer.catalog.imports:
            _repair_import(writer, taken, damaged, done)
        _repair_tables(writer, done)
        _repair_results(writer, damaged, done)
        done.problems += (_remedy(writer, file) for file in damaged if file.path not in done.repaired)
        # Last, since the steps above draw on it. Leaving `writing` builds the new one.
        is_rebuilt = database.damage(root) or not (root / database.DATABASE_FILE).exists()
        if is_rebuilt:
            set_aside(root, database.DATABASE_FILE)
            database.forget(root)
    if is_rebuilt and database.is_current(open_store(root)):
        done.repaired.append(database.DATABASE_FILE)
    elif is_rebuilt:
        done.problems.append(f"{database.DATABASE_FILE} cannot be built until the rest is mended and it is closed.")
    return done


def _from_twins(writer: Writer, damaged: list[StoredFile], done: Repair) -> None:
    """From any file with the same bytes: elsewhere in the store, or where it was imported from."""
    parts = (part.file for own in writer.index.tables.values() for part in own.values())
    places = [(file.sha256, file.path) for file in (*writer.catalog.recorded_files(), *parts)]
    places += ((source.sha256, source.origin) for source in writer.catalog.sources.values())
    for file in damaged:
        twins = (StoredFile(path=path, sha256=checksum) for checksum, path in places if checksum == file.sha256)
        if twin := next((each for each in twins if is_intact(writer.root, each)), None):
            writer.keep(file, read_stored(writer.root / twin.path))
            done.repaired.append(file.path)


def _repair_import(writer: Writer, taken: Import, damaged: list[StoredFile], done: Repair) -> None:
    """Rows are kept under their checksum, so reading the raw file again restores those that it still gives."""
    files = [file for parts in taken.rows.values() for file in parts.values()] if damaged else []
    if lost := [file for file in files if file in damaged and file.path not in done.repaired]:
        source = writer.catalog.sources[taken.source_id]
        with suppress(InputError):
            data, options = writer.checked_bytes(source.raw_file), ReadOptions.model_validate_json(source.options)
            writer.keep_rows(source.source_id, read_file(source.kind, source.file_name, data, options).tables)
        done.repaired += (file.path for file in lost if is_intact(writer.root, file))


def _repair_tables(writer: Writer, done: Repair) -> None:
    for table in contracts("input"):
        for name in writer.parts(table.name):
            # One whose imports are still damaged is named through those.
            with suppress(InputError):
                if not is_intact(writer.root, writer.part(table.name, name).file):
                    done.repaired.append(writer.fold_part(table.name, name).file.path)
                    writer.save_tables()


def _repair_results(writer: Writer, damaged: list[StoredFile], done: Repair) -> None:
    lost = {file.path for file in damaged} - set(done.repaired)
    for run_id, file in writer.catalog.validations.items():
        rows = database.copied_rows(writer.root, "validation_results", "run_id", run_id) if file.path in lost else None
        if data := _exact(file, "validation_results", rows):
            writer.keep(file, data)
            done.repaired.append(file.path)
    for result in list(writer.catalog.results.values()):
        remade = cache(partial(_readable_files, writer, result))
        # Tables first, since the reports are made from them.
        for name in sorted(result.files, key=lambda name: not name.endswith(".parquet")):
            file, data = result.files[name], None
            with suppress(InputError):
                if file.path in lost and name.endswith(".parquet"):
                    data = _exact(file, name, _rows_of(writer, result, name))
                elif file.path in lost and name not in _ORIGINALS:
                    data = remade().get(name)
            if data is not None:
                done.repaired.append(file.path)
                if not put_back(writer, result.id, name, data):
                    done.notes.append(f"{file.path} is made again from the stored figures, and has another checksum.")


def _exact(file: StoredFile, name: str, rows: pd.DataFrame | None) -> bytes | None:
    data = None if rows is None else file_bytes(name, rows)
    return data if data and sha256(data) == file.sha256 else None


def _rows_of(store: Store, result: Result, name: str) -> pd.DataFrame | None:
    """A result table from the DuckDB file, or a pinned input from the rows that the set selected."""
    table = contract(Path(name).stem)
    if not name.startswith("inputs/"):
        column = f"{result.kind if result.kind in ('set', 'sweep') else 'study'}_id"
        return database.copied_rows(store.root, table.name, column, result.id)
    selections = [read.selection for read in deciding_run(store, result.id).reads]
    pieces = [selected(each, store.read(each.table)) for each in selections if each.table == table.name]
    return pd.concat([table.empty(), *pieces]).sort_values(list(table.key), ignore_index=True)


def _readable_files(store: Store, result: Result) -> dict[str, bytes]:
    if result.kind in ("sweep", "clmp"):
        return {}
    tables, validation = store.result_tables(result.id), store.validation_of(result.id)
    if result.kind != "set":
        return forecast.readable_files(forecast.ForecastContent(store.forecast(result.id), tables, validation))
    parameters, baseline = (
        store.parameters(result.id),
        last_years_curves(store, CapabilityYear.parse(result.capability_year)),
    )
    standing = Standing(store.catalog.role(result.id), result.scenario, today())
    stored = parameters, store.plan(result.id), tables, validation
    return readable_files(SetContent(*stored, baseline, postings=parameters.postings, standing=standing))


def _remedy(store: Store, file: StoredFile) -> str:
    for source in store.catalog.by_checksum.get(file.sha256, []):
        return (
            f"{file.path} is the store's copy of {source.file_name}, which came from {source.origin}. Find it and "
            f"import it again as before ({source.kind}, options {source.options}), or pull it with --refresh."
        )
    for taken in store.catalog.imports:
        if any(file in parts.values() for parts in taken.rows.values()):
            return (
                f"{file.path} has rows of {taken.origin}, and cannot be rebuilt. Restore it from a backup, or run "
                f"`capcurve undo {taken.source_id}` and import that file again."
            )
    return f"{file.path} cannot be rebuilt. Restore it from a backup, or run its command again on the same inputs."
