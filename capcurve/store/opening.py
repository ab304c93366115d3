"""Opening a store: to read it as it stands, or under its lock to add to it."""

from __future__ import annotations

import json
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import InstanceOf

from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.results import ParameterSet
from capcurve.store import database, upgrade
from capcurve.store import log as record
from capcurve.store.atomic import SCRATCH_FOLDER
from capcurve.store.catalog import Catalog
from capcurve.store.reader import PublishedSet, Store
from capcurve.store.sharing import FileInUse, read_stored
from capcurve.store.tables import INDEX_FILE, Index
from capcurve.store.writer import Writer

log = logging.getLogger(__name__)

DEFAULT_STORE = "data/store"
LOCK_FILE = ".lock"
# A year or an id, or what `show` and `update` return.
SetLike = str | InstanceOf[PublishedSet] | InstanceOf[ParameterSet]


def store_path(given: PathLike | None, default: str = DEFAULT_STORE) -> Path:
    return Path(given or os.environ.get("CAPCURVE_STORE") or default).expanduser().absolute()


def set_and_store(given: SetLike, store: PathLike | None) -> tuple[str, Path]:
    """A set that `show` or `update` returned is looked for in its own store, unless another is named."""
    if isinstance(given, PublishedSet):
        return given.parameters.id, store_path(store or given.store)
    return given.id if isinstance(given, ParameterSet) else given, store_path(store)


def _index(root: Path) -> Index:
    """An empty one, if it is lost, damaged or of another format."""
    try:
        content = json.loads(read_stored(root / INDEX_FILE))
        declared = content["format"]
        index = Index.model_validate(content) if declared == record.FORMAT else Index()
    except (OSError, ValueError, KeyError, TypeError):
        return Index()
    record.refuse_newer_format(root, declared)
    return index


def find_store(root: Path) -> Store | None:
    # The index first: a run that commits meanwhile then only adds to what it counts.
    index = _index(root)
    if commits := record.read_commits(root, at_least=index.commits):
        index.commits = len(commits)
        return Store(root, Catalog(entry for commit in commits for entry in commit.entries), index)
    return upgrade.open_earlier_format(root)


def open_store(root: Path, *, missing_ok: bool = False) -> Store:
    store = find_store(root)
    if store is None and not missing_ok:
        raise InputError(
            f"There is no store at {root}. Name one with --store or CAPCURVE_STORE, or start one with "
            "`capcurve import`, `capcurve backfill` or `capcurve demo`."
        )
    return store or Store(root, Catalog(), Index())


@contextmanager
def writing(root: Path, *, renew_database: bool = True) -> Iterator[Writer]:
    """Hold the store's lock, and commit at the end. An error commits nothing.

    A run that will write again can leave the DuckDB file for then.
    """
    if root.exists() and not root.is_dir():
        raise InputError(f"The store {root} is a file. Name a folder.")
    # A newer format is refused before anything is touched.
    _index(root)
    with _holding(root):
        # What a killed run left may be as large as the database.
        shutil.rmtree(root / SCRATCH_FOLDER, ignore_errors=True)
        writer = upgrade.writer_for(open_store(root, missing_ok=True))
        record.finish_last(root)
        if not writer.index.commits:
            writer.commit()
            writer.save_derived()
        yield writer
        writer.commit()
        writer.save_derived()
        try:
            if renew_database:
                database.refresh(writer)
        except (InputError, FileInUse) as damage:
            log.warning("%s still shows an earlier state. %s", database.DATABASE_FILE, damage)
        shutil.rmtree(root / SCRATCH_FOLDER, ignore_errors=True)


@contextmanager
def _holding(root: Path) -> Iterator[None]:
    """Hold the lock, and say plainly if the disk refuses a write."""
    try:
        root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(root / LOCK_FILE)
        try:
            held = lock.acquire(timeout=0)
        except Timeout:
            log.info("Waiting for another run to finish with %s", root)
            held = lock.acquire()
        with held:
            yield
    except OSError as error:
        remedy = "Free some space or mend the permissions"
        if isinstance(error, PermissionError):
            remedy = f"Close {error.filename2 or error.filename or 'it'} in other programs, or mend the permissions"
        raise InputError(
            f"The store {root} cannot be written: {error.strerror or error}. It is as its last commit left it. "
            f"{remedy}, then run this again."
        ) from error
