"""NYISO's monthly ICAP Market Report. Cells are found by their labels, never by position."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

import pandas as pd

from capcurve.config import packaged, read_toml
from capcurve.errors import InputError
from capcurve.model.places import PARENT
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.nyiso.icap_layout import Cell, months_across, months_down
from capcurve.sources.parse import grids
from capcurve.sources.parse.names import plain, spaced, without_unit
from capcurve.sources.parse.numbers import numbers
from capcurve.sources.parse.qualifiers import label_says
from capcurve.sources.parse.table import Table
from capcurve.sources.parse.workbooks import Grid, Workbook, letters
from capcurve.sources.reading import Reading, finish
from capcurve.sources.tables.capacity import AUCTIONS

# The change of season moves available capacity by about a tenth.
_LARGEST_MONTHLY_CHANGE = 0.25
_ROLES = ("available_icap", "available_ucap", "eford")


class _Found(NamedTuple):
    """A cell, with its sheet."""

    table: Table
    cell: Cell

    @property
    def text(self) -> str:
        return str(self.table.cells.loc[self.cell.row + 1, self.cell.column])

    @property
    def place(self) -> str:
        sheet = self.table.name.rpartition(", sheet ")[2]
        return f"{sheet} {letters(self.cell.column)}{self.cell.row + 1} '{self.cell.label}'"


@cache
def _labels() -> dict[str, Any]:
    return read_toml(packaged("data") / "icap_report_labels.toml")


def _sheet(sheets: Workbook, wanted: str) -> str | None:
    return next((name for name in sheets if plain(name) == plain(wanted)), None)


def report_sheets(name: str, data: bytes, options: ReadOptions) -> Workbook | None:
    """The workbook's sheets, if it is an ICAP Market Report."""
    if options.sheet or not grids.is_workbook(name, data):
        return None
    sheets = Workbook(name, data)
    return sheets if any(_sheet(sheets, known) for known in _labels()["sheets"]) else None


def read_report(name: str, sheets: Workbook, options: ReadOptions, *, need_icap: bool) -> Reading:
    reading, prices = Reading(), _sheet(sheets, _labels()["price_sheet"])
    if not prices and not need_icap:
        wanted = _labels()["price_sheet"]
        raise InputError(f"{name} has no sheet '{wanted}'; it has {', '.join(sheets)}. Import a plain table instead.")
    if prices:
        reading.add(_auction_prices(_as_table(f"{name}, sheet {prices}", sheets[prices], options), sheets[prices]))
    report = _as_table(name, [], options)
    cells = _labelled_cells(report, sheets)
    if need_icap:
        reading.add(_available_icap(report, cells))
    if len(quantities := _auction_quantities(cells)):
        reading.add(finish(_as_table(name, [], options), "auction_quantities", quantities))
    reading.notes += sheets.notes.values()
    return reading


def _as_table(name: str, grid: Grid, options: ReadOptions) -> Table:
    width = max(map(len, grid), default=0)
    headers = [f"column {letters(n)}" for n in range(width)]
    return Table(name, headers, grids.cell_frame(dict(enumerate(grid, 1)), width), options)


def _labelled_cells(report: Table, sheets: Workbook) -> list[_Found]:
    """Those of the known sheets first, in the order in which they are trusted."""
    known = filter(None, (_sheet(sheets, name) for name in _labels()["sheets"]))
    found = []
    for name in dict.fromkeys([*known, *sheets]):
        grid = sheets[name]
        table = _as_table(f"{report.name}, sheet {name}", grid, report.options)
        cells = months_down(grid)
        if not cells:
            cells, unheaded = months_across(grid)
            for row, column in unheaded:
                place = f"{name} {letters(column)}{row + 1}"
                report.note(f"the dates at {place} are under no one locality's heading, and were not read.")
        found += [_Found(table, cell) for cell in cells]
    return found


def _auction_quantities(cells: list[_Found]) -> pd.DataFrame:
    """From the first sheet that has each. A cell that holds no such figure, as of a month to come, is left out."""
    columns = {"cleared": "cleared_ucap_mw", "requirement": "requirement_ucap_mw", "eford": "fleet_derate"}
    found: dict[tuple[str, datetime], dict[str, float]] = {}
    for role, column in columns.items():
        wanted = list(map(plain, _labels()[role]))
        labels = {label for label in {each.cell.label for each in cells} if _matches(label, wanted, role == "eford")}
        for each in (each for each in cells if each.cell.label in labels and each.text):
            with suppress(InputError):
                if value := _value(each, is_rate=role == "eford"):
                    found.setdefault((each.cell.locality, each.cell.month), {}).setdefault(column, value)
    return pd.DataFrame([{"locality": locality, "month": month, **row} for (locality, month), row in found.items()])


def _available_icap(report: Table, cells: list[_Found]) -> Reading:
    name = report.name
    by_role = {role: _cells_of(report, cells, role) for role in _ROLES}
    available = by_role["available_icap"] | by_role["available_ucap"]
    if not available:
        raise _missed_label(name, cells, "available_ucap", "")
    # The summary is of the report's own month, and its blank cell is a mistake. A table of months may run ahead.
    summary = [each.cell for each in cells if plain(each.table.name).endswith(plain(_labels()["sheets"][0]))]
    dated = summary or [each.cell for each in available.values() if each.text]
    own_months = {cell.locality: cell.month for cell in sorted(dated, key=lambda cell: cell.month)}
    rows = []
    for locality, own_month in own_months.items():
        read = _inputs(by_role, locality, own_month)
        if not read:
            role = "eford" if (locality, own_month) in available else "available_ucap"
            raise _missed_label(name, cells, role, f" for {locality} in {own_month:%Y-%m}")
        mw = _icap_mw(read)
        sources = " over 1 less ".join(f"{each.place} = {each.text}" for each in read)
        report.remark(f"{locality} {own_month:%Y-%m}: {mw:,.1f} MW of ICAP, from {sources}")
        rows.append((locality, own_month, mw, len(read) > 1, False))
        earlier = sorted((month for place, month in available if place == locality and month < own_month), reverse=True)
        rows += _earlier_months(report, by_role, locality, earlier, mw)
    frame = pd.DataFrame(rows, columns=["locality", "month", "available_icap_mw", "from_ucap", "from_later_report"])
    frame["month"] = frame["month"].astype("datetime64[us]")
    _require_nesting(report, frame[~frame["from_later_report"]])
    return finish(report, "available_icap", frame)


ByRole = dict[str, dict[tuple[str, datetime], _Found]]


def _earlier_months(
    report: Table, by_role: ByRole, locality: str, months: list[datetime], later_mw: float
) -> Iterator[tuple[str, datetime, float, bool, bool]]:
    """Back to the first that cannot be read or does not follow on. Its own report is then asked for."""
    for month in months:
        read = _inputs(by_role, locality, month)
        try:
            mw = _icap_mw(read) if read else None
        except InputError:
            mw = None
        if mw is None:
            return
        if abs(mw - later_mw) > _LARGEST_MONTHLY_CHANGE * later_mw:
            report.note(
                f"{locality} has {mw:,.1f} MW in {month:%Y-%m}, but {later_mw:,.1f} in the month after, so the "
                "earlier one was not taken. Check that the right cells were read."
            )
            return
        later_mw = mw
        yield locality, month, mw, len(read) > 1, True


def _inputs(by_role: ByRole, locality: str, month: datetime) -> list[_Found]:
    """The cell of available ICAP, or else those of available UCAP and EFORd, or else none."""
    icap, ucap, eford = (by_role[role].get((locality, month)) for role in _ROLES)
    return [icap] if icap else [ucap, eford] if ucap and eford else []


def _icap_mw(read: list[_Found]) -> float:
    mw = _value(read[0], is_rate=False)
    return mw / (1 - _value(read[1], is_rate=True)) if read[1:] else mw


def _missed_label(name: str, cells: list[_Found], role: str, where: str) -> InputError:
    by_sheet: dict[str, dict[str, None]] = {}
    for each in cells:
        by_sheet.setdefault(each.table.name.rpartition(", sheet ")[2], {})[each.cell.label] = None
    plain_table = "import a plain monthly table (month, locality, available_icap_mw)"
    if not by_sheet:
        return InputError(f"{name}: no sheet has a locality's heading over dated figures. Instead, {plain_table}.")
    listed = " ".join(f"In {sheet}: {'; '.join(labels)}." for sheet, labels in by_sheet.items())
    other = ' (or --label available_icap="…")' if role != "eford" else ""
    return InputError(
        f"{name}: nothing is labelled as {role}{where}. These are its labels. {listed} "
        f'Name the right one with --label {role}="…"{other}, or {plain_table}.'
    )


def _cells_of(report: Table, cells: list[_Found], role: str) -> dict[tuple[str, datetime], _Found]:
    """By locality and month, from the first sheet that has it."""
    given = report.options.labels
    if role != "eford" and role not in given and given.keys() & {"available_icap", "available_ucap"}:
        return {}
    wanted = [plain(label) for label in ([given[role]] if role in given else _labels()[role])]
    labels = {label for label in {each.cell.label for each in cells} if _matches(label, wanted, role == "eford")}
    found: dict[tuple[str, datetime], _Found] = {}
    for each in (each for each in cells if each.cell.label in labels):
        table, (locality, month, label, row, _) = each
        first = found.setdefault((locality, month), each)
        if first is not each and first.table is table:
            raise table.error(row + 1, f'a second label could be {role}. Give the whole one with --label {role}="…".')
        basis, names_both = label_says("basis", label), {"icap", "ucap"} <= {*spaced(label).split()}
        if role != "eford" and basis and not role.endswith(basis) and not names_both:
            raise table.error(row + 1, f"'{label}' is {basis.upper()}. Name it with --label available_{basis}.")
        report.account.options_used.add(f"labels.{role}")
    return found


def _value(found: _Found, *, is_rate: bool) -> float:
    text, (locality, _, _, row, column) = found.text, found.cell
    one = replace(found.table, cells=pd.DataFrame({column: [text.removesuffix("%")]}, [row + 1], dtype="str"))
    value = float(numbers(one, column).iloc[0]) / (100 if text.endswith("%") else 1)
    one.refuse([not value >= 0], column, f"is not a value for {locality}. Fill it in.")
    one.refuse([is_rate and value > 0.5], column, "is not an outage rate such as 0.084 or 8.4%.")
    return value


def _require_nesting(table: Table, rows: pd.DataFrame) -> None:
    """A locality holds at least the capacity of those within it, and one report is of one month."""
    if rows["month"].nunique() > 1 and rows["locality"].is_unique:
        months = ", ".join(rows["locality"] + " " + rows["month"].dt.strftime("%Y-%m"))
        table.note(f"its localities are of different months: {months}. Check the dates.")
    for _, own in rows.groupby("month"):
        mw = dict(zip(own["locality"], own["available_icap_mw"], strict=True))
        # Without G-J, New York City lies directly in NYCA.
        parents = {name: parent if parent in mw else "NYCA" for name, parent in PARENT.items() if name in mw}
        for outer in mw.keys() & parents.values():
            inner = [name for name, parent in parents.items() if parent == outer]
            if (inner_mw := sum(mw[name] for name in inner)) > mw[outer]:
                raise InputError(
                    f"{table.name}: {outer} reads as {mw[outer]:,.0f} MW, less than the {inner_mw:,.0f} MW of "
                    f"{' and '.join(inner)} within it. A heading or a cell is out of place: correct it, or import a "
                    "plain monthly table."
                )


def _matches(label: str, wanted: list[str], by_start: bool) -> bool:
    forms = (plain(label), plain(without_unit(label)), plain(label).removesuffix("mw"))
    return any(form == name or (by_start and form.startswith(name)) for form in forms for name in wanted)


def _auction_prices(table: Table, grid: Grid) -> Reading:
    cells = [cell for cell in months_down(grid) if plain(cell.label) in AUCTIONS]
    if not cells:
        raise InputError(f"{table.name}: no localities over Strip, Monthly and Spot were found. Import a plain table.")
    months = {cell.row + 1: cell.month for cell in cells}
    table.keep(table.cells.index.isin(months))
    # Working columns may stand beside the table: the first of a name is the real one.
    columns = {(cell.locality, plain(cell.label)): cell.column for cell in reversed(cells)}
    table.remark(
        f"auction prices of {', '.join(dict.fromkeys(cell.locality for cell in cells))}, in $/kW-month of UCAP"
    )
    rows = pd.DataFrame({"month": pd.Series(months, dtype="datetime64[us]")})
    pieces = [
        rows.assign(locality=locality, auction=auction, price_usd_per_kw_month=numbers(table, column))
        for (locality, auction), column in columns.items()
    ]
    # Its working columns say nothing of the prices.
    return finish(replace(table, cells=table.cells[[]], headers=[]), "auction_prices", pd.concat(pieces).dropna())
