"""Read-only SQL on a store."""

from __future__ import annotations

import logging
import re
import tempfile
from contextlib import suppress
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from capcurve.contracts import contracts
from capcurve.errors import InputError
from capcurve.store import database
from capcurve.store.opening import LOCK_FILE, open_store
from capcurve.store.reader import Store

log = logging.getLogger(__name__)

# Statements that cannot write to a file. A PIVOT is a CREATE of a temporary type, and then a SELECT.
_READING = ("SELECT", "EXPLAIN", "CREATE", "CREATE_FUNC", "SET", "VARIABLE_SET", "PRAGMA", "CALL", "MULTI")
_READ_ONLY = "`sql` is read-only: give a query, such as SELECT, DESCRIBE or SUMMARIZE."


def run_query(root: Path, sql: str) -> pd.DataFrame:
    """On the store's own database if that is current and can be read, or else on a private one."""
    store = open_store(root)
    if _is_usable(store):
        try:
            return _run(root / database.DATABASE_FILE, sql)
        except duckdb.Error as error:
            # Another client has it open for writing, and Windows would then refuse even a copy. Or it is damaged.
            if not database.is_in_use(error):
                log.warning("%s cannot be read, so the tables answer. Run `capcurve repair`.", database.DATABASE_FILE)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as spare:
        path = Path(spare, database.DATABASE_FILE)
        try:
            database.build_private(path, store, _tables_read(sql))
            return _run(path, sql)
        except duckdb.Error as error:
            raise _failure(error) from None


def _require_reading(connection: duckdb.DuckDBPyConnection, sql: str) -> None:
    """DuckDB lets a file that it has attached be attached again, or copied over. EXPLAIN ANALYZE runs its statement."""
    for statement in connection.extract_statements(sql):
        if statement.type.name not in _READING:
            raise InputError(_READ_ONLY)
        if statement.type.name == "EXPLAIN":
            explained = re.sub(r"(?is)^\s*explain\s+(\(.*?\)\s*|analy[sz]e\s+)?", "", statement.query)
            if explained == statement.query:
                raise InputError("Start the statement with EXPLAIN itself, and not with a comment.")
            _require_reading(connection, explained)


def _run(path: Path, sql: str) -> pd.DataFrame:
    """A DuckDB error that comes out of this is the file's fault, and not the query's."""
    with database.connect() as connection:
        connection.execute(f"attach {database.quoted(path)} as capcurve (read_only)")
        # One thread, because the last digits of a parallel sum vary from run to run.
        connection.execute(
            "use capcurve; set threads = 1; set enable_external_access = false; set lock_configuration = true"
        )
        try:
            _require_reading(connection, sql)
            result = connection.sql(sql)
            if result is None:
                raise InputError(_READ_ONLY)
            return _frame(result.to_arrow_table())
        except (duckdb.IOException, duckdb.FatalException, duckdb.InternalException, duckdb.SerializationException):
            raise
        except duckdb.Error as error:
            raise _failure(error) from None


def _failure(error: duckdb.Error) -> InputError:
    return InputError(f'The query failed: {error}\nSee the tables with: capcurve sql "show tables"')


def _is_usable(store: Store) -> bool:
    """Whether the store's own file is current, or can be renewed."""
    if not database.is_current(store):
        with suppress(Timeout, OSError), FileLock(store.root / LOCK_FILE, timeout=0):
            try:
                # A run may have committed since it was opened.
                database.refresh(open_store(store.root))
            except InputError as damage:
                log.warning("%s", damage)
        if not database.is_current(store):
            return False
    # A log beside the file holds some client's own changes, which are not the store's.
    return not (store.root / f"{database.DATABASE_FILE}.wal").exists()


def _tables_read(sql: str) -> set[str]:
    """Those that the query names, itself or through views. All, if it can make up a name or asks about storage."""
    queries = {table.name: table.query for table in contracts()}
    words = set(re.findall(r"\w+", sql.lower()))
    if any(word.startswith(("query", "duckdb_", "pragma", "json_execute")) for word in words):
        return set(queries)
    while more := {w for name in words & queries.keys() for w in re.findall(r"\w+", queries[name].lower())} - words:
        words |= more
    return words & queries.keys()


def _frame(table: pa.Table) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_decimal(column.type):
            with suppress(pa.ArrowInvalid):
                column = column.cast(pa.string()).cast(pa.float64() if column.type.scale else pa.int64())
        if pa.types.is_interval(column.type):
            spans = column.to_pylist()
            column = pa.array([s and f"{s.months} months {s.days} days {s.nanoseconds / 1e9:g} seconds" for s in spans])
        unique = name
        while unique in columns:
            unique += "_"
        nested = pa.types.is_nested(column.type)
        columns[unique] = pd.Series(column.to_pylist()) if nested else column.to_pandas(integer_object_nulls=True)
    return pd.DataFrame(columns)
