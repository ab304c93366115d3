"""Users' tables of available ICAP, resource events, auction prices, offers and level-of-excess factors."""

from __future__ import annotations

import re
import unicodedata

import pandas as pd

from capcurve.model.loe_af import PERIODS
from capcurve.model.places import find_locality, innermost_locality
from capcurve.model.wsr import ENTRIES, EXITS
from capcurve.sources.parse import dates
from capcurve.sources.parse.layout import join_date_parts
from capcurve.sources.parse.measures import measure, megawatts, stated_unit
from capcurve.sources.parse.names import in_brackets, known_name, plain, without_unit
from capcurve.sources.parse.numbers import ratios, required_numbers
from capcurve.sources.parse.qualifiers import (
    cell_says,
    label_says,
    refuse_unread,
    require_basis,
    said,
    split_qualifiers,
)
from capcurve.sources.parse.table import Field, Named, Table
from capcurve.sources.parse.units import MW, PER_KW_MONTH, Unit
from capcurve.sources.reading import Reading, distinct, finish, refuse_repeats
from capcurve.sources.tables.keys import LOCALITY_COLUMN, Localities, zones

MONTH = Field("month", ("date", "period"))
FIRST_MONTH = Field("first_month", ("month",))
FACTOR = Field("factor", ("loe_af",))
UCAP = Field("ucap_mw", ("ucap",))
ESTIMATE = "estimate"
AUCTIONS = ("strip", "monthly", "spot")
RATINGS = (Named("summer_mw"), Named("winter_mw"))
_LOCALITIES = Localities("locality")
_PRICE = Field("price_usd_per_kw_month", ("price", "clearing_price"))
_ICAP = Field("available_icap_mw", ("available_icap", "icap_mw", "icap"))
_EVENTS = (*ENTRIES, *EXITS)


def _icap_mw(table: Table, column: int) -> pd.Series:
    require_basis(table, column, "icap")
    return megawatts(table, column)


def read_icap(table: Table) -> Reading:
    months = dates.months(table, table.require(MONTH))
    rows = pd.DataFrame({"month": months, "from_ucap": False, "from_later_report": False})
    in_ucap = [n for n in table.others([]) if label_says("basis", table.full_header(n)) == "ucap"]
    if table.find(LOCALITY_COLUMN) is not None:
        column = in_ucap[0] if in_ucap and table.find(_ICAP) is None else table.require(_ICAP)
        rows = rows.assign(locality=_LOCALITIES.down(table), available_icap_mw=_icap_mw(table, column))
        return finish(table, "available_icap", rows)
    columns, pieces = _LOCALITIES.across(table), []
    for n in [n for n in columns if n not in in_ucap] or columns:
        table.use(n, "available ICAP by locality", _unknown_in_brackets(table, n))
        pieces.append(rows.assign(locality=columns[n], available_icap_mw=_icap_mw(table, n)))
    return finish(table, "available_icap", pd.concat(pieces))


def _unknown_in_brackets(table: Table, column: int) -> str:
    words = split_qualifiers(in_brackets(table.headers[column]))[1]
    return "" if find_locality(words) else words


def resource_names(table: Table) -> pd.Series:
    """One resource is one history, however its name is capitalized or its accents are encoded."""
    column = table.require(Named("resource"))
    names = table.mapped(column, lambda cell: " ".join(cell.split()) or None, "is blank. Name the resource.")
    return names.groupby(names.map(lambda name: unicodedata.normalize("NFC", name).lower())).transform("first")


def ratings(table: Table) -> dict[str, pd.Series]:
    columns = {field.name: table.require(field) for field in RATINGS}
    for column in columns.values():
        required_numbers(table, column)
    return {name: _icap_mw(table, column) for name, column in columns.items()}


def read_events(table: Table) -> Reading:
    """A file with only its header declares that there were no events."""
    return finish(table, "resource_events", event_rows(table), may_be_empty=True)


def event_rows(table: Table) -> pd.DataFrame:
    join_date_parts(table)
    kinds = f"is not an event. Use one of: {', '.join(_EVENTS)}."
    rows = pd.DataFrame(
        {
            "resource": resource_names(table),
            "zone": zones(table),
            "event": table.mapped(
                table.require(Field("event")), lambda cell: known_name(cell, _EVENTS, "event"), kinds
            ),
            "first_month": dates.months(table, table.require(FIRST_MONTH)),
            **ratings(table),
        }
    )
    refuse_repeats(table, rows)
    return rows


class _AuctionPrice(Field):
    def matches(self, header: str) -> bool:
        says = {} if Named("season").matches(header) else cell_says(without_unit(header))
        return says.get("auction") == self.name and says.get("unit") != MW and says.get("basis") != "icap"


def read_auction_prices(table: Table) -> Reading:
    """A column for each locality or each auction, or one of prices. Headers, a column or a title name the auction."""
    rows = pd.DataFrame({"month": dates.months(table, table.require(MONTH))})
    localities: dict[int, pd.Series | str]
    if is_across := table.find(LOCALITY_COLUMN) is None:
        localities = {**_LOCALITIES.across(table)}
    else:
        found = [n for auction in AUCTIONS if (n := table.find(_AuctionPrice(auction))) is not None]
        localities = dict.fromkeys(found or [table.require(_PRICE)], _LOCALITIES.down(table))
    pieces = []
    for n, locality in localities.items():
        role = table.account.roles.get(table.full_header(n), "")
        table.use(n, role or "price by locality", _unknown_in_brackets(table, n) * is_across)
        auctions = said(table, "auction", role, table.full_header(n), usual="spot")
        if is_across and (auctions == "").all():
            table.note("a column for each locality was read as spot prices.")
            auctions = auctions.replace("", "spot")
        table.refuse(auctions == "", n, f"is of no named auction. Give a column 'auction': {', '.join(AUCTIONS)}.")
        require_basis(table, n, "ucap")
        prices = measure(table, n, PER_KW_MONTH)
        pieces.append(rows.assign(locality=locality, auction=auctions, price_usd_per_kw_month=prices))
    return finish(table, "auction_prices", pd.concat(pieces))


def read_loe_factors(table: Table) -> pd.DataFrame:
    def month(cell: str) -> int | None:
        number = re.fullmatch(r"0?([1-9]|1[0-2])(?:[.,]0+)?", cell)
        return int(number[1]) if number else dates.month_number(cell)

    periods, factor = {plain(period): period for period in PERIODS}, table.require(FACTOR)
    rows = pd.DataFrame(
        {
            "zone": zones(table),
            "month": table.mapped(table.require(Field("month")), month, "is not a month from 1 to 12."),
            "period": table.mapped(
                table.require(Field("period")), lambda c: periods.get(plain(c)), f"is not one of: {', '.join(PERIODS)}."
            ),
            "factor": ratios(table, factor),
        }
    )
    if (basis := table.find(Field("basis"))) is not None:
        rows["estimated"] = table.cells[basis].map(plain).str.contains(ESTIMATE)
    table.refuse(~rows["factor"].between(0.1, 10), factor, "is not a ratio near 1, such as 1.03.")
    refuse_unread(table, "loe_factors")
    return distinct(table, rows, ["zone", "month", "period"]).reset_index(drop=True)


def read_offers(table: Table) -> pd.DataFrame:
    """Supply for the spot auction. An offer without a price takes any."""
    name, price = table.find(Field("name", ("resource",))), table.find(_PRICE)
    quantity, localities = table.require(UCAP), zones(table).map(innermost_locality)
    required_numbers(table, quantity)
    require_basis(table, quantity, "ucap")
    rows = {"name": "" if name is None else table.cells[name], "locality": localities}
    rows |= {"ucap_mw": megawatts(table, quantity), _PRICE.name: 0.0}
    if price is not None:
        require_basis(table, price, "ucap")
        # A column of units could be that of the MW.
        units = pd.Series(stated_unit(table, table.full_header(price), PER_KW_MONTH) or Unit(), table.cells.index)
        rows[_PRICE.name] = prices = measure(table, price, PER_KW_MONTH, units).fillna(0.0)
        table.refuse(prices < 0, price, "is negative. An offer that takes any price is 0 or blank.")
    elif table.unused():
        table.note("no column is named price_usd_per_kw_month, so every offer takes any price.")
    refuse_unread(table, "offers")
    return pd.DataFrame(rows)
