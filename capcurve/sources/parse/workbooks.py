"""Workbooks, a sheet at a time, in the memory that the data of that sheet needs."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capcurve.errors import InputError
from capcurve.sources.parse import grids

Grid = list[list[str]]

# A sheet becomes a full rectangle. One that is larger than this and mostly empty is searched for stray cells.
_SMALL_SHEET_CELLS = 100_000
_STRAY_AFTER_ROWS, _STRAY_AFTER_COLUMNS = 1_000, 20
_MOST_STRAYS = 20


class SheetTooLarge(InputError):
    pass


class Workbook(Mapping[str, Grid]):
    """Sheets by name, as text. A sheet is read when it is first asked for, and `notes` then has what it left out."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self.notes: dict[str, str] = {}
        self._grids: dict[str, Grid] = {}
        with self._opening():
            # openpyxl streams a sheet, so a far-off cell costs nothing. It reads only .xlsx.
            self._is_xlsx = grids.is_zip(data) and "xl/workbook.xml" in grids.open_zip(name, data).namelist()
            self._book = _xlsx(data) if self._is_xlsx else _calamine(data)
            self._names = [each.title for each in self._book.worksheets] if self._is_xlsx else self._book.sheet_names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, sheet: object) -> bool:
        return sheet in self._names

    def __getitem__(self, sheet: str) -> Grid:
        if sheet not in self._grids:
            with self._opening():
                rows = self._rectangle(sheet, list(self._cells(sheet)))
            self._grids[sheet] = [[_cell_text(cell) for cell in row] for row in rows]
        return self._grids[sheet]

    def readable(self) -> Iterator[tuple[str, Grid]]:
        """Each sheet but those that are too large, which get a note."""
        for sheet in self:
            try:
                yield sheet, self[sheet]
            except SheetTooLarge as error:
                self.notes[sheet] = str(error)

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            # openpyxl warns of styles and extensions that it leaves out, none of which is data.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                yield
        except (KeyboardInterrupt, SystemExit, InputError):
            raise
        except BaseException as error:  # A panic in the Rust reader is no Exception.
            raise InputError(
                f"{self.name} cannot be opened as a workbook ({error}). Save it as .xlsx, without a password."
            ) from None

    def _cells(self, sheet: str) -> Iterator[tuple[int, int, Any]]:
        """The row, column and value of each cell that has one, counted from 1."""
        if self._is_xlsx:
            found = self._book[sheet]
            # The size that a file declares is often wrong.
            found.reset_dimensions()
            rows, first_column = found.iter_rows(values_only=True), 1
        else:
            found = self._book.get_sheet_by_name(sheet)
            rows, first_column = (found.iter_rows(), found.start[1] + 1) if found.start else ([], 1)
        for row, values in enumerate(rows, 1):
            yield from (
                (row, column, value) for column, value in enumerate(values, first_column) if value not in ("", None)
            )

    def _rectangle(self, sheet: str, cells: list[tuple[int, int, Any]]) -> list[list[Any]]:
        rows, columns = (np.array([cell[n] for cell in cells], dtype=np.int64) for n in (0, 1))
        kept = ~self._strays(sheet, rows, columns)
        grid = np.full((rows[kept].max(initial=0), columns[kept].max(initial=0)), "", dtype=object)
        grid[rows[kept] - 1, columns[kept] - 1] = np.array([value for *_, value in cells], dtype=object)[kept]
        return list(grid.tolist())

    def _strays(self, sheet: str, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which of the cells at these places, counted from 1, lie far from the table. They get a note."""
        none = np.zeros(len(rows), dtype=bool)
        if not len(rows) or columns.max() * rows.max() <= min(max(_SMALL_SHEET_CELLS, 4 * len(rows)), grids.MAX_ROWS):
            return none
        stray = (rows > _reach(rows, _STRAY_AFTER_ROWS)) | (columns > _reach(columns, _STRAY_AFTER_COLUMNS))
        if stray.sum() > _MOST_STRAYS or stray.all():
            stray = none
        if columns[~stray].max() * rows[~stray].max() > grids.MAX_ROWS:
            raise SheetTooLarge(
                f"{self.name}, sheet {sheet} spans more than the limit of {grids.MAX_ROWS:,} cells, and was not read. "
                "Delete its stray cells."
            )
        if places := ", ".join(map(_cell_name, rows[stray], columns[stray])):
            self.notes[sheet] = f"{self.name}, sheet {sheet}: cells far from the table were left out: {places}."
        return stray


def _calamine(data: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _xlsx(data: bytes) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)


def _cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, place = divmod(column - 1, 26)
        letters = chr(ord("A") + place) + letters
    return f"{letters}{row}"


def _reach(positions: NDArray[np.int64], gap: int) -> int:
    """The last row or column before the first wide gap that lies beyond most cells."""
    held = np.unique(positions[positions >= np.quantile(positions, 0.5, method="lower")])
    return int(held[np.append(np.diff(held) > gap, True).argmax()])


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime):
        # Excel keeps times as fractions of a day, which miss the second by a hair.
        return (cell + timedelta(milliseconds=500)).isoformat(timespec="seconds").removesuffix("T00:00:00")
    if isinstance(cell, timedelta):
        return f"{round(cell.total_seconds()) // 3600}:{round(cell.total_seconds()) // 60 % 60:02d}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()
