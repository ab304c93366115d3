"""capcurve.duckdb: a copy of the store's tables for any SQL client, built aside and renamed into place."""

from __future__ import annotations

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, lru_cache
from itertools import accumulate, groupby
from pathlib import Path
from typing import NamedTuple

import duckdb
import pandas as pd
import pyarrow as pa

from capcurve.contracts import Contract, contract, contracts, posted
from capcurve.errors import InputError
from capcurve.store.atomic import put_in_place, scratch_path, sha256, write_atomically
from capcurve.store.catalog import Catalog, StoredFile
from capcurve.store.reader import Store, read_parquet
from capcurve.store.staleness import causes

log = logging.getLogger(__name__)

DATABASE_FILE = "capcurve.duckdb"
# What the database was built from, and its size and time, which show whether anyone has written to it since.
_STAMP_FILE = ".database-stamp.json"
_SQL_TYPES = {
    "text": "varchar",
    "float": "double",
    "int": "bigint",
    "bool": "boolean",
    "date": "date",
    "timestamp": "timestamptz",
}

# Few large inserts are faster than many small ones. This bounds their memory.
_ROWS_PER_INSERT = 1_000_000

State = dict[str, list[str]]


def connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"autoinstall_known_extensions": False, "temp_directory": ""})
    connection.execute("set TimeZone = 'UTC'; set enable_progress_bar = false")
    return connection


def quoted(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def _files(table: Contract, catalog: Catalog) -> list[StoredFile]:
    if table.name == "sweep_results":
        return [files["sweep_results.parquet"] for files in catalog.sweeps.values()]
    if table.layer in ("result", "study"):
        name, entries = f"tables/{table.name}.parquet", catalog.sets if table.layer == "result" else catalog.studies
        return [entry.files[name] for entry in entries.values() if name in entry.files]
    parts = catalog.validations if table.name == "validation_results" else catalog.tables.get(table.name, {})
    return [parts[part] for part in sorted(parts)]


def _records(root: Path, catalog: Catalog) -> dict[str, pd.DataFrame]:
    """The tables that come from the catalog itself, or with the package."""
    sets = [
        {
            **entry.model_dump(include=set(contract("parameter_sets").names)),
            "role": catalog.role(set_id),
            "effective_date": catalog.effective_date(set_id),
            "stale": bool(stale),
            "stale_cause": " ".join(cause.detail for cause in stale) or None,
            "withdrawn_why": entry.withdrawal and entry.withdrawal.why,
            "withdrawn_at_utc": entry.withdrawal and entry.withdrawal.at_utc,
        }
        for set_id, entry in catalog.sets.items()
        for stale in [causes(Store(root, catalog), set_id)]
    ]
    return {
        "parameter_sets": pd.DataFrame(sets),
        "studies": pd.DataFrame(
            entry.model_dump(exclude={"files", "source_ids"}) for entry in catalog.studies.values()
        ),
        "source_files": pd.DataFrame(map(vars, catalog.sources.values())),
        **{table.name: posted(table.name) for table in contracts("posted")},
    }


def _checksum(rows: pd.DataFrame) -> str:
    return sha256(rows.to_json(orient="split", date_format="iso", date_unit="us", double_precision=15).encode())


@cache
def _packaged_state(name: str) -> tuple[str, ...]:
    table = contract(name)
    return sha256(repr(table).encode()), *([_checksum(posted(name))] if table.layer == "posted" else [])


def _state(catalog: Catalog, records: dict[str, pd.DataFrame]) -> State:
    """For each table, a checksum of its contract and then one for each piece of its content."""
    return {
        table.name: [
            *_packaged_state(table.name),
            *([_checksum(records[table.name])] if table.name in records and table.layer != "posted" else []),
            *(file.sha256 for file in _files(table, catalog)),
        ]
        for table in contracts()
    }


def _file_stamp(path: Path) -> list[int]:
    return [path.stat().st_size, path.stat().st_mtime_ns]


def _built_state(root: Path) -> State:
    try:
        stamp = json.loads((root / _STAMP_FILE).read_bytes())
        return dict(stamp["state"]) if stamp["file"] == _file_stamp(root / DATABASE_FILE) else {}
    except (OSError, ValueError, KeyError):
        return {}


def is_current(root: Path, catalog: Catalog) -> bool:
    return _built_state(root) == _state(catalog, _records(root, catalog))


def holds(root: Path, table: str, file: StoredFile) -> bool:
    """Whether the database was built from this file, and nobody has written to it since."""
    return file.sha256 in _built_state(root).get(table, [])


def damage(root: Path) -> str | None:
    """What is wrong with the database, found by reading all of it. One that is absent or in use is not judged."""
    path = root / DATABASE_FILE
    if not path.exists():
        return None
    try:
        with connect() as connection:
            connection.execute(f"attach {quoted(path)} as db (read_only); use db")
            held = {name for (name,) in connection.sql("select table_name from duckdb_tables()").fetchall()}
            for table in (table for table in contracts() if table.name in held):
                # DuckDB checks each block that it reads against that block's checksum.
                connection.sql(f"select max(hash(columns(*))) from {table.name}").fetchall()
    except duckdb.Error as error:
        if not is_in_use(error):
            return f"{path} is damaged. It is only a copy: `capcurve repair` builds it again."
    return None


def is_in_use(error: duckdb.Error) -> bool:
    """Whether another client's hold on the file is the cause. DuckDB has no class for that, only these words."""
    signs = ("set lock", "already open", "another process", "already attached", "handle conflict", "sharing violation")
    return any(sign in str(error).lower() for sign in signs)


def forget(root: Path) -> None:
    """The next refresh then starts from nothing."""
    (root / _STAMP_FILE).unlink(missing_ok=True)


class Copy(NamedTuple):
    path: Path
    built: State


class HeadStart:
    """The copy that a refresh starts from. It takes longer as the store grows, so it is made while a run works."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._copying: Future[Copy] | None = None

    def begin(self) -> None:
        if self._copying is None:
            thread = ThreadPoolExecutor(1)
            self._copying = thread.submit(_copy_aside, self._root)
            thread.shutdown(wait=False)

    def wait(self) -> Copy | None:
        """None if no copy was begun, or if it failed."""
        return self._copying.result() if self._copying and not self._copying.exception() else None


def _copy_aside(root: Path) -> Copy:
    scratch, built = scratch_path(root), _built_state(root)
    if built:
        shutil.copyfile(root / DATABASE_FILE, scratch)
        _flush(scratch)
    return Copy(scratch, built)


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def refresh(root: Path, catalog: Catalog, head_start: HeadStart | None = None) -> None:
    """Bring the database up to `catalog`. The caller holds the store's lock."""
    path, records = root / DATABASE_FILE, _records(root, catalog)
    state, copy = _state(catalog, records), head_start.wait() if head_start else None
    # Only now, since a client may have written to the file while it was copied.
    built = _built_state(root)
    if built == state:
        return
    scratch, built = scratch_path(root), built if built.keys() == state.keys() else {}
    try:
        if built:
            scratch = copy.path if copy and copy.built == built else shutil.copyfile(path, scratch)
    except PermissionError:
        built = {}
    try:
        try:
            _build(scratch, root, catalog, records, _still_good(built, state))
        except (OSError, duckdb.Error):
            if not built:
                raise
            # The old file may be damaged.
            scratch = scratch_path(root)
            _build(scratch, root, catalog, records, {})
    except (OSError, InputError):
        # On a full disk, give back the space.
        shutil.rmtree(scratch.parent, ignore_errors=True)
        raise
    stamp = json.dumps({"file": _file_stamp(scratch), "state": state})
    try:
        # A client's unfinished changes belong to the old file, and would damage the new one.
        path.with_name(f"{DATABASE_FILE}.wal").unlink(missing_ok=True)
        put_in_place(scratch, path)
    except PermissionError:
        log.warning(
            "%s is open in another program, so it still shows the earlier state. `capcurve sql` shows the new "
            "one, and renews the file once that program has closed it.",
            path,
        )
        return
    write_atomically(root, root / _STAMP_FILE, stamp.encode())


def _still_good(built: State, state: State) -> State:
    """The tables that need only what is new: those that have lost nothing, or nothing but whole months."""
    return {
        name: have
        for name, have in built.items()
        if have and set(have[:1] if contract(name).by_month else have) <= set(state[name])
    }


def _spans_around(months: Collection[str]) -> Iterator[tuple[str, str]]:
    """The days before, between and after these months: each span's first, and the one after its last."""
    start = "-infinity"
    for month in sorted(months):
        if start != f"{month}-01":
            yield start, f"{month}-01"
        start = f"{pd.Period(month) + 1}-01"
    yield start, "infinity"


def build_private(path: Path, root: Path, catalog: Catalog, wanted: Collection[str]) -> None:
    """A database for one query, in which only the `wanted` tables have their rows.

    A table with a damaged file fails the queries that read it, and no others.
    """
    tables = [table for table in contracts() if table.name in wanted]
    _build(path, root, catalog, _records(root, catalog), {}, load=False)
    with connect() as connection:
        connection.execute(f"attach {quoted(path)} as db; use db")
        for table in tables:
            try:
                _load(connection, table, root, _files(table, catalog))
            except InputError as error:
                columns = ", ".join(f'null::{_SQL_TYPES[c.type]} as "{c.name}"' for c in table.columns)
                connection.execute(f"drop table {table.name}")
                connection.execute(f"create view {table.name} as select {columns} where error({quoted(error)})")


def _build(
    path: Path, root: Path, catalog: Catalog, records: dict[str, pd.DataFrame], kept: State, *, load: bool = True
) -> None:
    tables = _in_order()
    try:
        if not kept:
            kept = {table.name: list(_packaged_state(table.name)) for table in tables if table.name not in records}
            path.write_bytes(_without_rows(tuple(state[0] for state in kept.values())))
        with connect() as connection:
            connection.execute("set memory_limit = '512MB'")
            _attach(connection, path)
            for table in (table for table in tables if table.name not in kept):
                _create(connection, table)
                if table.name in records:
                    connection.from_arrow(table.to_arrow(records[table.name])).insert_into(table.name)
            connection.execute("commit")
            for table in tables if load else []:
                _renew(connection, table, root, catalog, kept.get(table.name, []))
            connection.execute("checkpoint db")
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise OSError(str(error)) from error
    _flush(path)


def _in_order() -> list[Contract]:
    """A view comes after those that it names."""
    views = [table.name for table in contracts("view")]
    return sorted(contracts(), key=lambda table: (table.layer == "view", any(name in table.query for name in views)))


def _attach(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    """In the oldest storage format, so that older clients can open the file too."""
    connection.execute(f"attach {quoted(path)} as db (storage_version 'v1.0.0'); use db; begin")


@lru_cache(maxsize=1)
def _without_rows(contract_checksums: tuple[str, ...]) -> bytes:
    """Every table and view. Their thousand comments take a second, which a program with many stores spends once."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with connect() as connection:
            _attach(connection, path := Path(folder, DATABASE_FILE))
            for table in _in_order():
                _create(connection, table)
            connection.execute("commit; checkpoint db")
        return path.read_bytes()


def _renew(
    connection: duckdb.DuckDBPyConnection, table: Contract, root: Path, catalog: Catalog, built: list[str]
) -> None:
    """Bring a table from the files that it was `built` from to those of the catalog."""
    have = set(built)
    if table.by_month and built:
        # Months without rows share one checksum, which so says nothing of any of them.
        parts = catalog.tables.get(table.name, {})
        same = {month: file.sha256 for month, file in parts.items() if file.rows and file.sha256 in have}
        have = set(same.values())
        for span in _spans_around(same) if set(built[1:]) - have else []:
            connection.execute(f"delete from {table.name} where market_date >= ?::date and market_date < ?::date", span)
    _load(connection, table, root, [file for file in _files(table, catalog) if file.sha256 not in have])


def _create(connection: duckdb.DuckDBPyConnection, table: Contract) -> None:
    if table.parameter:
        connection.execute(f"create or replace macro {table.name}({table.parameter}) as table {table.query}")
        connection.execute(f"comment on macro table {table.name} is {quoted(table.description)}")
        return
    kind = "view" if table.layer == "view" else "table"
    columns = ", ".join(f'"{column.name}" {_SQL_TYPES[column.type]}' for column in table.columns)
    statements = [
        f"create or replace {kind} {table.name} {f'as {table.query}' if table.query else f'({columns})'}",
        f"comment on {kind} {table.name} is {quoted(table.description)}",
        *(f'comment on column {table.name}."{c.name}" is {quoted(c.comment)}' for c in table.columns),
    ]
    connection.execute("; ".join(statements))


def _load(connection: duckdb.DuckDBPyConnection, table: Contract, root: Path, files: list[StoredFile]) -> None:
    """Through our own reader, which checks each checksum and takes no path for a pattern."""
    rows_before = accumulate((file.rows for file in files), initial=0)
    for _, batch in groupby(zip(rows_before, files, strict=False), key=lambda pair: pair[0] // _ROWS_PER_INSERT):
        pieces = [read_parquet(root, file) for _, file in batch]
        connection.register("piece", pa.concat_tables(pieces, promote_options="default"))
        connection.execute(f"insert into {table.name} by name select * from piece")
