"""A file's cells under their headers. It names places in errors, and keeps the account of what was read."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from capcurve.errors import InputError, did_you_mean
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse.account import Account, flag, quoted, stated
from capcurve.sources.parse.headers import heading, time_heading
from capcurve.sources.parse.names import NAMES, in_brackets, plain, spaced, take, without_unit


@dataclass(frozen=True)
class Field:
    """A column that a reader looks for: its clean name, then the other names that people give it."""

    name: str
    aliases: tuple[str, ...] = ()

    def matches(self, header: str) -> bool:
        known = {plain(name) for name in (self.name, *self.aliases)}
        return plain(header) in known or plain(without_unit(header)) in known


class Named(Field):
    """A column whose other names are in data/names.toml, under its own name or its one alias."""

    def matches(self, header: str) -> bool:
        pattern = NAMES["header"][(self.aliases or [self.name])[0]]
        return plain(header) == plain(self.name) or bool(re.fullmatch(pattern, spaced(without_unit(header))))


@dataclass
class Table:
    """Cells by column position, indexed by row number in the file."""

    name: str
    headers: list[str]
    cells: pd.DataFrame
    options: ReadOptions
    # Empty for a workbook or Parquet, whose numbers need no decimal mark.
    delimiter: str = ""
    preamble: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # For several files read as one: each file's name and the row number of its header.
    parts: list[tuple[str, int]] = field(default_factory=list)
    # What stands over each column in the rows above the header.
    above: dict[int, str] = field(default_factory=dict)
    # The lines around the table, which speak of all of it.
    titles: list[str] = field(default_factory=list)
    # Those of them that are below the table, and may only mention what they name.
    footnotes: list[str] = field(default_factory=list)
    account: Account = field(default_factory=Account)
    # Parquet has columns of numbers and times, and no rows but data.
    is_typed: bool = False
    # Some workbooks count their days from 1904.
    counts_from_1904: bool = False

    def full_header(self, column: int) -> str:
        header = self.headers[column]
        return f"{header} ({self.above[column]})" if header and column in self.above else header

    def place(self, row: int) -> str:
        part = next(((name, start) for name, start in reversed(self.parts) if start < row), None)
        return f"{self.name}, {part[0]}, row {row - part[1] + 1}" if part else f"{self.name}, row {row}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    def refuse(self, bad: Any, column: int, problem: str) -> None:
        """Stop at the first row where `bad` is true, quoting its cell in `column`."""
        rows = self.cells.index[np.asarray(bad, dtype=bool)]
        if len(rows):
            others = f" {len(rows) - 1:,} more rows are like it." if len(rows) > 1 else ""
            cell = " ".join(str(self.cells[column][np.asarray(bad, dtype=bool)].iloc[0]).split())[:60]
            raise self.error(rows[0], f"'{cell}' under '{self.headers[column]}' {problem}{others}")

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def remark(self, text: str) -> None:
        if text not in self.account.remarks:
            self.account.remarks.append(text)

    def option(self, name: str) -> Any:
        """An option's value, where it decides something."""
        self.account.options_used.add(name)
        return getattr(self.options, name)

    def is_stated(self, option: str) -> bool:
        return option in stated(self.options)

    def agree(self, option: str, held: Iterable[Any], where: str, given: Any = None) -> None:
        """The file says what an option is for, so the option must be among the values `held`."""
        if self.is_stated(option):
            given, values = given or getattr(self.options, option), set(held)
            if values and given not in values:
                raise InputError(
                    f"{self.name}: {where} says {', '.join(sorted(map(str, values))[:6])}, but {flag(option)} says "
                    f"{given}. Correct the one that is wrong, or leave out the option."
                )
            if len(values) == 1:
                self.account.options_used.add(option)

    def use(self, column: int, role: str, unknown: str = "") -> None:
        """Record what a column is read as, with a warning for the words of its header that were not understood."""
        header = self.full_header(column)
        if unknown and header not in self.account.roles:
            self.note(f"'{unknown}' in the header '{header}' was not understood. It was read as {role}: check that.")
        # A second look for a column keeps what else it was read as.
        if role not in self.account.roles.get(header, "").split(" and "):
            self.account.roles[header] = role

    def labelled(self, name: str) -> list[int]:
        """The columns that --label gives for `name`: those with that header, or else with it in theirs."""
        if (label := self.options.labels.get(name)) is None:
            return []
        self.account.options_used.add(f"labels.{name}")
        texts = [(n, plain(text)) for n, header in enumerate(self.headers) for text in (header, self.full_header(n))]
        found = [n for n, text in texts if text == plain(label)] or [n for n, text in texts if plain(label) in text]
        if not found:
            raise InputError(f"{self.name} has no column '{label}'. {did_you_mean(label, self.headers)}")
        return list(dict.fromkeys(found))

    def only(self, found: Sequence[int], name: str) -> int | None:
        if len(found) > 1:
            names = " and ".join(f"'{self.full_header(n)}'" for n in found)
            raise InputError(f'{self.name}: {names} could each be {name}. Choose with --label {name}="…".')
        return found[0] if found else None

    def find(self, wanted: Field) -> int | None:
        """The position of a field's column, or None. A column that a label gives to another field is not it."""
        taken = {plain(label) for name, label in self.options.labels.items() if name != wanted.name}
        named = [n for n, header in enumerate(self.headers) if wanted.matches(header)]
        found = self.labelled(wanted.name) or (
            named if len(named) < 2 else [n for n in named if plain(self.headers[n]) not in taken]
        )
        if (column := self.only(found, wanted.name)) is not None:
            is_labelled = wanted.name in self.options.labels
            self.use(column, wanted.name, "" if is_labelled else unknown_words(self.headers[column], wanted))
        return column

    def require(self, wanted: Field) -> int:
        column = self.find(wanted)
        if column is None:
            raise self.lacks(wanted.name)
        return column

    def lacks(self, name: str) -> InputError:
        return InputError(
            f"{self.name} has no column '{name}'; it has {quoted(filter(None, self.headers))}. "
            f'Rename one, or name it with --label {name}="…".'
        )

    def append(self, header: str, cells: Any) -> int:
        """Add a column that is made from others."""
        self.cells = self.cells.iloc[:, : len(self.headers)].copy()
        self.cells[len(self.headers)] = cells
        self.headers = [*self.headers, header]
        return len(self.headers) - 1

    def keep(self, rows: Any) -> None:
        self.cells = self.cells[np.asarray(rows, dtype=bool)]

    def others(self, used: Iterable[int | None]) -> list[int]:
        """The named columns that are not among `used`."""
        taken = {*used, self.find(SYNTHETIC)}
        return [n for n, header in enumerate(self.headers) if header and n not in taken]

    def add_footnotes(self, rows: Iterable[Iterable[str]]) -> None:
        lines = [" ".join(filter(None, row)) for row in rows]
        self.footnotes += lines
        self.titles += lines

    def unused(self) -> list[tuple[int, str]]:
        """The named columns that have not been read, with their headers."""
        read = {*self.account.roles, *self.account.measured}
        return [(n, self.headers[n]) for n in self.others([]) if self.full_header(n) not in read]

    def mapped(self, column: int, convert: Callable[[str], Any], problem: str) -> pd.Series:
        """Each cell through `convert`, which returns None for a cell that it does not know."""
        codes, uniques = pd.factorize(self.cells[column], use_na_sentinel=False)
        converted = pd.Series([convert(_text(cell)) for cell in uniques], dtype=None if len(uniques) else "str")
        self.refuse(converted.isna().to_numpy()[codes], column, problem)
        return converted.take(codes).set_axis(self.cells.index)

    @property
    def is_synthetic(self) -> bool:
        column = self.find(SYNTHETIC)
        return column is not None and bool(
            self.cells[column].astype("str").str.lower().isin(["true", "1", "yes"]).any()
        )


SYNTHETIC = Field("synthetic")


def unknown_words(header: str, wanted: Field) -> str:
    """The words in a header's brackets that are no unit, no qualifier and no name of the field."""
    if not in_brackets(header) or not time_heading(header).unknown:
        return ""
    own = "|".join(spaced(" ".join((wanted.name, *wanted.aliases, "summer winter spot monthly strip yes no"))).split())
    return take({"": rf"{own}|\d+|text|id|name|[a-z]"}, heading(header).unknown)[1]


def _text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
