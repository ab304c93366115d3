"""A store's input tables. Each part is the fold of its imports; a file under tables/ only saves folding it again."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from pydantic import BaseModel, Field

from capcurve.contracts import INTERVAL_TABLES, contract
from capcurve.errors import InputError
from capcurve.store.atomic import parquet_bytes, sha256
from capcurve.store.catalog import Catalog, Piece
from capcurve.store.entries import StoredFile
from capcurve.store.fold import fold
from capcurve.store.log import FORMAT
from capcurve.store.sharing import read_stored

INDEX_FILE = "catalog.json"
# Raise it when the fold changes, so that the files of the old one are not trusted.
_FOLD_VERSION = 1


class Part(BaseModel):
    """A part as it was folded from the imports that `recipe` stands for."""

    recipe: str
    file: StoredFile
    superseded: list[str] = Field(default_factory=list)


class Index(BaseModel):
    """What has been derived from the record. Each item says from what, so an old index is only a less useful one."""

    format: int = FORMAT
    commits: int = 0
    # By table, and then by month or "all".
    tables: dict[str, dict[str, Part]] = Field(default_factory=dict)
    # By a selection of rows and a recipe, the digest of those rows and the files behind them.
    digests: dict[str, tuple[str, list[str]]] = Field(default_factory=dict)


def is_intact(root: Path, file: StoredFile) -> bool:
    path = root / file.path
    return path.is_file() and sha256(read_stored(path)) == file.sha256


def from_parquet(data: bytes) -> pa.Table:
    return pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read()


class Tables:
    """As the record stood when it was opened. `unsaved` has, by path, files that exist only in memory."""

    def __init__(self, root: Path, catalog: Catalog, index: Index, unsaved: dict[str, bytes] | None = None) -> None:
        self.root, self.catalog, self.index = root, catalog, index
        self.unsaved = {} if unsaved is None else unsaved

    def checked_bytes(self, file: StoredFile) -> bytes:
        if file.path in self.unsaved:
            return self.unsaved[file.path]
        path = self.root / file.path
        try:
            data = read_stored(path)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            raise InputError(f"{path} is missing. Run `capcurve repair`, or restore it from a backup.") from None
        if sha256(data) != file.sha256:
            raise InputError(
                f"{path} has changed since it was written. Run `capcurve repair`, or restore it from a backup."
            )
        return data

    def frame(self, table: str, file: StoredFile) -> pd.DataFrame:
        return contract(table).to_frame(from_parquet(self.checked_bytes(file)))

    def _pieces(self, table: str | None, part: str) -> list[Piece]:
        return self.catalog.pieces.get(table or "", {}).get(part, [])

    def parts(self, table: str) -> list[str]:
        return sorted(
            {part for name in (table, INTERVAL_TABLES.get(table, "")) for part in self.catalog.pieces.get(name, {})}
        )

    def recipe(self, table: str, part: str) -> str:
        """A digest of all that the part is folded from."""
        pieces = [*self._pieces(table, part), *self._pieces(INTERVAL_TABLES.get(table), part)]
        steps = [(file.sha256, taken.source_id, taken.batch, taken.clears_span) for taken, file in pieces]
        return sha256(repr((_FOLD_VERSION, table, steps)).encode())[:16]

    def declaring(self, table: str) -> list[str]:
        """The files behind a table that is a whole list. They count even if they hold no rows."""
        imports = [piece.taken for piece in self._pieces(table, "all")]
        last = {imports[-1].source_id, *imports[-1].batch} if imports else set()
        return list(dict.fromkeys(each.source_id for each in imports if each.source_id in last))

    def known_parts(self) -> list[Part]:
        """Those that the index has, and that are still the fold of their imports."""
        listed = ((table, name, part) for table, parts in self.index.tables.items() for name, part in parts.items())
        return [part for table, name, part in listed if part.recipe == self.recipe(table, name)]

    def part(self, table: str, part: str) -> Part:
        known = self.index.tables.get(table, {}).get(part)
        return known if known and known.recipe == self.recipe(table, part) else self.fold_part(table, part)

    def fold_part(self, table: str, part: str) -> Part:
        declared, pieces = contract(table), self._pieces(table, part)
        finer = INTERVAL_TABLES.get(table, "")
        intervals = self.read(finer, [part]) if self._pieces(finer, part) else None
        if len(pieces) == 1 and intervals is None:
            data, rows, superseded = self.checked_bytes(pieces[0].file), pieces[0].file.rows, set[str]()
        else:
            found, superseded = fold(declared, [(taken, self.frame(table, file)) for taken, file in pieces], intervals)
            data, rows = parquet_bytes(declared.to_arrow(found)), len(found)
        checksum = sha256(data)
        file = StoredFile(path=f"tables/{table}/{part}.{checksum[:12]}.parquet", sha256=checksum, rows=rows)
        self.unsaved[file.path] = data
        folded = Part(recipe=self.recipe(table, part), file=file, superseded=sorted(superseded))
        self.index.tables.setdefault(table, {})[part] = folded
        return folded

    def part_rows(self, table: str, part: str) -> pa.Table:
        file = self.part(table, part).file
        try:
            data = self.checked_bytes(file)
        except InputError:
            # It is damaged, or a later run has removed it.
            data = self.checked_bytes(self.fold_part(table, part).file)
        return contract(table).conformed(from_parquet(data))

    def read(self, table: str, parts: Iterable[str] | None = None, zones: Sequence[str] | None = None) -> pd.DataFrame:
        """An input table: all of it, or some months and zones."""
        held, pieces = self.parts(table), [contract(table).conformed(contract(table).arrow_schema.empty_table())]
        for part in held if parts is None else sorted(set(held) & set(parts)):
            rows = self.part_rows(table, part)
            pieces.append(rows if zones is None else rows.filter(pc.is_in(rows["zone"], pa.array(zones, pa.string()))))
        return contract(table).to_frame(pa.concat_tables(pieces))

    def states(self, source_ids: Iterable[str] | None = None) -> dict[str, str]:
        """By source: current, superseded in some row, undone, or archived if no table ever took its rows."""
        wanted = list(self.catalog.sources if source_ids is None else source_ids)
        states = dict.fromkeys(wanted, "archived") | dict.fromkeys(self.catalog.undone.intersection(wanted), "undone")
        imports = [taken for taken in self.catalog.imports if taken.source_id in states]
        states |= {taken.source_id: "current" for taken in imports}
        for table, part in {
            (table, part) for taken in imports for table, parts in taken.rows.items() for part in parts
        }:
            if len(self._pieces(table, part)) > 1:
                states |= {each: "superseded" for each in self.part(table, part).superseded if each in states}
        return states
