"""capcurve.duckdb: a copy of the store's tables for any SQL client, built aside and renamed into place."""

from __future__ import annotations

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cache, lru_cache, partial
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import duckdb
import pandas as pd
import pyarrow as pa

from capcurve.contracts import MARKET_TABLES, Contract, contract, contracts, posted
from capcurve.errors import InputError
from capcurve.store.atomic import put_in_place, scratch_path, sha256, write_atomically
from capcurve.store.confidential import confidential_sources
from capcurve.store.entries import Result, StoredFile
from capcurve.store.reader import Store
from capcurve.store.staleness import causes
from capcurve.store.tables import from_parquet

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


class _Content(NamedTuple):
    """A piece of a table: what it is known by, and how to get its rows."""

    key: str
    rows: Callable[[], pa.Table]
    month: str = ""


def _contents(store: Store, table: Contract) -> list[_Content]:
    if table.layer == "input":
        parts = store.parts(table.name)
        return [_Content(store.recipe(table.name, p), partial(store.part_rows, table.name, p), p) for p in parts]
    if table.derived_by:
        return [_Content(_digest_of_market(store), lambda: table.to_arrow(resolve_name(table.derived_by)(store)))]
    if table.name == "validation_results":
        files = list(store.catalog.validations.values())
    else:
        names = (f"tables/{table.name}.parquet", f"{table.name}.parquet")
        files = [each.files[name] for each in store.catalog.results.values() for name in names if name in each.files]
    return [_Content(file.sha256, partial(_file_rows, store, file)) for file in files]


def _digest_of_market(store: Store) -> str:
    """Of all that a derived table rests on: NYISO's figures, imported or packaged, and the official sets."""
    recipes = [store.recipe(name, "all") for name in MARKET_TABLES]
    official = [
        (set_id, bool(causes(store, set_id)))
        for set_id in map(store.catalog.official_id, store.catalog.terms)
        if set_id
    ]
    packaged = [_packaged_state(table.name) for table in contracts("posted")]
    return sha256(repr((store.catalog.kind, recipes, official, packaged, version("capcurve"))).encode())


def _file_rows(store: Store, file: StoredFile) -> pa.Table:
    return from_parquet(store.checked_bytes(file))


def _records(store: Store) -> dict[str, pd.DataFrame]:
    """The tables that come from the record itself, or with the package."""
    catalog, states, secret = store.catalog, store.states(), confidential_sources(store.catalog)
    return {
        "parameter_sets": pd.DataFrame(_set_row(store, result) for result in catalog.sets.values()),
        "studies": pd.DataFrame({**dict(result), "study_id": result.id} for result in catalog.studies.values()),
        "source_files": pd.DataFrame(
            {**dict(source), "state": states[key], "confidential": key in secret}
            for key, source in catalog.sources.items()
        ),
        **{table.name: posted(table.name) for table in contracts("posted")},
    }


def _set_row(store: Store, result: Result) -> dict[str, object]:
    stale, withdrawal = causes(store, result.id), store.catalog.withdrawals.get(result.id)
    return {
        **dict(result),
        "set_id": result.id,
        "published_at_utc": result.stored_at_utc,
        "role": store.catalog.role(result.id),
        "effective_date": store.catalog.effective_date(result.id),
        "stale": bool(stale),
        "stale_cause": " ".join(cause.detail for cause in stale) or None,
        "withdrawn_why": withdrawal and withdrawal.why,
        "withdrawn_at_utc": withdrawal and withdrawal.at_utc,
    }


def _checksum(table: str, rows: pd.DataFrame) -> str:
    return sha256(
        rows.filter(contract(table).names)
        .to_json(orient="split", date_format="iso", date_unit="us", double_precision=15)
        .encode()
    )


@cache
def _packaged_state(name: str) -> tuple[str, ...]:
    table = contract(name)
    return sha256(repr((table, table.sql_columns)).encode()), *(
        [_checksum(name, posted(name))] if table.layer == "posted" else []
    )


def _state(store: Store, records: dict[str, pd.DataFrame]) -> State:
    """For each table, a checksum of its contract and then one for each piece of its content."""
    return {
        table.name: [
            *_packaged_state(table.name),
            *(
                [_checksum(table.name, records[table.name])]
                if table.name in records and table.layer != "posted"
                else []
            ),
            *(content.key for content in _contents(store, table)),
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


def is_current(store: Store) -> bool:
    return _built_state(store.root) == _state(store, _records(store))


def copied_rows(root: Path, table: str, column: str, value: str) -> pd.DataFrame | None:
    """Those with one value in a column, in the order of their loading. None if they cannot be read."""
    try:
        with connect() as connection:
            connection.execute(f"attach {quoted(root / DATABASE_FILE)} as db (read_only); use db")
            found = connection.sql(f"from {table} where {column} = ? order by rowid", params=[value]).to_arrow_table()
    except duckdb.Error:
        return None
    return contract(table).to_frame(found)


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


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def refresh(store: Store) -> None:
    """Bring the database up to `store`, from a copy of the old one where that helps. The caller holds the lock."""
    root, records = store.root, _records(store)
    path, state, built = root / DATABASE_FILE, _state(store, records), _built_state(root)
    if built == state:
        return
    scratch, is_renewed = scratch_path(root), False
    try:
        # The old file may be damaged, or held by another program.
        with suppress(OSError, duckdb.Error):
            if built.keys() == state.keys():
                shutil.copyfile(path, scratch)
                _build(scratch, store, records, _still_good(built, state))
                is_renewed = True
        if not is_renewed:
            scratch = scratch_path(root)
            _build(scratch, store, records, {})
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


def build_private(path: Path, store: Store, wanted: Collection[str]) -> None:
    """A database for one query, in which only the `wanted` tables have their rows.

    A table with a damaged file fails the queries that read it, and no others.
    """
    tables = [table for table in contracts() if table.name in wanted]
    _build(path, store, _records(store), {}, load=False)
    with connect() as connection:
        connection.execute(f"attach {quoted(path)} as db; use db")
        for table in tables:
            try:
                _load(connection, table, _contents(store, table))
            except InputError as error:
                columns = ", ".join(f'null::{_SQL_TYPES[c.type]} as "{c.name}"' for c in table.sql_columns)
                connection.execute(f"drop table {table.name}")
                connection.execute(f"create view {table.name} as select {columns} where error({quoted(error)})")


def _build(path: Path, store: Store, records: dict[str, pd.DataFrame], kept: State, *, load: bool = True) -> None:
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
                _renew(connection, table, store, kept.get(table.name, []))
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


def _renew(connection: duckdb.DuckDBPyConnection, table: Contract, store: Store, built: list[str]) -> None:
    """Bring a table from the pieces that it was `built` from to those of the store."""
    contents, have = _contents(store, table), set(built[1:])
    same = [content for content in contents if content.key in have]
    if table.by_month and len(same) < len(have):
        for span in _spans_around([content.month for content in same]):
            connection.execute(f"delete from {table.name} where market_date >= ?::date and market_date < ?::date", span)
    _load(connection, table, [content for content in contents if content.key not in have])


def _create(connection: duckdb.DuckDBPyConnection, table: Contract) -> None:
    if table.parameter:
        connection.execute(f"create or replace macro {table.name}({table.parameter}) as table {table.query}")
        connection.execute(f"comment on macro table {table.name} is {quoted(table.description)}")
        return
    kind = "view" if table.layer == "view" else "table"
    columns = ", ".join(f'"{column.name}" {_SQL_TYPES[column.type]}' for column in table.sql_columns)
    statements = [
        f"create or replace {kind} {table.name} {f'as {table.query}' if table.query else f'({columns})'}",
        f"comment on {kind} {table.name} is {quoted(table.description)}",
        *(f'comment on column {table.name}."{c.name}" is {quoted(c.comment)}' for c in table.sql_columns),
    ]
    connection.execute("; ".join(statements))


def _load(connection: duckdb.DuckDBPyConnection, table: Contract, contents: list[_Content]) -> None:
    """Through our own reader, which checks each checksum and takes no path for a pattern."""
    pieces: list[pa.Table] = []
    for content in contents:
        pieces.append(content.rows())
        if sum(map(len, pieces)) >= _ROWS_PER_INSERT or content is contents[-1]:
            connection.register("piece", pa.concat_tables(pieces, promote_options="default"))
            connection.execute(f"insert into {table.name} by name select * from piece")
            pieces = []
    if table.is_of_sets:
        # Old rows too, since a role can change.
        connection.execute(
            f"update {table.name} as own set set_year = sets.capability_year, set_role = sets.role "
            "from parameter_sets as sets where own.set_id = sets.set_id and set_role is distinct from sets.role"
        )
