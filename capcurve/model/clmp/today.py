"""Today's market on the same system: its requirements, its level of excess, and its spot auction."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from capcurve.model.auction import SpotCurve, clear_auction
from capcurve.model.calendar import Season
from capcurve.model.clmp.terms import Locality, Terms
from capcurve.model.curve import KW_PER_MW
from capcurve.model.kernel import Floats
from capcurve.model.places import LOCALITIES, PARENT
from capcurve.model.reliability.change import STORAGE, Resource
from capcurve.model.reliability.system import FULL_CREDIT_STORAGE_HOURS, System, peak_output, ucap_mw

_BUYS_NOTHING = SpotCurve(1.0, 0.0, 0.0, 2.0)


def held_mw(terms: Terms, mw_by_area: pd.Series) -> dict[str, float]:
    return {name: float(mw_by_area[list(place.areas)].sum()) for name, place in terms.localities.items()}


def shift_to_hold(terms: Terms, mw_by_area: pd.Series, wanted_mw: Mapping[str, float]) -> pd.Series:
    """The MW to add to each area so that each locality holds what is wanted. Its own areas share by their UCAP."""
    shift_mw, innermost = mw_by_area * 0.0, mw_by_area.index.map(terms.locality_of)
    for name in sorted(terms.localities, key=lambda name: len(terms.localities[name].areas)):
        weights = mw_by_area[innermost == name].clip(lower=1e-9)
        lacking_mw = wanted_mw[name] - held_mw(terms, mw_by_area + shift_mw)[name]
        shift_mw[weights.index] = lacking_mw * weights / weights.sum()
    return shift_mw


def ucap_credit(system: System, resource: Resource, season: Season) -> float:
    """The UCAP that a MW of supply counts for, as in `ucap_mw`."""
    if resource.technology == STORAGE:
        return min(resource.storage_hours / FULL_CREDIT_STORAGE_HOURS, 1.0)
    return peak_output(system, resource.technology, season) if resource.technology in system.shapes else 1.0


def spot_curve(place: Locality, requirement_mw: float, season: Season, scale: float = 1.0) -> SpotCurve:
    """`scale` is an error in net CONE, which moves the reference point. The maximum rests on gross CONE."""
    point, top = place.prices[season]
    return SpotCurve(requirement_mw, point * scale, max(top, point * scale), place.zero_crossing_ratio)


def floor_curves(terms: Terms, season: Season) -> dict[str, SpotCurve]:
    return {name: spot_curve(p, p.floor_mw, season) for name, p in terms.localities.items() if p.floor_mw}


def spot_auction(
    system: System, terms: Terms, curves: Mapping[str, SpotCurve], offers: pd.DataFrame, season: Season
) -> tuple[pd.DataFrame, Floats]:
    """The outcome by locality, and the MW that clear of each offer. The system's own supply takes any price."""
    credit = offers["resource"].map({r: ucap_credit(system, r, season) for r in set(offers["resource"])}).astype(float)
    own_mw = ucap_mw(system, season)
    asked = (offers["price_usd_per_kw_month"] / credit).where(credit > 0, 0.0)
    supply = pd.DataFrame(
        {
            "locality": [terms.locality_of(area) for area in (*offers["area"], *own_mw.index)],
            "ucap_mw": [*(offers["offered_mw"] * credit), *own_mw],
            "price_usd_per_kw_month": [*asked, *own_mw * 0.0],
        }
    )
    # Summed by locality, so that an area whose adjustment exceeds its units cannot offer less than nothing.
    takers = supply[len(offers) :].groupby("locality", as_index=False).sum()
    supply = pd.concat([supply[: len(offers)], takers], ignore_index=True)
    places, cleared = clear_auction({name: curves.get(name, _BUYS_NOTHING) for name in LOCALITIES}, supply)
    cleared_mw = (cleared["cleared_ucap_mw"][: len(offers)] / credit.to_numpy()).fillna(0.0)
    return places.set_index("locality"), cleared_mw.to_numpy(float)


def spot_costs_usd(system: System, terms: Terms, places: pd.DataFrame) -> pd.Series:
    """By area, for a month. Load buys its share of what clears in each locality around it, by its own peak."""
    prices, peak_mw = places["price_usd_per_kw_month"], system.peak_mw
    cost_usd = peak_mw * 0.0
    for name, place in terms.localities.items():
        premium = prices[name] - (prices[PARENT[name]] if name in PARENT else 0.0)
        shares = peak_mw[list(place.areas)] / peak_mw[list(place.areas)].sum()
        cost_usd[shares.index] += shares * places.at[name, "cleared_ucap_mw"] * premium * KW_PER_MW
    return cost_usd
