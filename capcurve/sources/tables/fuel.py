"""Fuel prices: users' tables, vendors' exports, and the series of EIA, FRED and ICE."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.sources.parse import titles
from capcurve.sources.parse.headers import heading
from capcurve.sources.parse.measures import measure, units_of
from capcurve.sources.parse.names import NAMES, name_in, only, plain, spaced, take, without_unit
from capcurve.sources.parse.qualifiers import column_of
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.parse.units import PER_MMBTU, Unit
from capcurve.sources.reading import Reading, finish
from capcurve.sources.tables.fuel_days import date_columns, fuel_days

UNITS = {
    "usd_per_mmbtu": Unit("$", "MMBtu"),
    "usd_per_therm": Unit("$", "therm"),
    "usd_per_gallon": Unit("$", "gallon"),
    "usd_per_barrel": Unit("$", "barrel"),
}
HUB = Field("hub", ("price_hub",))
_FUEL = Field("fuel", ("fuel_type", "product_name"))
_SERIES = Field("series", ("series_id",))
_FUEL_WORDS = NAMES["fuel"]
_PRICE_WORDS, _NOT_HUBS, _NOT_PRICES = (NAMES["words"][name] for name in ("fuel_price", "not_hubs", "not_prices"))
# The agencies' daily spot series. Each is dated by the day of trading.
_KNOWN_SERIES = {
    **dict.fromkeys(("RNGWHHD", "DHHNGSP"), ("gas", UNITS["usd_per_mmbtu"])),
    **dict.fromkeys(("EER_EPD2DXL0_PF4_Y35NY_DPG", "DDFUELNYH"), ("oil", UNITS["usd_per_gallon"])),
}
# Oil's units differ by a factor of 5.77 or more. Its price never moves so far in a day.
_LARGEST_OIL_MOVE = 4


@dataclass(frozen=True)
class _Series:
    """A column of prices. `hub` is its name where each hub has a column, and `code` the agency's name for it."""

    column: int
    hub: str
    code: str


def read_fuel(table: Table) -> Reading:
    hub_column, code = _keep_hub(table), _keep_spot_series(table)
    chosen = _price_columns(table, hub_column, code)
    is_own_format = "fuel" in map(plain, table.headers)
    days = fuel_days(table, [each.column for each in chosen], hub_column, is_own_format, all(s.code for s in chosen))
    pieces = []
    for series in chosen:
        hub = series.hub or table.option("hub") or "" if hub_column is None else table.cells[hub_column].astype("str")
        rows = days.assign(fuel=_fuel(table, series), hub=hub)
        pieces.append(rows.assign(price_usd_per_mmbtu=_prices(table, series, rows["fuel"])))
        _refuse_two_units(table, series.column, pieces[-1])
    rows = pd.concat(pieces)
    table.agree("fuel", rows["fuel"].unique(), "the file")
    rows = rows.iloc[np.repeat(np.arange(len(rows)), rows["days"])]
    later = rows.groupby([rows.index, "fuel", "hub"]).cumcount().to_numpy()
    days = rows["price_date"] + pd.to_timedelta(later, unit="D").to_numpy()
    return finish(table, "fuel_prices", rows.drop(columns="days").assign(price_date=days))


def _keep_hub(table: Table) -> int | None:
    if (column := table.find(HUB)) is not None and (wanted := table.option("hub")):
        held = sorted(table.cells[column].unique())
        table.keep(table.cells[column].map(plain) == plain(wanted))
        if table.cells.empty:
            raise InputError(f"{table.name} has no hub '{wanted}'. It has: {', '.join(held)}.")
    return column


def _keep_spot_series(table: Table) -> str:
    """EIA's API gives the spot price and the futures in one table."""
    if (column := table.find(_SERIES)) is None:
        return ""
    codes = table.cells[column].astype("str").str.upper()
    known = sorted(set(codes) & _KNOWN_SERIES.keys())
    if not known:
        table.refuse(codes.str.fullmatch(r"RNGC\d"), column, "is a futures contract. Import it as futures.")
    elif len(known) == 1 and codes.nunique() > 1:
        table.remark(f"only the series {known[0]} was read")
        table.keep(codes == known[0])
    return only(known)


def _fuel_in(text: str) -> str:
    return name_in(_FUEL_WORDS, text)


def _name_in(header: str) -> str:
    """What a header says beside its fuel, its unit and that it is a price."""
    says = heading(header)
    return take({**_FUEL_WORDS, "": _PRICE_WORDS}, says.name)[1] or says.zone


def _code_of(table: Table, column: int) -> str:
    keys = next((row for row in table.preamble if row and plain(row[0]) == "sourcekey"), [])
    names = (table.headers[column].upper(), *keys[column : column + 1])
    return next((name for name in names if name in _KNOWN_SERIES), "")


def _price_columns(table: Table, hub_column: int | None, code: str) -> list[_Series]:
    """The one that is labelled or named as the price; the only one; or else one for each hub."""
    others = table.others(
        [hub_column, table.find(_FUEL), table.find(_SERIES), column_of(table, "unit"), *date_columns(table)]
    )
    nameless = {n: table.headers[n] for n in others if not _name_in(table.headers[n])}
    named = [n for n, header in nameless.items() if heading(header).quantity or Field("value").matches(header)]
    indexes = [n for n in others if plain(table.headers[n]) == "index"]
    others = [n for n in others if not re.fullmatch(_NOT_PRICES, plain(table.headers[n]))] or indexes
    by_fuel = len({_fuel_in(table.headers[n]) for n in named} - {""}) == len(named) > 1
    found = table.labelled("price") or ([] if by_fuel else named) or (others if len(others) == 1 else [])
    if (column := table.only(found, "price")) is not None:
        says, is_labelled = heading(table.headers[column]), "price" in table.options.labels
        if not is_labelled and take({"": "basis|volume|change|chg"}, says.name)[0]:
            raise table.lacks("price")
        unknown = take({**_FUEL_WORDS, "": rf"{_PRICE_WORDS}|\d+"}, says.unknown)[1]
        table.use(column, "price", "" if is_labelled else unknown)
        return [_Series(column, "", code or _code_of(table, column))]

    others = [n for n in others if table.cells[n].astype("str").str.fullmatch(r"[-+$(\s]*[\d.,]+\)?").any()]
    others = [n for n in others if plain(table.headers[n]) not in ("average", "avg", "total")]
    are_quotes = any(take({"": _NOT_HUBS}, spaced(table.full_header(n)))[0] for n in others)
    if hub_column is not None or not others or are_quotes:
        raise table.lacks("price")
    hubs = {n: "" if n in nameless else without_unit(table.headers[n]) for n in others}
    hubs |= {n: table.above.get(n, "") for n in named if n in hubs and not by_fuel}
    if wanted := table.option("hub"):
        picked = [n for n, hub in hubs.items() if plain(hub) == plain(wanted)]
        picked = picked or [n for n, hub in hubs.items() if plain(wanted) in plain(hub)]
        if len(picked) != 1 and any(hubs.values()):
            raise InputError(f"{table.name} has no one hub '{wanted}'. It has: {', '.join(hubs.values())}.")
        hubs = {picked[0]: wanted} if picked else hubs
    fitting = ("", table.options.fuel) if table.options.fuel else ("", "gas", "oil")
    hubs = {n: hub for n, hub in hubs.items() if _fuel_in(table.full_header(n)) in fitting} or hubs
    for n in hubs:
        table.use(n, "price by hub")
    return [_Series(n, hub, _code_of(table, n)) for n, hub in hubs.items()]


def _fuel(table: Table, series: _Series) -> pd.Series | str:
    if (column := table.find(_FUEL)) is not None:
        return table.mapped(
            column, lambda c: _fuel_in(c) if _fuel_in(c) in ("gas", "oil") else None, "is not gas or oil."
        )
    header = table.full_header(series.column)
    said = _KNOWN_SERIES[series.code][0] if series.code else _fuel_in(header)
    if said == "another fuel":
        raise InputError(f"{table.name}: '{header}' is neither natural gas nor distillate oil. Check the column.")
    if said and table.options.fuel not in (None, said):
        raise InputError(f"{table.name}: '{header}' is {said}, but {table.options.fuel} was asked for. Check the file.")
    fuel = table.option("fuel") or said or titles.says(table, _FUEL_WORDS)
    if fuel not in ("gas", "oil"):
        raise InputError(f"{table.name} does not name its fuel. Add a column 'fuel', or give --fuel gas or --fuel oil.")
    table.remark(fuel)
    return str(fuel)


def _prices(table: Table, series: _Series, fuels: pd.Series) -> pd.Series:
    column, header = series.column, table.full_header(series.column)
    units = units_of(table, header, PER_MMBTU)
    if (units == Unit()).all():
        unit = _KNOWN_SERIES[series.code][1] if series.code else UNITS.get(table.option("unit"))
        if unit is None:
            raise InputError(f"{table.name}: '{header}' has no unit. Give --unit with one of: {', '.join(UNITS)}.")
        units = pd.Series(unit, table.cells.index)
    names = {unit.divisor(PER_MMBTU): name for name, unit in UNITS.items()}
    table.agree("unit", [names.get(unit.divisor(PER_MMBTU), str(unit)) for unit in units.unique()], "the file")
    by_volume = units.isin([unit for unit in units.unique() if unit.quantity in ("gallon", "barrel")])
    table.refuse((fuels == "gas") & by_volume, column, "is gas priced by volume. Give gas in $/MMBtu.")
    return measure(table, column, PER_MMBTU, units)


def _refuse_two_units(table: Table, column: int, rows: pd.DataFrame) -> None:
    oil = rows[(rows["fuel"] == "oil") & (rows["price_usd_per_mmbtu"] > 0)].sort_values("price_date")
    for _, own in oil.groupby("hub"):
        price, is_near = own["price_usd_per_mmbtu"], own["price_date"].diff() <= pd.Timedelta(days=31)
        leaps = is_near & (np.abs(np.log(price).diff()) > np.log(_LARGEST_OIL_MOVE))
        problem = "is too far from the price before it to be in the same unit. Correct one, or add a column 'unit'."
        table.refuse(table.cells.index.isin(own.index[leaps][:1]), column, problem)
