"""The monthly spot auction over the four nested localities. Everything here is in UCAP.

Supply counts in every locality that contains it, and a locality's price is never below that of the one
around it.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capcurve.errors import InputError
from capcurve.model.curve import KW_PER_MW, price_at
from capcurve.model.places import LOCALITIES, PARENT

_INNERMOST_FIRST = ("NYC", "LI", "G-J", "NYCA")
_SLOPE_STEP_MW = 0.01
# Supply that was solved from a price gives it back only to the last few bits.
_SAME_PRICE = 1e-10
_HALF_CENT = 0.005
# Below this, rounding could put the requirement out by more than 1%.
_LEAST_TELLING_MARGIN = 0.005
OFFER_COLUMNS = ["name", "locality", "ucap_mw", "price_usd_per_kw_month"]
# Whether an inferred supply is the figure itself, or only a bound on it.
Bound = Literal["exact", "lower", "upper"]


@dataclass(frozen=True)
class SpotCurve:
    requirement_ucap_mw: float
    reference_point_usd_per_kw_month: float
    max_price_usd_per_kw_month: float
    zero_crossing_ratio: float

    def price(self, ucap_mw: float) -> float:
        prices = (self.reference_point_usd_per_kw_month, self.max_price_usd_per_kw_month)
        return price_at(ucap_mw / self.requirement_ucap_mw, *prices, self.zero_crossing_ratio)

    def demand_mw(self, price: float) -> float:
        """The most that is bought at this price. Price takers all clear, even past the zero crossing."""
        if price <= 0:
            return np.inf
        if price > self.max_price_usd_per_kw_month:
            return 0.0
        return self.on_line_mw(price)

    def on_line_mw(self, price: float) -> float:
        """Requirement × (1 + (1 − price / reference point) × (zero crossing − 1)): the sloped line, solved for MW."""
        height = price / self.reference_point_usd_per_kw_month
        return self.requirement_ucap_mw * (1 + (1 - height) * (self.zero_crossing_ratio - 1))

    @property
    def slope_per_100_mw(self) -> float:
        return (
            -100 * self.reference_point_usd_per_kw_month / (self.requirement_ucap_mw * (self.zero_crossing_ratio - 1))
        )


def auction_quantities(excess_mw: float, margin: float) -> dict[str, float]:
    """The requirement is the excess over its share of it (derived). NaN is what the two do not show.

    No excess may stand for a shortage of any size. The share is printed to 0.01%, which near zero says too little.
    """
    requirement_mw = excess_mw / margin if abs(margin) >= _LEAST_TELLING_MARGIN and excess_mw * margin > 0 else np.nan
    return {
        "margin_over_requirement": margin if excess_mw or margin else np.nan,
        "requirement_ucap_mw": requirement_mw,
        "cleared_ucap_mw": requirement_mw + excess_mw,
    }


def _within(area: str, locality: str) -> bool:
    return area == locality or (area in PARENT and _within(PARENT[area], locality))


def _inside(offers: pd.DataFrame, locality: str) -> NDArray[np.bool_]:
    return np.array([_within(area, locality) for area in offers["locality"].to_numpy()], dtype=bool)


def _clear(curves: Mapping[str, SpotCurve], offers: pd.DataFrame) -> tuple[dict[str, float], NDArray[np.float64]]:
    """Each locality buys what it wants, innermost first; the one around it may then buy more of the rest."""
    offered, asked = offers["ucap_mw"].to_numpy(float), offers["price_usd_per_kw_month"].to_numpy(float)
    cleared, prices = np.zeros(len(offers)), {}
    for locality in _INNERMOST_FIRST:
        inside, curve = _inside(offers, locality), curves[locality]
        marginal = None
        for price in np.unique(asked[inside & (cleared < offered)]):
            left = np.where(inside & (asked == price), offered - cleared, 0.0)
            wanted = curve.demand_mw(price) - cleared[inside].sum()
            if wanted < left.sum():
                # Offers at one price share what is wanted in proportion.
                cleared += left * max(wanted, 0.0) / left.sum()
                marginal = price if wanted > 0 else None
                break
            cleared = np.where(left > 0, offered, cleared)
        prices[locality] = curve.price(cleared[inside].sum()) if marginal is None else float(marginal)
    return _nested(prices), cleared


def _nested(own_prices: Mapping[str, float]) -> dict[str, float]:
    """No locality's price is below that of one around it, where that is known."""
    prices: dict[str, float] = {}
    for name in LOCALITIES:
        floor = prices[PARENT[name]] if name in PARENT else 0.0
        own = own_prices.get(name, 0.0)
        prices[name] = floor if own < floor + _SAME_PRICE else own
    return {name: prices[name] for name in LOCALITIES if name in own_prices}


def taker_prices(curves: Mapping[str, SpotCurve], supply_mw: Mapping[str, float]) -> dict[str, float]:
    """Where all supply takes any price. Each locality's includes that of those inside it."""
    return _nested({name: curve.price(supply_mw[name]) for name, curve in curves.items()})


def prices_and_costs(curves: Mapping[str, SpotCurve], offers: pd.DataFrame) -> tuple[list[float], list[float]]:
    """Those columns of `clear_auction`, in the order of the localities."""
    prices, cleared = _clear(curves, offers)
    places = offers["locality"].to_numpy()
    costs = [float(cleared[places == name].sum()) * prices[name] * KW_PER_MW for name in LOCALITIES]
    return [prices[name] for name in LOCALITIES], costs


def clear_auction(curves: Mapping[str, SpotCurve], offers: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each locality, and the offers with what cleared. An offer's `locality` is its innermost one."""
    prices, cleared = _clear(curves, offers)
    paid = offers["locality"].map(prices).to_numpy(float)
    rows = []
    for locality in LOCALITIES:
        curve, inside, own = curves[locality], _inside(offers, locality), (offers["locality"] == locality).to_numpy()
        with_more = _clear(curves, changed_supply(offers, {locality: _SLOPE_STEP_MW}))[0][locality]
        rows.append(
            {
                "locality": locality,
                "price_usd_per_kw_month": prices[locality],
                "set_by": PARENT[locality]
                if locality in PARENT and prices[locality] == prices[PARENT[locality]]
                else locality,
                "requirement_ucap_mw": curve.requirement_ucap_mw,
                "cleared_ucap_mw": cleared[inside].sum(),
                "unsold_ucap_mw": offers["ucap_mw"][inside].sum() - cleared[inside].sum(),
                "cost_usd": cleared[own].sum() * prices[locality] * KW_PER_MW,
                "slope_usd_per_kw_month_per_100_mw": 100 * (with_more - prices[locality]) / _SLOPE_STEP_MW,
                "curve_slope_usd_per_kw_month_per_100_mw": curve.slope_per_100_mw,
            }
        )
    table = pd.DataFrame(rows)
    # A price that comes from two levels up is still set there.
    table["set_by"] = table["set_by"].map(table.set_index("locality")["set_by"])
    return table, offers.assign(cleared_ucap_mw=cleared, revenue_usd=cleared * paid * KW_PER_MW)


def changed_supply(offers: pd.DataFrame, changes_mw: Mapping[str, float]) -> pd.DataFrame:
    """Supply that enters takes any price. Supply that leaves is the locality's cheapest, outside its inner ones."""
    offers = offers.copy()
    for locality, change_mw in changes_mw.items():
        if change_mw >= 0:
            entry = {"name": "Added", "locality": locality, "ucap_mw": change_mw, "price_usd_per_kw_month": 0.0}
            offers = pd.concat([offers, pd.DataFrame([entry])], ignore_index=True)
            continue
        own = offers[offers["locality"] == locality].sort_values("price_usd_per_kw_month", kind="stable")["ucap_mw"]
        if own.sum() < -change_mw:
            raise InputError(f"{locality} has {own.sum():,.1f} MW of its own, so {-change_mw:,.1f} MW cannot leave it.")
        offers.loc[own.index, "ucap_mw"] = (own.cumsum() + change_mw).clip(0, own)
    return offers


def price_takers(totals_mw: Mapping[str, float]) -> pd.DataFrame:
    """Offers at no price, from totals that each include the localities inside. A locality may have no total."""

    def inner_mw(name: str) -> float:
        return sum(totals_mw.get(child) or inner_mw(child) for child, parent in PARENT.items() if parent == name)

    rows = []
    for name in (name for name in LOCALITIES if name in totals_mw):
        if totals_mw[name] < inner_mw(name):
            raise InputError(f"supply_ucap_mw of {name} must include the {inner_mw(name):,.1f} MW inside it.")
        rows.append(("Price takers", name, totals_mw[name] - inner_mw(name), 0.0))
    return pd.DataFrame(rows, columns=OFFER_COLUMNS)


def impossible_prices(curves: Mapping[str, SpotCurve], prices: Mapping[str, float]) -> list[str]:
    """Why no supply could have given these prices, if none could."""
    found = []
    for name in LOCALITIES:
        price, top = prices[name], curves[name].max_price_usd_per_kw_month
        floor = prices[PARENT[name]] if name in PARENT else 0.0
        if price < floor - _HALF_CENT:
            found.append(
                f"{name} cannot clear at {price:.2f}, below the {floor:.2f} of {PARENT.get(name, 'its curve')}."
            )
        elif price > max(top, floor) + _HALF_CENT:
            found.append(f"{name} cannot clear at {price:.2f}, above its maximum price of {top:.2f} in UCAP.")
        elif price > floor and not curves[name].reference_point_usd_per_kw_month:
            found.append(f"{name} cannot clear at {price:.2f} on a curve whose reference point is nil.")
    return found


def inferred_supply(
    curves: Mapping[str, SpotCurve], prices: Mapping[str, float]
) -> tuple[dict[str, float], dict[str, Bound]]:
    """The UCAP in each locality, with those inside it, at which price takers clear at `prices`.

    A locality at the price around it, or at nil, has at least this much, and one at its maximum price at most.
    """
    totals_mw, bounds = dict[str, float](), dict[str, Bound]()
    for name in _INNERMOST_FIRST:
        curve, price = curves[name], prices[name]
        top, floor = curve.max_price_usd_per_kw_month, prices[PARENT[name]] if name in PARENT else 0.0
        inner_mw = sum(totals_mw[child] for child, parent in PARENT.items() if parent == name)
        bounds[name] = "lower" if price <= floor + _SAME_PRICE else "upper" if price > top - _HALF_CENT else "exact"
        never_binds = bounds[name] == "lower" and (price > top or not curve.reference_point_usd_per_kw_month)
        own_mw = 0.0 if never_binds else curve.on_line_mw(min(price, top))
        if own_mw < inner_mw and bounds[name] != "lower":
            raise InputError(
                f"A price of {price:.2f} leaves {name} {own_mw:,.0f} MW, less than the {inner_mw:,.0f} MW that the "
                "prices inside it imply. Check the prices and the requirements."
            )
        totals_mw[name] = max(own_mw, inner_mw)
    return totals_mw, bounds


def with_ample_supply(curves: Mapping[str, SpotCurve], localities: Collection[str]) -> dict[str, SpotCurve]:
    """The auction as if these localities had so much supply that their own curves never set a price."""
    return {
        name: replace(curve, reference_point_usd_per_kw_month=0.0) if name in localities else curve
        for name, curve in curves.items()
    }
