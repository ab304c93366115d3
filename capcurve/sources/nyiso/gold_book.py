"""The Gold Book's table of generators, and limits between zones."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from capcurve.errors import InputError
from capcurve.model.places import find_zone
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse import grids
from capcurve.sources.parse.layout import HEADER_SEARCH_ROWS
from capcurve.sources.parse.names import plain
from capcurve.sources.parse.numbers import numbers
from capcurve.sources.parse.table import Field, Named, Table
from capcurve.sources.parse.workbooks import Grid, Workbook
from capcurve.sources.reading import Reading, finish
from capcurve.sources.system.columns import FROM_AREA, TO_AREA, Columns
from capcurve.sources.tables.capacity import RATINGS
from capcurve.sources.tables.keys import ZONE, zones

_NAME, _PTID, _TYPE = Named("name", ("resource",)), Field("ptid"), Field("unit_type", ("type",))
_FORWARD = Field("limit_mw", ("if_max", "forward_mw"))
_BACKWARD = Field("if_min", ("backward_mw",))
_HEADER_ROWS = 4
_ROUNDING_MW = 1.0
_PART = re.compile(r"(?i)III\W*2\W*[ab]\s*$")
_NON_MARKET = re.compile(r"(?i)III\W*2\W*b\s*$")


@dataclass(frozen=True)
class _Printed:
    """One sheet of the table, its printed totals, and the year of its ratings."""

    table: Table
    totals: dict[str, float]
    year: int | None


def read_generators(
    name: str, data: bytes, options: ReadOptions, unit_types: Collection[str], notes: list[str]
) -> pd.DataFrame:
    """Table III-2 as NYISO lays it out, or a plain table of name, zone, unit_type, summer_mw and winter_mw."""
    sheets = _as_printed(name, data, options)
    sheets = sheets or [_Printed(Columns.open(name, data, options, RATINGS[0]).table, {}, None)]
    pieces = [
        _units(sheet).assign(unit_type=Columns(sheet.table).one_of(_TYPE, unit_types, "a unit type of the assumptions"))
        for sheet in sheets
    ]
    notes += [note for sheet in sheets for note in sheet.table.notes]
    return _named_apart(pieces)[["name", "zone", "unit_type", "summer_mw", "winter_mw"]]


def read_as_resources(name: str, data: bytes, options: ReadOptions) -> Reading | None:
    """Table III-2 as NYISO lays it out, as the list of existing resources. None for any other file."""
    if not (sheets := _as_printed(name, data, options)):
        return None
    table, year = sheets[0].table, sheets[0].year
    rows = _named_apart([_units(sheet) for sheet in sheets]).rename(columns={"name": "resource"})
    known_on = table.option("known_on")
    if known_on is None and year is None:
        raise InputError(f"{table.name} does not say its year. Give --known-on with the day on which it came out.")
    if known_on is None:
        known_on = f"{year}-04-30"
        table.note(f"it was taken to be known on {known_on}, as Gold Books come out in April. See --known-on.")
    for field in (_NAME, _PTID, *RATINGS):
        table.use(table.require(field), field.name if field in RATINGS else "resource")
    names = " and ".join(sheet.table.name.rpartition(", ")[2] for sheet in sheets)
    table.remark(f"the existing generators of {names}, by capability")
    table.notes += [note for sheet in sheets[1:] for note in sheet.table.notes]
    unknown = dict.fromkeys(("first_month", "last_month"), pd.Series(index=rows.index, dtype="datetime64[us]"))
    rows = rows.assign(status="existing", known_on=pd.Timestamp(known_on), **unknown)
    return finish(table, "capacity_resources", rows.assign(net_cone_year=pd.Series(index=rows.index, dtype="Int64")))


def _units(sheet: _Printed) -> pd.DataFrame:
    table, columns = _require_rows(sheet.table), Columns(sheet.table)
    names, ptid = columns.text(_NAME), columns.text(_PTID, optional=True)
    # Generators outside the market often have no tested rating.
    is_outside = bool(_NON_MARKET.search(table.name))
    rows = pd.DataFrame(
        {
            "name": names + ptid.map(lambda number: f" ({number})" if number else ""),
            "zone": zones(table),
            **{field.name: columns.number(field, 0.0 if is_outside else None) for field in RATINGS},
        }
    )
    for column, total_mw in sheet.totals.items():
        if abs(rows[column].sum() - total_mw) > _ROUNDING_MW:
            table.note(
                f"the units add up to {rows[column].sum():,.1f} MW of {column}, but the table's "
                f"total is {total_mw:,.1f}."
            )
    if is_outside and rows["summer_mw"].any():
        table.note(
            f"its {rows['summer_mw'].sum():,.1f} MW in summer are outside the market, and count all the same. To "
            "leave them out, name the other sheet with --sheet."
        )
    return rows


def _named_apart(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(pieces, ignore_index=True)
    repeat = rows.groupby(rows["name"].str.casefold()).cumcount()
    return rows.assign(name=rows["name"] + repeat.map(lambda n: f" #{n + 1}" if n else ""))


def _require_rows(table: Table) -> Table:
    if table.cells.empty:
        raise InputError(f"{table.name} has a header and no rows. Add them.")
    return table


def _as_printed(name: str, data: bytes, options: ReadOptions) -> list[_Printed]:
    """The table under a header of several rows. Later editions split it over sheets III-2a and III-2b."""
    if not grids.is_workbook(name, data):
        return []
    book = Workbook(name, data)
    sheets = book.chosen(options.sheet)
    found = [
        (sheet, n)
        for sheet, rows in sheets.items()
        for n, row in enumerate(rows[:HEADER_SEARCH_ROWS])
        if {"zone", "ptid", "sum", "win"} <= set(map(plain, row))
    ]
    # A header that is repeated for each printed page counts once.
    lasts = dict(reversed(found))
    chosen = [sheet for sheet in sheets if sheet in lasts and _PART.search(sheet)] or list(lasts)
    if len(chosen) > 1 and not _PART.search(chosen[0]):
        raise InputError(f"{name} has generators on {', '.join(chosen)}. Choose one with --sheet.")
    printed = [_sheet(f"{name}, sheet {sheet}", sheets[sheet], lasts[sheet], options) for sheet in chosen]
    for sheet, each in zip(chosen, printed, strict=True):
        each.table.notes += filter(None, [book.notes.get(sheet)])
    return printed


def _sheet(name: str, rows: Grid, last: int, options: ReadOptions) -> _Printed:
    stacks = [plain("".join(cells)) for cells in zip(*rows[max(last + 1 - _HEADER_ROWS, 0) : last + 1], strict=True)]
    headers = ["unit_type" if stack == "unittype" else cell for stack, cell in zip(stacks, rows[last], strict=True)]
    headers = ["" if plain(header) == "type" else " ".join(header.split()) for header in headers]
    year = None
    for n, stack in enumerate(stacks[:-1]):
        if re.search(r"capability.*sum$", stack) and plain(headers[n + 1]) == "win":
            headers[n : n + 2] = "summer_mw", "winter_mw"
            year = int(stack[:4]) if re.match(r"20\d\d", stack) else None
    zone, named = (next((n for n, h in enumerate(headers) if f.matches(h)), 0) for f in (ZONE, _NAME))
    body = {
        n: row
        for n, row in enumerate(rows[last + 1 :], last + 2)
        if row[:3] != ["a", "b", "c"] and row not in rows[: last + 1]
    }
    units = {
        n: row
        for n, row in body.items()
        if row[zone] or (row[named] and any(row[named + 1 :]) and "total" not in row[named].lower())
    }
    totals = {
        headers[n]: float(row[n])
        for number, row in body.items()
        for n in range(len(headers))
        if number not in units and headers[n] in ("summer_mw", "winter_mw") and re.fullmatch(r"\d+\.?\d*", row[n])
    }
    table = Table(name, headers, grids.cell_frame(units, len(headers)), options)
    table.account.headers = [header for header in headers if len(header) > 1]
    table.option("sheet")
    return _Printed(table, totals, year)


def read_limits(name: str, data: bytes, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """A row for each direction, from such rows or from rows of IF_MAX and IF_MIN. Any other place is a neighbor."""
    columns = Columns.open(name, data, options, _FORWARD)
    table = _require_rows(columns.table)
    ends = [columns.text(field, optional=field is TO_AREA) for field in (FROM_AREA, TO_AREA)]
    columns.require(TO_AREA)
    tails, heads = (names.map(lambda place: find_zone(place) or place.upper()) for names in ends)
    usable = (tails.map(find_zone).notna() | heads.map(find_zone).notna()) & ~heads.isin(["", "NAN"])
    if not usable.all():
        left_out = ", ".join((tails + " to " + heads.replace({"": "nowhere", "NAN": "nowhere"}))[~usable])
        table.note(f"left out, as they do not join a zone to another place: {left_out}. A group goes in groups.csv.")
        table.keep(usable)
        tails, heads = tails[usable], heads[usable]
    columns.refuse(tails == heads, TO_AREA, "is also the place that it comes from. Correct one.")
    rows = pd.DataFrame({"from_area": tails, "to_area": heads, "limit_mw": columns.number(_FORWARD)})
    if (backward := columns.find(_BACKWARD)) is not None:
        reverse_mw = numbers(table, backward)
        table.refuse(reverse_mw.isna(), backward, "is not a number. Give the limit in the other direction.")
        if plain(table.headers[backward]) == "ifmin":
            table.refuse(reverse_mw > 0, backward, "is above 0, which would force a flow. Write the limit as -MW.")
        rows = pd.concat([rows, rows.assign(from_area=heads, to_area=tails, limit_mw=reverse_mw.abs())])
    if (repeated := rows.duplicated(["from_area", "to_area"])).any():
        raise table.error(rows.index[repeated][0], "this direction has a limit already. Remove one of the rows.")
    notes += table.notes
    return rows.sort_index(kind="stable").reset_index(drop=True)
