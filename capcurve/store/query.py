"""Read-only SQL on a store."""

from __future__ import annotations

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from capcurve.errors import InputError
from capcurve.store import database
from capcurve.store.reader import Store
from capcurve.store.writer import LOCK_FILE


def run_query(root: Path, sql: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as spare, database.connect() as connection:
        path = _current_database(root, Path(spare))
        try:
            connection.execute(f"attach {database.quoted(path)} as capcurve (read_only)")
        except duckdb.Error:
            # Another client has it open for writing.
            copy = shutil.copyfile(path, Path(spare) / "copy.duckdb")
            connection.execute(f"attach {database.quoted(copy)} as capcurve (read_only)")
        # One thread, because the last digits of a parallel sum vary from run to run.
        connection.execute(
            "use capcurve; set threads = 1; set enable_external_access = false; set lock_configuration = true"
        )
        try:
            result = connection.sql(sql)
            if result is None:
                raise InputError("`sql` is read-only: give a query, such as SELECT, DESCRIBE or SUMMARIZE.")
            return _frame(result.to_arrow_table())
        except duckdb.Error as error:
            raise InputError(f'The query failed: {error}\nSee the tables with: capcurve sql "show tables"') from None


def _current_database(root: Path, spare: Path) -> Path:
    """The store's own file, renewed if need be; or a private one where that cannot be renewed."""
    path = root / database.DATABASE_FILE
    if database.is_current(root, Store.open(root).catalog):
        # A log beside the file holds some client's own changes, which are not the store's.
        has_log = path.with_name(f"{path.name}.wal").exists()
        return Path(shutil.copyfile(path, spare / path.name)) if has_log else path
    with suppress(Timeout, OSError), FileLock(root / LOCK_FILE, timeout=0):
        database.refresh(root, Store.open(root).catalog)
    catalog = Store.open(root).catalog
    if database.is_current(root, catalog):
        return path
    Store(root, catalog).steadily(lambda now: database.build(spare / database.DATABASE_FILE, root, now.catalog))
    return spare / database.DATABASE_FILE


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
