"""Changing a store. One writer at a time; nothing that it does is seen until it commits."""

from __future__ import annotations

import logging
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from capcurve.contracts import INTERVAL_TABLES, as_frame, contract
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.store import database
from capcurve.store.atomic import SCRATCH_FOLDER, parquet_bytes, set_aside, sha256, write_atomically
from capcurve.store.catalog import (
    CATALOG_COPY,
    CATALOG_FILE,
    FORMAT,
    Catalog,
    Import,
    Source,
    StoredFile,
    read_catalog,
    refuse_newer_format,
)
from capcurve.store.merge import credited_ids, merge, parts_of, with_hours_from_intervals
from capcurve.store.reader import PublishedSet, Store, is_intact, part_path
from capcurve.store.sharing import FileInUse, read_stored
from capcurve.store.staleness import judge_sets

log = logging.getLogger(__name__)

LOCK_FILE = ".lock"
HOURLY_TABLES = {intervals: hourly for hourly, intervals in INTERVAL_TABLES.items()}
_PART_NAME = re.compile(r"(all|\d{4}-\d\d)\.[0-9a-f]{12}\.parquet")


@contextmanager
def holding(root: Path) -> Iterator[None]:
    """Hold the store's lock, and say plainly if the disk refuses a write."""
    try:
        root.mkdir(parents=True, exist_ok=True)
        with _locked(root):
            yield
    except OSError as error:
        remedy = "Free some space or mend the permissions"
        if isinstance(error, PermissionError):
            remedy = f"Close {error.filename2 or error.filename or 'it'} in other programs, or mend the permissions"
        raise InputError(
            f"The store {root} cannot be written: {error.strerror or error}. It is as its last commit left it. "
            f"{remedy}, then run this again."
        ) from error


@contextmanager
def writing(root: Path, *, trial: bool = False) -> Iterator[Writer]:
    """Hold the store's lock. In a `trial`, rows that are taken in serve this run only."""
    if root.exists() and not root.is_dir():
        raise InputError(f"The store {root} is a file. Name a folder.")
    refuse_newer_format(root)  # Before anything is touched.
    with holding(root):
        # What a killed run left may be as large as the database.
        shutil.rmtree(root / SCRATCH_FOLDER, ignore_errors=True)
        catalog = read_catalog(root)
        if catalog and catalog.format < FORMAT:
            from capcurve.store.format_1 import upgrade

            upgrade(Writer(root, catalog, trial=False))
        head_start = database.HeadStart(root)
        writer = Writer(root, catalog or Catalog(), trial, head_start)
        if catalog is None:
            writer.commit()
        try:
            yield writer
        except Exception:
            # The first error is the one to report. The next run finishes what this leaves.
            with suppress(OSError, InputError, FileInUse):
                _finish(root, head_start)
            raise
        else:
            _finish(root, head_start)
        finally:
            # Nothing may write to the store once the lock is given up.
            head_start.wait()


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    lock = FileLock(root / LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another run to finish with %s", root)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _finish(root: Path, head_start: database.HeadStart) -> None:
    """Copy the committed catalog, remove what it does not name, and bring the database up to it."""
    catalog, copy = read_catalog(root), root / CATALOG_COPY
    if catalog and (data := read_stored(root / CATALOG_FILE)) != (copy.is_file() and read_stored(copy)):
        write_atomically(root, copy, data)
    kept = {file.path for parts in (catalog.tables if catalog else {}).values() for file in parts.values()}
    for folder in root.glob("tables/*/"):
        for name in os.listdir(folder):  # noqa: PTH208 (a Path for each of hundreds of months is slow)
            if _PART_NAME.fullmatch(name) and f"tables/{folder.name}/{name}" not in kept:
                # One that another program has open stays until a later run.
                with suppress(PermissionError):
                    (folder / name).unlink()
    try:
        if catalog:
            database.refresh(root, catalog, head_start)
    except (InputError, FileInUse) as damage:
        log.warning("%s still shows an earlier state. %s", database.DATABASE_FILE, damage)
    finally:
        head_start.wait()
        shutil.rmtree(root / SCRATCH_FOLDER, ignore_errors=True)


@dataclass
class Replaced:
    """What a file did to the rows that were held: how many it changed, and whose it took the place of."""

    rows: int = 0
    source_ids: set[str] = field(default_factory=set)


class Writer(Store):
    """Reads see this writer's own changes, committed or not."""

    def __init__(self, root: Path, catalog: Catalog, trial: bool, head_start: database.HeadStart | None = None) -> None:
        super().__init__(root, catalog)
        self._head_start = head_start
        # What an older store did not record is worked out before anything changes.
        catalog.import_order()
        if any(entry.watches is None for entry in catalog.sets.values()):
            judge_sets(self)
        self._before_trial = catalog.model_copy(deep=True) if trial else None
        # By year, the draft or what-if that the later years of this run build on.
        self.as_if_official: dict[str, str] = {}
        self._intact: set[str] = set()
        self._gathered: dict[tuple[str, str], pa.Table] | None = None

    def official(self, year: CapabilityYear) -> PublishedSet | None:
        set_id = self.as_if_official.get(str(year))
        return self.published(set_id) if set_id else super().official(year)

    def roll_back(self) -> None:
        """Forget what has not been committed."""
        self.catalog = read_catalog(self.root) or Catalog()

    def put_back(self, path: str, data: bytes) -> None:
        """Replace a damaged file, and keep what was there."""
        set_aside(self.root, path)
        write_atomically(self.root, self.root / path, data)

    def claim(self, *, synthetic: bool, what: str) -> None:
        """A store is real or synthetic, never both."""
        kind = "synthetic" if synthetic else "real"
        if self.catalog.kind not in (None, kind):
            remedy = "" if synthetic else ", or declare it synthetic (--synthetic, or `synthetic = true` in a scenario)"
            raise InputError(
                f"The store {self.root} holds {self.catalog.kind} data, and {what} is {kind}. "
                f"Use another store with --store{remedy}."
            )
        self.catalog.kind = "synthetic" if synthetic else "real"

    def keep_raw(self, source: Source, data: bytes) -> None:
        if not is_intact(self.root, source.raw_file):
            self.put_back(source.raw_path, data)
        # Until its rows are taken in, which those of a forecast's own files never are.
        self.catalog.sources.setdefault(source.source_id, source.model_copy(update={"state": "archived"}))

    def take_again(self, source_id: str, data: bytes) -> list[str]:
        """For a file that is already held: put its raw copy back if that is lost. Returns what to tell the user."""
        source, notes = self.catalog.sources[source_id], []
        if not is_intact(self.root, source.raw_file):
            self.keep_raw(source, data)
            notes.append(f"The store's copy of {source.file_name} was lost or damaged, and is restored.")
        if source.state == "undone":
            notes.append(f"{source.origin} was undone, so a pull leaves it out. `capcurve import` takes it in again.")
        parts = next((each.parts for each in self.catalog.import_order() if each.source_id == source_id), {})
        tables = self.catalog.tables
        if parts is None:
            from capcurve.sources.files import kinds_of

            parts = {name: list(held) for name, held in tables.items() if source.kind in kinds_of(name)}
        fed = [tables[name][part] for name, names in parts.items() for part in names if part in tables.get(name, {})]
        self._intact |= {file.path for file in fed if file.path not in self._intact and is_intact(self.root, file)}
        if damaged := [file.path for file in fed if file.path not in self._intact]:
            notes.append(f"{source.file_name} is held, but {damaged[0]} is damaged. Run `capcurve repair`.")
        return notes

    def add(
        self, source: Source, data: bytes, tables: Mapping[str, pd.DataFrame], batch: Sequence[str] = ()
    ) -> Replaced:
        """Take in a file and its rows.

        Where a file replaces a whole table, the rows of the other sources in its `batch` stay.
        """
        self.claim(synthetic=source.synthetic, what=source.origin)
        if self._head_start:
            self._head_start.begin()
        self.keep_raw(source, data)
        if self.catalog.sources[source.source_id].state == "undone":
            log.warning("%s was undone, and is now taken in again. If a scenario names it, see to that.", source.origin)
        parts = {name: list(parts_of(name, rows)) for name, rows in tables.items()}
        together = any(contract(name).replace in ("table", "date") for name in tables)
        names = {name: [part for part, _ in pieces] for name, pieces in parts.items()}
        self.catalog.import_order().append(
            Import(source_id=source.source_id, batch=list(batch) if together else [], parts=names)
        )
        return self.merge_in(source, parts, batch)

    def merge_in(
        self, source: Source, parts: Mapping[str, Sequence[tuple[str, pd.DataFrame]]], batch: Sequence[str]
    ) -> Replaced:
        """A file's rows, by table and part."""
        replaced = Replaced()
        for name, pieces in parts.items():
            for part, new in pieces:
                by_part = self._merge(name, part, new.assign(source_id=source.source_id), source.source_id, batch)
                replaced.rows += by_part.rows
                replaced.source_ids |= by_part.source_ids
        for source_id in replaced.source_ids:
            self.catalog.sources[source_id].state = "superseded"
        self.catalog.sources[source.source_id].state = "current"
        return replaced

    def _merge(self, name: str, part: str, new: pd.DataFrame, source_id: str, batch: Sequence[str]) -> Replaced:
        table, held, dropped = contract(name), self.part(name, part), Replaced()
        if table.replace == "table":
            siblings = [earlier for earlier in self.catalog.declared.get(name, []) if earlier in batch]
            dropped.source_ids = set(self.catalog.declared.get(name, [])) - set(siblings)
            self.catalog.declared[name] = list(dict.fromkeys([*siblings, source_id]))
            stays = held["source_id"].isin(siblings)
        elif table.replace == "date":
            stays = held["source_id"].isin(set(batch) - {source_id}) | ~held[table.time].isin(new[table.time])
            dropped.source_ids = set(held.loc[~stays, "source_id"])
        if table.replace in ("table", "date"):
            content = [column for column in table.names if column != "source_id" and column in new]
            gone, held = held[~stays], held[stays]
            dropped.rows = len(gone) - (len(gone[content].merge(new[content])) if len(new) else 0)
        merged = merge(table, held, new if len(new) else table.empty())
        self.write_part(name, part, merged.rows)
        if hourly := HOURLY_TABLES.get(name):
            before = self.part(hourly, part)
            earlier = credited_ids(table, held, table.measures) if len(held) else set()
            hours = with_hours_from_intervals(contract(hourly), before, merged.rows, source_id, earlier)
            if hours is not before:
                self.write_part(hourly, part, hours)
        return Replaced(merged.changed + dropped.rows, merged.superseded_sources | dropped.source_ids)

    def part(self, name: str, part: str) -> pd.DataFrame:
        if self._gathered and (name, part) in self._gathered:
            return as_frame(self._gathered[name, part])
        return self.read(name, [part]) if part in self.catalog.tables.get(name, {}) else contract(name).empty()

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """A part that several files add to is written once, at the end. Until then only `part` shows their rows."""
        self._gathered = {}
        try:
            yield
        finally:
            gathered, self._gathered = self._gathered, None
            for (name, part), table in gathered.items():
                self._write(name, part, table)

    def write_part(self, name: str, part: str, rows: pd.DataFrame) -> None:
        if self._gathered is None:
            self._write(name, part, contract(name).to_arrow(rows))
        else:
            self._gathered[name, part] = contract(name).to_arrow(rows)

    def _write(self, name: str, part: str, table: pa.Table) -> None:
        checksum = sha256(data := parquet_bytes(table))
        file = StoredFile(path=part_path(name, part, checksum), sha256=checksum, rows=len(table))
        write_atomically(self.root, self.root / file.path, data)
        self.catalog.tables.setdefault(name, {})[part] = file

    def lasting(self) -> Store:
        """The store as a commit would leave it: without what a trial has taken in."""
        catalog = self.catalog
        if before := self._before_trial:
            sources = {
                source_id: source.model_copy(
                    update={"state": before.sources[source_id].state if source_id in before.sources else "archived"}
                )
                for source_id, source in catalog.sources.items()
            }
            unchanged: dict[str, object] = {
                "tables": before.tables,
                "declared": before.declared,
                "sightings": before.sightings,
            }
            unchanged |= {"days_held": before.days_held, "imports": before.imports}
            catalog = catalog.model_copy(update={**unchanged, "sources": sources})
        return Store(self.root, catalog)

    def commit(self) -> None:
        judge_sets(lasting := self.lasting())
        write_atomically(self.root, self.root / CATALOG_FILE, lasting.catalog.model_dump_json(indent=1).encode())
