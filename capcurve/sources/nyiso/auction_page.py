"""NYISO's pages of spot, monthly and strip auction results. All is in UCAP."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from bs4 import BeautifulSoup

from capcurve.errors import InputError
from capcurve.model.auction import auction_quantities
from capcurve.model.calendar import SEASON_MONTHS, CapabilityYear, season_of
from capcurve.model.places import LOCALITIES, find_locality
from capcurve.sources.reading import Reading

_NOT_POSTED = b"No data matches your filter criteria"
_HEADINGS = {
    "spot": r"(\d\d?)/(\d{4}) Spot Market Auction Results",
    "monthly": r"Monthly Auction Results for UCAP, Auction Starting (\d\d?)/(\d{4})",
    "strip": r"Strip Auction Results for UCAP, Auction Starting (\d\d?)/(\d{4})",
}
_PRICE, _EXCESS, _PERCENT = "Price ($/kW-M", "Awarded Excess (MW)", "% Excess Above Requirement"
_G_J_BEGAN = pd.Timestamp("2014-05-01")
# By locality and then by label, the cells of a row.
Areas = Mapping[str, Mapping[str, list[str]]]


def is_not_posted(data: bytes) -> bool:
    return _NOT_POSTED in data


def page_dataset(auction: str) -> str:
    """The name under which a store counts the pages that it holds."""
    return f"{auction} auction"


def read_auction_page(name: str, data: bytes) -> Reading:
    if is_not_posted(data):
        raise InputError(f"{name} says that its auction is not posted yet. Save the page again once it is.")
    page = BeautifulSoup(data, "html.parser")
    auction, first = _heading(name, " ".join(page.get_text(" ").split()))
    rows = [
        [" ".join(cell.get_text(" ").split()) for cell in row.find_all(["td", "th"])]
        for row in page.find_all("tr")
        if not row.find("tr")
    ]
    season = CapabilityYear.containing(first).months(season_of(first))
    months = season[season == first] if auction == "spot" else season[season >= first]
    if auction == "monthly" and ["", *months.strftime("%b")] not in rows:
        raise _other_form(name, f"its columns are not {', '.join(months.strftime('%b'))}")
    if auction == "strip" and len(months) != SEASON_MONTHS:
        raise _other_form(name, f"a strip does not start in {first:%B}")
    areas, prices, quantities = _areas(name, rows), [], []
    for locality in LOCALITIES if first >= _G_J_BEGAN else ("NYCA", "NYC", "LI"):
        cleared = _figures(name, areas, locality, _PRICE, len(months) if auction == "monthly" else 1)
        prices.append(
            pd.DataFrame({"locality": locality, "auction": auction, "month": months}).assign(
                price_usd_per_kw_month=np.broadcast_to(cleared, len(months)),
                sold_ahead=(months > first) & (auction == "monthly"),
            )
        )
        if auction == "spot":
            (excess_mw,), (percent,) = (_figures(name, areas, locality, label, 1) for label in (_EXCESS, _PERCENT))
            quantities.append({"locality": locality, "month": first, **auction_quantities(excess_mw, percent / 100)})
    tables = {"auction_prices": pd.concat(prices, ignore_index=True)}
    if quantities:
        tables["auction_quantities"] = pd.DataFrame(quantities).assign(fleet_derate=np.nan)
    reading = Reading(tables, whole_days={page_dataset(auction): {first.date()}})
    reading.account.remarks.append(f"the {auction} auction of {first:%B %Y}, in UCAP")
    return reading


def _heading(name: str, text: str) -> tuple[str, pd.Timestamp]:
    found = {(auction, *each) for auction, form in _HEADINGS.items() for each in re.findall(form, text)}
    if len(found) != 1 or not 1 <= int(min(found)[1]) <= 12:
        raise _other_form(name, "no heading names one auction and its month")
    auction, month, year = found.pop()
    return auction, pd.Timestamp(int(year), int(month), 1).as_unit("us")


def _areas(name: str, rows: list[list[str]]) -> Areas:
    """A row with one cell names the area of the rows below it."""
    areas: dict[str, dict[str, list[str]]] = {}
    locality = None
    for label, *cells in filter(None, rows):
        if not cells:
            locality = find_locality(label)
        elif locality and areas.setdefault(locality, {}).setdefault(label, cells) != cells:
            raise _other_form(name, f"{locality} has two rows '{label}'")
    return areas


def _figures(name: str, areas: Areas, locality: str, label: str, count: int) -> list[float]:
    """Of the row whose label starts so, whatever its spaces."""
    rows = areas.get(locality, {})
    cells = next((rows[each] for each in rows if each.replace(" ", "").startswith(label.replace(" ", ""))), None)
    if cells is None:
        raise _other_form(name, f"{locality} has no row '{label}'")
    if len(cells) != count or not all(re.fullmatch(r"-?\$?\d+(,\d{3})*(\.\d+)?%?", cell) for cell in cells):
        raise _other_form(name, f"{locality}'s row '{label}' holds '{' '.join(cells)}'")
    return [float(re.sub("[$,%]", "", cell)) for cell in cells]


def _other_form(name: str, why: str) -> InputError:
    return InputError(
        f"{name} is not in the form of NYISO's auction results: {why}. Save the page that shows the results, or "
        "import a table of month, locality, auction and price."
    )
