"""Workbooks, a sheet at a time, in the memory that the data of that sheet needs."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capcurve.errors import InputError, did_you_mean
from capcurve.sources.parse import grids

Grid = list[list[str]]

# A sheet becomes a full rectangle. One that is larger than this and mostly empty is searched for stray cells.
_SMALL_SHEET_CELLS = 100_000
_STRAY_AFTER_ROWS, _STRAY_AFTER_COLUMNS = 1_000, 20
_MOST_STRAYS = 20
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


class Workbook(Mapping[str, Grid]):
    """Sheets by name, as text. A sheet is read when it is first asked for, and `notes` then has what it left out."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self.notes: dict[str, str] = {}
        self._grids: dict[str, Grid] = {}
        self._data = data
        with self._opening():
            # openpyxl streams a sheet, so a far-off cell costs nothing. It reads only .xlsx.
            self._is_xlsx = grids.is_zip(data) and "xl/workbook.xml" in grids.open_zip(name, data).namelist()
            self._book = _xlsx(data) if self._is_xlsx else _calamine(data)
            self._names = [each.title for each in self._book.worksheets] if self._is_xlsx else self._book.sheet_names

    @property
    def counts_from_1904(self) -> bool:
        return self._is_xlsx and bool(self._book.epoch.year == 1904)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, sheet: object) -> bool:
        return sheet in self._names

    def __getitem__(self, sheet: str) -> Grid:
        if sheet not in self._grids:
            with self._opening():
                self._grids[sheet] = self._rectangle(sheet, list(self._cells(sheet)))
        return self._grids[sheet]

    def unmerged(self, sheet: str, first_row: int) -> Grid:
        """The rows from `first_row` on, counted from 0. A merged cell holds for all its rows, and a number for all
        its columns too."""
        rows = [list(row) for row in self[sheet]]
        with self._opening():
            # Only calamine gives merged cells without loading every sheet, but a far-off cell would fill its memory.
            merged = [] if sheet in self.notes else _calamine(self._data).get_sheet_by_name(sheet).merged_cell_ranges
        for (top, left), (bottom, right) in merged or []:
            if first_row <= top < len(rows) and left < len(rows[top]):
                text = rows[top][left]
                end = min(right + 1, len(rows[top])) if re.fullmatch(r"[-$\d.,%]+", text) else left + 1
                for row in rows[top : bottom + 1]:
                    row[left:end] = [text] * (end - left)
        return rows[first_row:]

    def chosen(self, sheet: str | None) -> dict[str, Grid]:
        """The sheet that --sheet names, or else all."""
        if sheet is not None and sheet not in self:
            raise InputError(f"{self.name} has no sheet '{sheet}'. {did_you_mean(sheet, self)}")
        return {name: self[name] for name in self if sheet in (None, name)}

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

    def _cells(self, sheet: str) -> Iterator[tuple[int, int, str]]:
        """The row, column and text of each cell that has any, counted from 1."""
        if self._is_xlsx:
            found = self._book[sheet]
            # The size that a file declares is often wrong.
            found.reset_dimensions()
            filled = (cell for row in found.iter_rows() for cell in row if cell.value not in ("", None))
            yield from ((cell.row, cell.column, _cell_text(cell.value, cell.number_format)) for cell in filled)
        elif (found := self._book.get_sheet_by_name(sheet)).start:
            for row, values in enumerate(found.iter_rows(), 1):
                cells = enumerate(values, found.start[1] + 1)
                yield from ((row, column, _cell_text(value)) for column, value in cells if value != "")

    def _rectangle(self, sheet: str, cells: list[tuple[int, int, str]]) -> Grid:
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
            raise InputError(
                f"{self.name}, sheet {sheet} spans more than the limit of {grids.MAX_ROWS:,} cells. Delete its "
                "stray cells, or name another with --sheet."
            )
        if places := ", ".join(f"{letters(n - 1)}{row}" for row, n in zip(rows[stray], columns[stray], strict=True)):
            self.notes[sheet] = f"{self.name}, sheet {sheet}: cells far from the table were left out: {places}."
        return stray


def _calamine(data: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _xlsx(data: bytes) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)


def letters(column: int) -> str:
    """A column's name in a workbook, counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _reach(positions: NDArray[np.int64], gap: int) -> int:
    """The last row or column before the first wide gap that lies beyond most cells."""
    held = np.unique(positions[positions >= np.quantile(positions, 0.5, method="lower")])
    return int(held[np.append(np.diff(held) > gap, True).argmax()])


def _cell_text(cell: Any, number_format: str = "") -> str:
    # A % in quotes or after a backslash is only printed. Any other also multiplies by 100.
    if "%" in number_format.replace("_%", "") and type(cell) in (int, float):
        return f"{cell * (100 if '%' in _LITERALS.sub('', number_format) else 1):.13g}%"
    if isinstance(cell, datetime):
        # Excel keeps times as fractions of a day, which miss the second by a hair.
        return (cell + timedelta(milliseconds=500)).isoformat(timespec="seconds").removesuffix("T00:00:00")
    if isinstance(cell, timedelta):
        return f"{round(cell.total_seconds()) // 3600}:{round(cell.total_seconds()) // 60 % 60:02d}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()
