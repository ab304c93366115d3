"""What a forecast looks ahead with: gas futures, the Gold Book's peak forecast, and the list of resources."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import nerc_holidays
from capcurve.model.forecast.resources import STATUSES
from capcurve.model.places import find_locality, find_zone
from capcurve.sources.parse import dates
from capcurve.sources.parse.measures import measure, megawatts, stated_unit, units_of
from capcurve.sources.parse.names import in_brackets, known_name, plain, without_unit
from capcurve.sources.parse.numbers import numbers
from capcurve.sources.parse.qualifiers import require_basis, said, split_qualifiers
from capcurve.sources.parse.table import Field, Named, Table
from capcurve.sources.parse.units import PER_KW_YEAR, PER_MMBTU
from capcurve.sources.reading import Reading, finish, refuse_repeats
from capcurve.sources.tables.capacity import ratings, resource_names
from capcurve.sources.tables.fuel import HUB
from capcurve.sources.tables.keys import YEAR, zones

HENRY_HUB = "Henry Hub"
DELIVERY_MONTH = Field("delivery_month", ("contract_month", "month", "contract"))
TRADE_DATE = Field("trade_date", ("date", "settlement_date", "known_on"))
_FUTURES_PRICE = Field("price_usd_per_mmbtu", ("price", "settle", "settlement", "settlement_price"))
_KNOWN_ON = Field("known_on", ("published_on", "as_of"))
_AREA = Field("area", ("zone", "locality"))
_PEAK = Field("peak_mw", ("peak", "peak_load_mw"))
_MARKS = dict.fromkeys(("yes", "y", "true", "t", "x", "1"), True) | dict.fromkeys(("no", "n", "false", "f", "0"), False)
# NYMEX's gas contract stops trading this many business days before its month.
_EXPIRY_BUSINESS_DAYS = 3


def _known_on(table: Table, wanted: Field) -> pd.Series | pd.Timestamp:
    """Without a date, nothing could say whether a figure was known by a cutoff."""
    if (column := table.find(wanted)) is not None:
        days = dates.days(table, column)
        table.agree("known_on", days.dt.date.unique(), f"'{table.headers[column]}'")
        return days
    if table.option("known_on") is None:
        raise InputError(
            f"{table.name} does not say when its figures were known. Add a column '{wanted.name}', or give "
            "--known-on with the day on which they came out, such as 2017-04-30."
        )
    return pd.Timestamp(table.options.known_on)


def read_futures(table: Table) -> Reading:
    """A row for each delivery month, or EIA's columns for the contracts that are first to fourth in line."""
    found = {n: re.search(r"contract[ _]?(\d+)", header.lower()) for n, header in enumerate(table.headers)}
    in_line = {n: int(match[1]) for n, match in found.items() if match}
    rows = pd.DataFrame({"trade_date": _known_on(table, TRADE_DATE)}, index=table.cells.index)
    if (hub := table.find(HUB)) is not None:
        rows["hub"] = table.mapped(hub, lambda cell: " ".join(cell.split()) or None, "is blank. Name the hub.")
        table.agree("hub", rows["hub"].map(plain).unique(), "its column", plain(table.options.hub or ""))
    elif table.option("hub") or in_line:
        rows["hub"] = table.options.hub or HENRY_HUB
    else:
        raise InputError(f"{table.name} does not name its hub. Add a column 'hub', or give --hub.")

    def priced(column: int, months: pd.Series) -> pd.DataFrame:
        units = units_of(table, table.full_header(column), PER_MMBTU)
        if any(unit.quantity in ("gallon", "barrel") for unit in units.unique()):
            raise InputError(f"{table.name}: '{table.headers[column]}' is priced like oil. Give gas, in $/MMBtu.")
        return rows.assign(delivery_month=months, price_usd_per_mmbtu=measure(table, column, PER_MMBTU, units))

    if in_line:
        table.remark(f"contract 1 is NYMEX's next contract to expire, at {', '.join(rows['hub'].unique())}")
        front = _front_months(rows["trade_date"])
        pieces = [priced(n, front + pd.DateOffset(months=place - 1)) for n, place in in_line.items()]
        return finish(table, "gas_futures", pd.concat(pieces))
    delivery = table.require(DELIVERY_MONTH)
    rows = priced(table.require(_FUTURES_PRICE), dates.months(table, delivery))
    over = rows["delivery_month"] + pd.DateOffset(months=1) <= rows["trade_date"]
    table.refuse(over, delivery, "was over before the day of the trade. Check both dates.")
    return finish(table, "gas_futures", rows)


def _front_months(trade_dates: pd.Series) -> pd.Series:
    years = range(trade_dates.min().year, trade_dates.max().year + 2)
    good_fridays = [(pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date() - pd.Timedelta(days=2) for year in years]
    holidays = [*good_fridays, *(day for year in years for day in nerc_holidays(year))]
    days = trade_dates.to_numpy("datetime64[D]")
    coming = days.astype("datetime64[M]") + np.timedelta64(1, "M")
    expiry = np.busday_offset(coming.astype(days.dtype), -_EXPIRY_BUSINESS_DAYS, "forward", holidays=holidays)
    return pd.Series((coming + (days > expiry).astype(int)).astype("datetime64[us]"), trade_dates.index)


def _area(name: str) -> str | None:
    """NYC and LI are the zones J and K."""
    return find_zone(name) or find_locality(name)


def _first_year(cell: str) -> int | None:
    match = re.fullmatch(r"(20\d\d)(?:\.0+|\s*[-/–]\s*(?:20)?(\d\d))?", cell)
    return int(match[1]) if match and (not match[2] or int(match[2]) == (int(match[1]) + 1) % 100) else None


def _peaks(table: Table, year: int, column: int) -> dict[str, pd.Series]:
    """The season is from a column, the header or a title, or else from how the years are written."""
    seasons = said(table, "season", table.full_header(column), table.full_header(year))
    if (seasons == "").any():
        table.note("a year like 2025 was read as a summer, and one like 2025-26 as a winter, as in the Gold Book.")
        by_year = np.where(table.cells[year].astype("str").str.contains(r"[-/–]"), "winter", "summer")
        seasons = seasons.mask(seasons == "", by_year)
    return {"season": seasons, "peak_mw": megawatts(table, column)}


def read_peaks(table: Table) -> Reading:
    """A row for each area, season and year; or the Gold Book's layout, with a column for each area."""
    if (kind := table.find(Field("kind"))) is not None:
        names = {"history": False, "historical": False, "actual": False, "forecast": True}
        table.keep(table.mapped(kind, lambda cell: names.get(plain(cell)), "is not history or forecast."))
    year = table.require(YEAR)
    first_years = table.mapped(year, _first_year, "is not a year. Write it like 2025, or 2025-26 for a winter.")
    rows = pd.DataFrame({"year": first_years.astype("int64"), "known_on": _known_on(table, _KNOWN_ON)})
    if (area := table.find(_AREA)) is None:
        columns = [(name, n) for n, header in enumerate(table.headers) if (name := _area(without_unit(header)))]
        for _, n in columns:
            table.use(n, "peak_mw by area", split_qualifiers(in_brackets(table.headers[n]))[1].removesuffix("peak"))
        if columns:
            pieces = [rows.assign(area=name, **_peaks(table, year, n)) for name, n in columns]
            return finish(table, "peak_load_forecasts", pd.concat(pieces))
        area = table.require(_AREA)
    rows["area"] = table.mapped(area, _area, "is not a zone or a locality. Use A to K, G-J or NYCA.")
    rows = rows.assign(**_peaks(table, year, table.require(_PEAK)))
    if (basis := table.find(Field("basis"))) is not None:
        # A zone's own peak is what its load and its requirement go by.
        rows["own"] = table.cells[basis].map(plain).str.startswith("noncoincident")
        rows = rows[rows["own"] == rows.groupby(["area", "season", "year", "known_on"])["own"].transform("max")]
        table.remark("each zone's non-coincident peak was taken, where the file has one")
    return finish(table, "peak_load_forecasts", rows)


def read_resources(table: Table) -> Reading:
    status = table.require(Field("status"))
    problem = f"is not a status. Use one of: {', '.join(STATUSES)}."
    rows = pd.DataFrame(
        {
            "resource": resource_names(table),
            "zone": zones(table),
            "status": table.mapped(status, lambda cell: known_name(cell, STATUSES, "status"), problem),
            "known_on": _known_on(table, _KNOWN_ON),
            **ratings(table),
        }
    )
    for name in ("first_month", "last_month"):
        column = table.find(Field(name))
        months = None if column is None else dates.months(_filled(table, column), column)
        rows[name] = pd.Series(months, rows.index, dtype="datetime64[us]")
    table.refuse((rows["status"] == "planned") & rows["first_month"].isna(), status, "needs a first_month. Give it.")
    leaves_later = (rows["status"] == "retired") & (rows["last_month"] > rows["known_on"])
    table.refuse(leaves_later, status, "has a last_month still to come. Until then its status is existing.")
    table.refuse(rows["last_month"] < rows["first_month"], status, "has its last_month before its first. Swap them.")

    cost = table.find(Field("net_cone_usd_per_kw_year", ("net_cone",)))
    rows["net_cone_usd_per_kw_year"], rows["net_cone_year"] = np.nan if cost is None else numbers(table, cost), np.nan
    if cost is not None and rows["net_cone_usd_per_kw_year"].notna().any():
        unit = stated_unit(table, table.full_header(cost), PER_KW_YEAR)
        if (unit and unit.divisor(PER_KW_YEAR) != 1) or re.search(r"month|\bmo\b", table.headers[cost].lower()):
            raise InputError(f"{table.name}: '{table.headers[cost]}' is in another unit. Convert it to $/kW-year.")
        require_basis(table, cost, "icap")
        column = table.require(Field("net_cone_year"))
        problem = "is not the year of the net CONE's dollars. Write it like 2017/18."
        rows["net_cone_year"] = _filled(table, cost).mapped(column, _first_year, problem)
    rows["net_cone_year"] = rows["net_cone_year"].astype("Int64")
    refuse_repeats(table, rows)
    return finish(table, "capacity_resources", rows.assign(climate_act=_climate_act_marks(table)))


def _climate_act_marks(table: Table) -> pd.Series:
    """True, false, or None where the list does not say."""
    marks = pd.Series(None, table.cells.index, dtype=object)
    if (column := table.find(Named("climate_act"))) is not None:
        problem = "does not say whether it serves the climate act. Write yes or no, or leave it blank."
        given = _filled(table, column).mapped(column, lambda cell: _MARKS.get(cell.lower().removesuffix(".0")), problem)
        marks[given.index] = given
    elif like := [header for header in table.headers if re.search("clcpa|climate|exclu|exempt", plain(header))]:
        # Such a header could as well mean the opposite.
        table.note(
            f"'{like[0]}' was not used, so no resource is marked as serving the climate act. If yes in that column "
            f'means that it does, give --label climate_act="{like[0]}".'
        )
    return marks.where(marks.notna(), None)


def _filled(table: Table, column: int) -> Table:
    """The rows that have something in `column`."""
    cells = table.cells[column]
    return replace(table, cells=table.cells[cells.notna() & ~cells.astype("str").isin(["", "-", "NA", "N/A", "n/a"])])
