"""What can be taken back out of capcurve.duckdb, which is a copy of every table: rows, and a lost catalog."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from capcurve.contracts import as_frame, contract, contracts
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.results import FIRST_VERSION, PARAMETERS_FILE
from capcurve.sources.files import kinds_of
from capcurve.store import database
from capcurve.store.atomic import sha256
from capcurve.store.catalog import (
    CATALOG_COPY,
    CATALOG_FILE,
    FORMAT,
    Catalog,
    DamagedCatalog,
    OfficialTerm,
    SetEntry,
    Source,
    StoredFile,
    StudyEntry,
    Withdrawal,
    read_catalog,
)
from capcurve.store.merge import credited_ids
from capcurve.store.sharing import read_stored


def _query(root: Path, sql: str, values: list[str]) -> pa.Table | None:
    try:
        with database.connect() as connection:
            connection.execute(f"attach {database.quoted(root / database.DATABASE_FILE)} as db (read_only); use db")
            return connection.sql(sql, params=values or None).to_arrow_table()
    except duckdb.Error:
        return None


def copied_rows(root: Path, table: str, where: Mapping[str, str]) -> pd.DataFrame | None:
    """In the order of their loading, or None if they cannot be read. `where` has SQL expressions and their values."""
    conditions = " and ".join(["true", *(f"{expression} = ?" for expression in where)])
    found = _query(root, f"select * from {table} where {conditions} order by rowid", list(where.values()))
    return None if found is None else contract(table).to_frame(found)


def recovered_catalog(root: Path) -> tuple[Catalog, str]:
    """The catalog, and where it was found."""
    try:
        if catalog := read_catalog(root, CATALOG_COPY):
            return catalog, f"{CATALOG_FILE} is restored from {CATALOG_COPY}, as the last run that finished left it."
    except DamagedCatalog:
        pass
    return _from_the_database(root), (
        f"{CATALOG_FILE} had no copy, so it is put together from {database.DATABASE_FILE} and the files as they stand. "
        "The order of imports is assumed, and the next pull reads its files again. Run `capcurve verify`."
    )


def _records(root: Path, table: str) -> list[dict[str, Any]]:
    if (found := _query(root, f"select * from {table}", [])) is None:
        raise InputError(
            f"{root / CATALOG_FILE} cannot be recovered: neither {CATALOG_COPY} nor the DuckDB file can be read. "
            "Close any program that has the latter open, or restore the catalog from a backup. Nothing was changed."
        )
    # Through pandas, since pyarrow needs a time zone database to give Python's own times.
    rows = as_frame(found).astype(object)
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in rows.to_dict("records")]


def _file(root: Path, path: Path) -> StoredFile:
    """No checksum fits a file that is plainly cut, so it is then repaired like any other."""
    data, name = read_stored(path), path.relative_to(root).as_posix()
    try:
        rows = pyarrow.parquet.ParquetFile(pa.BufferReader(data)).metadata.num_rows if path.suffix == ".parquet" else 0
    except (pa.ArrowException, OSError):
        return StoredFile(path=name, sha256="")
    cut = (path.suffix == ".html" and b"</html>" not in data) or (path.suffix == ".xlsx" and not is_zipfile(path))
    return StoredFile(path=name, sha256="" if cut else sha256(data), rows=rows)


def _folder(root: Path, folder: Path) -> dict[str, StoredFile]:
    return {p.relative_to(folder).as_posix(): _file(root, p) for p in sorted(folder.rglob("*")) if p.is_file()}


def _from_the_database(root: Path) -> Catalog:
    sources, sets, studies = (_records(root, name) for name in ("source_files", "parameter_sets", "studies"))
    made_up = any(row.get("synthetic") or row.get("basis") == "synthetic" for row in (*sources, *sets, *studies))
    # Version 0.1.0 wrote no such column, and its rows still need their upgrade.
    catalog = Catalog(format=FORMAT if any("synthetic" in row for row in sources) else 1)
    catalog.kind = "synthetic" if made_up else "real" if sources or sets else None
    catalog.sources = {row["source_id"]: Source(**{"stand_in": None, "synthetic": made_up, **row}) for row in sources}
    catalog.validations = {path.stem: _file(root, path) for path in sorted(root.glob("validations/*.parquet"))}
    catalog.sweeps = {folder.name: _folder(root, folder) for folder in sorted(root.glob("sweeps/*"))}
    _find_tables(root, catalog)
    for row in sets:
        _find_set(root, catalog, row)
    for terms in catalog.terms.values():
        official = {row["set_id"] for row in sets if row["role"] == "official"}
        terms.sort(key=lambda term: (term.set_id in official, term.effective_date))
    for row in studies:
        # Which files it used is lost. Counting all of them keeps a confidential one out of its public copy.
        files = _folder(root, root / row["folder"])
        catalog.studies[row["study_id"]] = StudyEntry(**row, files=files, source_ids=list(catalog.sources))
    return catalog


def _find_tables(root: Path, catalog: Catalog) -> None:
    for table in contracts("input"):
        # A run that died can have left two files for one part. The older was committed.
        for path in sorted(root.glob(f"tables/{table.name}/*.*.parquet"), key=lambda path: -path.stat().st_mtime_ns):
            (part, start, _), file = path.name.split("."), _file(root, path)
            if file.sha256.startswith(start):
                rows = table.to_frame(pyarrow.parquet.ParquetFile(pa.BufferReader(read_stored(path))).read())
                if credited_ids(table, rows, table.measures) - catalog.sources.keys():
                    raise InputError(
                        f"{root / CATALOG_FILE} cannot be recovered: the DuckDB file is older than {file.path}, "
                        "and does not know its files. Restore the catalog from a backup. Nothing was changed."
                    )
            else:
                file.sha256 = start
            catalog.tables.setdefault(table.name, {})[part] = file
        if table.replace == "table":
            current = [i for i, s in catalog.sources.items() if s.kind in kinds_of(table.name) and s.state == "current"]
            catalog.declared |= {table.name: current} if current else {}
        if months := _query(root, f"select distinct strftime(market_date, '%Y-%m') from {table.name}", []):
            for month in months[0].to_pylist():
                gone = StoredFile(path=f"tables/{table.name}/{month}.{'0' * 12}.parquet", sha256="")
                catalog.tables.setdefault(table.name, {}).setdefault(month, gone)


def _find_set(root: Path, catalog: Catalog, row: dict[str, Any]) -> None:
    set_id, year = row["set_id"], row["capability_year"]
    folder = f"published/{CapabilityYear.parse(year).folder_name}/{set_id}"
    files = {PARAMETERS_FILE: StoredFile(path=f"{folder}/{PARAMETERS_FILE}", sha256=""), **_folder(root, root / folder)}

    def column(table: str, name: str) -> list[str]:
        found = _query(root, f"select {name} from {table} where set_id = ? order by rowid", [set_id])
        return list(dict.fromkeys(found[0].to_pylist())) if found else []

    try:
        version = json.loads(read_stored(root / folder / PARAMETERS_FILE)).get("version", FIRST_VERSION)
    except (OSError, ValueError):
        version, files[PARAMETERS_FILE].sha256 = row.get("version", FIRST_VERSION), ""
    why, withdrawn_at = row.get("withdrawn_why"), row.get("withdrawn_at_utc", datetime.now(UTC))
    catalog.sets[set_id] = SetEntry(
        **{name: row[name] for name in ("set_id", "capability_year", "basis", "window_start", "window_end")},
        localities=column("curve_parameters", "locality"),
        source_ids=[each for each in column("set_sources", "source_id") if each in catalog.sources],
        what_if=row["role"] == "what_if",
        draft=row["role"] == "draft",
        withdrawal=Withdrawal(why=why, at_utc=withdrawn_at) if why else None,
        scenario=row.get("scenario"),
        published_at_utc=row["published_at_utc"],
        folder=folder,
        run_id=min(column("validation_results", "run_id"), default=""),
        files=files,
        version=version,
    )
    if "effective_date" in row:
        catalog.terms.setdefault(year, []).append(OfficialTerm(set_id=set_id, effective_date=row["effective_date"]))
