"""A system's tables by the hour, load and shapes, for one year or several."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.reliability.change import TECHNOLOGIES
from capcurve.model.reliability.kernel import HOURS_PER_DAY
from capcurve.sources.parse.measures import megawatts
from capcurve.sources.parse.names import without_unit
from capcurve.sources.parse.numbers import required_numbers, shares
from capcurve.sources.parse.qualifiers import refuse_unread
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.system.columns import Columns

HOUR = Field("hour", ("hour_of_year",))
_YEAR = Field("year", ("weather_year", "load_year", "shape_year"))
_REMARKS = Field("remarks", ("remark", "note", "notes", "comment", "comments", "source"))
_COMMON_YEAR_HOURS, _LEAP_YEAR_HOURS = 8760, 8784


class Hourly(NamedTuple):
    """The `years`, if the table names any, follow one another in `rows` and are of one length."""

    rows: pd.DataFrame
    years: tuple[int, ...]


def read_load(columns: Columns, first_day: date, notes: list[str]) -> Hourly:
    by_year = _by_year(columns, partial(megawatts, hourly=True))
    lengths = [len(rows) for rows in by_year.values()]
    hours = lengths[0]
    if set(lengths) == {_COMMON_YEAR_HOURS, _LEAP_YEAR_HOURS}:
        days = pd.date_range(first_day, periods=366)
        hours = _LEAP_YEAR_HOURS if ((days.month == 2) & (days.day == 29)).any() else _COMMON_YEAR_HOURS
    return _joined(columns.table, by_year, hours, "its first year", first_day, notes)


def read_shapes(columns: Columns, hours: int, first_day: date, notes: list[str]) -> Hourly:
    """`hours` are those of a year of load."""
    table = columns.table
    by_year = {year: rows.rename(columns=str.lower) for year, rows in _by_year(columns, shares).items()}
    for shape, values in pd.concat(by_year.values()).items():
        if shape in TECHNOLOGIES:
            raise InputError(f"{table.name}: '{shape}' is the name of a technology. Give the shape another.")
        if values.max() > 1:
            raise table.error(values.idxmax(), f"{shape} is above 1. Give output as a share of capacity.")
    return _joined(table, by_year, hours, "the load", first_day, notes)


def _by_year(columns: Columns, read: Callable[[Table, int], pd.Series]) -> dict[int | None, pd.DataFrame]:
    """A column for each area or shape. Hours count on from 0 or 1: through the table, each year or each day."""
    table, hour, year = columns.table, columns.require(HOUR), columns.find(_YEAR)
    hours = required_numbers(table, hour)
    if hours.empty:
        raise InputError(f"{table.name} has no rows. Give one for each hour.")
    years = hours * 0 if year is None else required_numbers(table, year)
    if year is not None:
        table.refuse(~years.isin(range(1, 10_000)), year, "is not a year. Write one like 2019.")
    order = pd.DataFrame({"year": years, "hour": hours})
    order = order.sort_values("year" if order.duplicated().any() else ["year", "hour"], kind="stable")
    hours, years, table.cells = order["hour"], order["year"], table.cells.loc[order.index]
    due = _counted(hours)
    if (hours != due).any():
        due = hours.groupby(years).transform(_counted)
    problem = "does not follow the hour before. Number the hours from 0 or 1, with none missing or repeated."
    table.refuse(hours != due, hour, problem)

    found: dict[str, pd.Series] = {}
    for column in table.others([hour, year]):
        if _REMARKS.matches(table.headers[column]):
            table.note(f"the column '{table.headers[column]}' is not used.")
            continue
        name = re.sub(r"(?i)([_ ]load)?[_ ]mw$", "", without_unit(table.headers[column]))
        if name.casefold() in map(str.casefold, found):
            raise InputError(f"{table.name} has two columns for '{name}'. Remove one.")
        found[name] = read(table, column)
        table.refuse(~(found[name] >= 0), column, "is not a number from 0 up. Correct it.")
    refuse_unread(table, "system", has_options=False)
    if not found:
        raise InputError(f"{table.name} has no column beside the hour. Add one.")
    return {int(label) or None: rows for label, rows in pd.DataFrame(found).groupby(years)}


def _counted(hours: pd.Series) -> pd.Series:
    daily = len(hours) > HOURS_PER_DAY and hours.iloc[HOURS_PER_DAY] == hours.iloc[0]
    counted = np.arange(len(hours)) % (HOURS_PER_DAY if daily else len(hours))
    return pd.Series(counted + (hours.iloc[0] == 1), hours.index)


def _joined(
    table: Table, by_year: dict[int | None, pd.DataFrame], hours: int, other: str, first_day: date, notes: list[str]
) -> Hourly:
    # Where 29 February is, or would be.
    leap = HOURS_PER_DAY * ((date(2004, 2, 29) - first_day.replace(year=2004)).days % 366)
    parts = []
    for year, rows in by_year.items():
        if year and (len(rows), hours) == (_LEAP_YEAR_HOURS, _COMMON_YEAR_HOURS):
            parts += [rows[:leap], rows[leap + HOURS_PER_DAY :]]
            table.note(f"29 February is left out of {year}, so that all years are of one length.")
        elif year and (len(rows), hours) == (_COMMON_YEAR_HOURS, _LEAP_YEAR_HOURS):
            parts += [rows[:leap], rows.take(range(leap - HOURS_PER_DAY, leap)), rows[leap:]]
            table.note(f"28 February is repeated in {year}, so that all years are of one length.")
        elif len(rows) == hours:
            parts.append(rows)
        else:
            held = f"{len(rows):,} hours{f' in {year}' if year else ''}"
            several = "" if year or len(rows) < 2 * hours else ", or tell the years apart in a column 'year'"
            raise InputError(f"{table.name} has {held}, and {other} {hours:,}. Give the same hours{several}.")
    notes += table.notes
    return Hourly(pd.concat(parts, ignore_index=True), tuple(year for year in by_year if year))
