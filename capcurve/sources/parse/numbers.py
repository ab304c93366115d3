"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from capcurve.errors import InputError
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse.table import Table

_MISSING = {"", ".", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd", "<na>"}
_DRESSING = re.compile(r"US\$|USD|\$|(?<![\d.,\s])\s+|\s+(?![\d.,\s])|^['=]|\"")
# A space or an apostrophe is part of a number only before three digits.
_GROUPED = re.compile(r"(?<![\d.,])\d{1,3}(?:[\s'’]\d{3})+(?!\d)")
_BY_MARK = {
    "point": re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?|\.\d+"),
    "comma": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?|,\d+"),
}


def numbers(table: Table, column: int) -> pd.Series:
    """A column as floats, with NaN where the cell is blank or says that it is missing."""
    cells = table.cells[column]
    table.account.measured.add(table.full_header(column))
    if cells.dtype.kind == "M":
        raise InputError(f"{table.name}: '{table.headers[column]}' holds times, not numbers. Check the headers.")
    if table.options.decimal == "point" or (table.delimiter and table.options.decimal):
        table.option("decimal")
    values = cells.astype(float) if cells.dtype.kind == "f" else _plain_numbers(table, cells)
    if values is None:
        mark = table.option("decimal") or _decimal_mark(table, column)
        problem = f"is not a number with a decimal {mark}. Correct it, or leave it blank if it is unknown."
        # NaN stands for a bad cell in `mapped`, so a missing one travels as infinity.
        return table.mapped(column, lambda cell: _number(cell, mark), problem).astype(float).replace(np.inf, np.nan)
    table.refuse(np.isinf(values), column, "is not a finite number. Correct it.")
    return values


def required_numbers(table: Table, column: int) -> pd.Series:
    values = numbers(table, column)
    table.refuse(values.isna(), column, "is not a number. Fill it in.")
    return values


def shares(table: Table, column: int, units: pd.Series | str = "") -> pd.Series:
    """Numbers, with percentages as fractions. A sign, the header or the row's `units` says what is a percentage."""
    text = table.cells[column].astype("str").fillna("")
    is_signed = text.str.contains("%")
    values = numbers(
        replace(table, cells=text.str.replace("%", "").to_frame(column)) if is_signed.any() else table, column
    )
    labels = pd.Series(table.full_header(column), text.index, dtype="str") + units
    is_headed = ~is_signed & labels.str.contains("%|percent|pct", case=False)
    if values[is_headed].abs().max() <= 1.1:
        problem = "is said to be a percentage, but looks like a fraction. Write it with its % sign, as in 87% or 0.5%."
        table.refuse(is_headed & (values.abs() > 0), column, problem)
    return values.mask(is_signed | is_headed, (values / 100).round(12))


def ratios(table: Table, column: int) -> pd.Series:
    """Numbers near 1 or 100%. They have no thousands, so a comma is the decimal mark."""
    text = table.cells[column].astype("str").fillna("")
    digits = text.str.replace("%", "").str.replace(",", ".").to_frame(column)
    values = numbers(replace(table, cells=digits, options=ReadOptions(decimal="point")), column)
    return values.mask(text.str.contains("%"), (values / 100).round(12))


def _plain_numbers(table: Table, cells: pd.Series) -> pd.Series | None:
    if table.delimiter not in ("", ",") or (table.delimiter and table.options.decimal == "comma"):
        return None
    try:
        return pd.Series(pa.array(cells).cast(pa.float64()).to_numpy(zero_copy_only=False), index=cells.index)
    except pa.ArrowInvalid:
        return None


def _sign_and_digits(cell: str) -> tuple[int, str]:
    text = _GROUPED.sub(lambda digits: re.sub(r"\D", "", digits[0]), cell)
    text = _DRESSING.sub("", text).replace("−", "-").replace("–", "-")
    match = re.fullmatch(r"\((.+)\)|-(.+)|(.+)-", text)
    return (-1, next(filter(None, match.groups()))) if match else (1, text.removeprefix("+"))


def _number(cell: str, mark: str) -> float | None:
    # Bloomberg gives a reason after its #N/A.
    if cell.lower() in _MISSING or cell.lower().startswith("#n/a"):
        return np.inf
    sign, digits = _sign_and_digits(cell)
    if digits == "-" and "$" in cell:
        return 0.0  # The accounting format's zero.
    if not _BY_MARK[mark].fullmatch(digits):
        return None
    value = sign * float(digits.replace(",", "") if mark == "point" else digits.replace(".", "").replace(",", "."))
    return value if np.isfinite(value) else None


def _decimal_mark(table: Table, column: int) -> str:
    """The mark that the column's own values prove. 1,234 and 1.234 prove nothing."""
    proof, doubtful = {}, None
    for cell in table.cells[column].unique():
        digits = _sign_and_digits(cell)[1]
        fits = [mark for mark, pattern in _BY_MARK.items() if pattern.fullmatch(digits)]
        if len(fits) == 1:
            proof[fits[0]] = cell
        elif fits and not digits.isdigit() and re.search(r"[.,]", digits):
            doubtful = doubtful or cell
    if len(proof) == 2:
        table.refuse(
            table.cells[column] == proof["comma"],
            column,
            f"has a decimal comma, but '{proof['point']}' has a decimal point. Use one of them throughout.",
        )
    if not proof and doubtful and table.delimiter not in ("", ",") and "$" not in doubtful:
        table.refuse(
            table.cells[column] == doubtful,
            column,
            "could have a decimal mark or a thousands separator. Say which with --decimal point or --decimal comma.",
        )
    return next(iter(proof), "point")
