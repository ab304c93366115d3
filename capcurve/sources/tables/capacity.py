"""Users' tables of available ICAP, resource events, auction prices, offers and level-of-excess factors."""

from __future__ import annotations

import re
import unicodedata

import pandas as pd

from capcurve.errors import InputError
from capcurve.model.loe_af import PERIODS
from capcurve.model.places import LOCALITIES, find_locality, find_zone, innermost_locality
from capcurve.model.wsr import ENTRIES, EXITS
from capcurve.sources.parse import dates, titles
from capcurve.sources.parse.headers import heading, in_brackets, only, spaced, take
from capcurve.sources.parse.layout import join_date_parts
from capcurve.sources.parse.measures import converted, measure, require_icap, stated_unit
from capcurve.sources.parse.numbers import numbers, required_numbers
from capcurve.sources.parse.table import Field, Table, plain, without_unit
from capcurve.sources.parse.units import MW, PER_KW_MONTH
from capcurve.sources.reading import Reading, distinct, finish, refuse_repeats

MONTH = Field("month", ("date", "period"))
FIRST_MONTH = Field("first_month", ("month",))
FACTOR = Field("factor", ("loe_af",))
UCAP = Field("ucap_mw", ("ucap",))
ESTIMATE = "estimate"
AUCTIONS = ("strip", "monthly", "spot")
_LOCALITY = Field("locality", ("location", "region"))
_ZONE = Field("zone", ("load_zone",))
_ICAP = Field("available_icap_mw", ("available_icap", "icap_mw", "icap"))
_EVENT_NAMES = {
    **{event: event for event in (*ENTRIES, *EXITS)},
    "returned": "return",
    "retire": "retired",
    "retirement": "retired",
    "mothballed": "mothball",
}


def localities(table: Table, column: int) -> pd.Series:
    return table.mapped(column, find_locality, f"is not a locality. Use one of: {', '.join(LOCALITIES)}.")


def zones(table: Table, column: int) -> pd.Series:
    return table.mapped(column, find_zone, "is not a load zone. Use A to K, or NYISO's name, such as N.Y.C.")


def megawatts(table: Table, column: int) -> pd.Series:
    if any(unit.divisor(MW) != 1 for unit in heading(table.full_header(column)).units):
        raise InputError(f"{table.name}: '{table.headers[column]}' is in another unit. Convert it to MW.")
    values = numbers(table, column)
    table.refuse(values < 0, column, "is negative. Give MW as a positive number.")
    return values


def _locality_columns(table: Table, known: str = "(?!)") -> dict[int, str]:
    """The columns whose header, or the row above it, names a locality beside the words that are `known`."""
    found = {}
    for n in table.others([]):
        texts = (without_unit(table.headers[n]), in_brackets(table.headers[n]), table.above.get(n, ""))
        own, bracketed, over = (heading(take({"": known}, spaced(text))[1]) for text in texts)
        if not own.name and (name := own.locality or bracketed.locality or over.locality):
            found[n] = name
    if not found:
        table.require(_LOCALITY)
    return found


def _icap_mw(table: Table, column: int) -> pd.Series:
    require_icap(table, [column])
    megawatts(table, column)
    return converted(table, column, stated_unit(table, column, MW), MW)


def read_icap(table: Table) -> Reading:
    rows = pd.DataFrame(
        {"month": dates.months(table, table.require(MONTH)), "from_ucap": False, "from_later_report": False}
    )
    if (column := table.find(_LOCALITY)) is not None:
        if table.find(_ICAP) is None:
            require_icap(table, [n for n in table.others([]) if heading(table.headers[n]).basis])
        rows = rows.assign(locality=localities(table, column), available_icap_mw=_icap_mw(table, table.require(_ICAP)))
        return finish(table, "available_icap", rows)
    columns = _locality_columns(table)
    columns = {n: name for n, name in columns.items() if heading(table.full_header(n)).basis != "ucap"} or columns
    pieces = []
    for n, name in columns.items():
        table.use(n, "available ICAP by locality", heading(table.headers[n]).unknown)
        pieces.append(rows.assign(locality=name, available_icap_mw=_icap_mw(table, n)))
    return finish(table, "available_icap", pd.concat(pieces))


def resource_names(table: Table) -> pd.Series:
    """One resource is one history, however its name is capitalized or its accents are encoded."""
    column = table.require(Field("resource", ("unit", "name", "generator")))
    names = table.mapped(column, lambda cell: " ".join(cell.split()) or None, "is blank. Name the resource.")
    return names.groupby(names.map(lambda name: unicodedata.normalize("NFC", name).lower())).transform("first")


def ratings(table: Table) -> dict[str, pd.Series]:
    columns = {f"{season}_mw": table.require(Field(f"{season}_mw", (season,))) for season in ("summer", "winter")}
    require_icap(table, columns.values())
    for column in columns.values():
        required_numbers(table, column)
    return {name: megawatts(table, column) for name, column in columns.items()}


def read_events(table: Table) -> Reading:
    """A file with only its header declares that there were no events."""
    return finish(table, "resource_events", event_rows(table), may_be_empty=True)


def event_rows(table: Table) -> pd.DataFrame:
    join_date_parts(table)
    kinds = f"is not an event. Use one of: {', '.join((*ENTRIES, *EXITS))}."
    rows = pd.DataFrame(
        {
            "resource": resource_names(table),
            "zone": zones(table, table.require(_ZONE)),
            "event": table.mapped(table.require(Field("event")), lambda cell: _EVENT_NAMES.get(plain(cell)), kinds),
            "first_month": dates.months(table, table.require(FIRST_MONTH)),
            **ratings(table),
        }
    )
    refuse_repeats(table, rows)
    return rows


def _require_ucap(table: Table, column: int) -> None:
    """The market is called ICAP, so only a unit in brackets says that a figure is in ICAP."""
    if heading(in_brackets(table.headers[column])).basis == "icap":
        raise InputError(f"{table.name}: '{table.headers[column]}' is in ICAP, but auctions are in UCAP. Convert it.")


def _ucap_prices(table: Table, column: int) -> pd.Series:
    _require_ucap(table, column)
    return measure(table, column, PER_KW_MONTH)


def read_auction_prices(table: Table) -> Reading:
    """A price column for each auction, an `auction` column, or spot prices in a column for each locality."""
    rows = pd.DataFrame({"month": dates.months(table, table.require(MONTH))})
    price = "price_usd_per_kw_month"
    if (locality := table.find(_LOCALITY)) is None:
        pieces, words = [], {auction: auction for auction in AUCTIONS}
        for n, name in _locality_columns(table, "|".join((*AUCTIONS, "auction", "clearing"))).items():
            auction = only(take(words, spaced(table.full_header(n)))[0]) or titles.says(
                table, {a: f"{a} auction" for a in AUCTIONS}
            )
            if not auction:
                table.note("a column for each locality was read as spot prices.")
            table.use(n, f"{auction or 'spot'} price by locality", take(words, heading(table.headers[n]).unknown)[1])
            pieces.append(rows.assign(locality=name, auction=auction or "spot", **{price: _ucap_prices(table, n)}))
        return finish(table, "auction_prices", pd.concat(pieces))
    rows["locality"] = localities(table, locality)
    columns = {a: table.find(Field(a, (f"{a}_price", f"{a}_{price}", f"{a}_usd_per_kw_month"))) for a in AUCTIONS}
    pieces = [rows.assign(auction=a, **{price: _ucap_prices(table, n)}) for a, n in columns.items() if n is not None]
    if not pieces:
        problem = f"is not an auction. Use one of: {', '.join(AUCTIONS)}."
        auction = table.mapped(
            table.require(Field("auction")), lambda c: plain(c) if plain(c) in AUCTIONS else None, problem
        )
        pieces = [rows.assign(auction=auction, **{price: _ucap_prices(table, table.require(Field(price, ("price",))))})]
    return finish(table, "auction_prices", pd.concat(pieces))


def read_loe_factors(table: Table) -> pd.DataFrame:
    def month(cell: str) -> int | None:
        number = re.fullmatch(r"0?([1-9]|1[0-2])(?:[.,]0+)?", cell)
        return int(number[1]) if number else dates.month_number(cell)

    periods, factor = {plain(period): period for period in PERIODS}, table.require(FACTOR)
    # A factor is near 1, so its mark cannot be a thousands separator.
    if table.cells[factor].dtype.kind != "f":
        table.cells[factor] = table.cells[factor].str.replace(",", ".")
    table.options = table.options.model_copy(update={"decimal": "point"})
    rows = pd.DataFrame(
        {
            "zone": zones(table, table.require(_ZONE)),
            "month": table.mapped(table.require(Field("month")), month, "is not a month from 1 to 12."),
            "period": table.mapped(
                table.require(Field("period")), lambda c: periods.get(plain(c)), f"is not one of: {', '.join(PERIODS)}."
            ),
            "factor": required_numbers(table, factor),
        }
    )
    if (basis := table.find(Field("basis"))) is not None:
        rows["estimated"] = table.cells[basis].map(plain).str.contains(ESTIMATE)
    table.refuse(~rows["factor"].between(0.1, 10), factor, "is not a ratio near 1, such as 1.03.")
    return distinct(table, rows, ["zone", "month", "period"]).reset_index(drop=True)


def read_offers(table: Table) -> pd.DataFrame:
    """Supply for the spot auction. An offer without a price takes any."""
    name, price = table.find(Field("name", ("resource",))), table.find(Field("price_usd_per_kw_month", ("price",)))
    quantity, zone = table.require(UCAP), table.require(_ZONE)
    if price is None and table.others([name, quantity, zone]):
        table.note("no column is named price_usd_per_kw_month, so every offer takes any price.")
    required_numbers(table, quantity)
    _require_ucap(table, quantity)
    prices: pd.Series | float = 0.0
    if price is not None:
        _require_ucap(table, price)
        prices = converted(table, price, stated_unit(table, price, PER_KW_MONTH), PER_KW_MONTH).fillna(0.0)
        table.refuse(prices < 0, price, "is negative. An offer that takes any price is 0 or blank.")
    return pd.DataFrame(
        {
            "name": "" if name is None else table.cells[name],
            "locality": zones(table, zone).map(innermost_locality),
            "ucap_mw": megawatts(table, quantity),
            "price_usd_per_kw_month": prices,
        }
    )
