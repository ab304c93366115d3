"""One season's auction, from where it starts to its rows of prices."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from capcurve.market.assumptions import Case
from capcurve.market.curves import POSTED, SOLVED, Curve
from capcurve.market.figures import StandIn
from capcurve.market.requirements import Period
from capcurve.market.supply import Start
from capcurve.model.auction import SpotCurve, changed_supply, clear_auction, prices_and_costs, with_ample_supply
from capcurve.model.calendar import CapabilityYear
from capcurve.model.curve import KW_PER_MW
from capcurve.model.places import LOCALITIES

PRICE, COST = "price_usd_per_kw_month", "cost_usd"


@dataclass(frozen=True)
class SeasonAuction:
    """Ready to clear. `before` is the auction without the changes, where that differs in more than their MW."""

    period: Period
    curves: Mapping[str, SpotCurve]
    offers: pd.DataFrame
    changes: pd.DataFrame
    stand_ins: Sequence[StandIn]
    # What each curve rests on. A file's own curve has nothing here.
    behind: Mapping[str, Curve] = field(default_factory=dict)
    start: Start | None = None
    before: tuple[Mapping[str, SpotCurve], pd.DataFrame] | None = None

    @property
    def has_cleared(self) -> bool:
        return self.start is None or self.start.period[:2] == self.period[:2]

    def changed(self, offers: pd.DataFrame) -> pd.DataFrame:
        return changed_supply(offers, dict(self.changes.groupby("locality", sort=False)["ucap_mw"].sum()))


def clear(
    auction: SeasonAuction, cases: Mapping[str, Case], has_changes: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The localities, the offers and the changes, for a month of the season."""
    curves, start, offers = auction.curves, auction.start, auction.changed(auction.offers)
    table, cleared = clear_auction(curves, offers)
    bounds, observed = (start.bounds, start.prices if auction.has_cleared else {}) if start else ({}, {})
    columns: dict[str, object] = {
        "margin_over_requirement": table["cleared_ucap_mw"] / table["requirement_ucap_mw"] - 1,
        "reference_point_ucap_usd_per_kw_month": [curves[n].reference_point_usd_per_kw_month for n in LOCALITIES],
        "curve": [auction.behind[n].origin if n in auction.behind else "as given" for n in LOCALITIES],
        f"observed_{PRICE}": [observed.get(name, np.nan) for name in LOCALITIES],
        "supply_bound": [bounds.get(name, "exact") for name in LOCALITIES],
    }
    if has_changes:
        columns[f"before_{PRICE}"], columns[f"before_{COST}"] = prices_and_costs(
            *auction.before or (curves, auction.offers)
        )
    variants = {"low": (with_ample_supply(curves, [name for name in bounds if bounds[name] == "lower"]), offers)}
    for end in ("p10", "p90"):
        ends = {name: each.ends[end] for name, each in auction.behind.items() if each.ends}
        moved = {name: replace(curves[name], reference_point_usd_per_kw_month=usd) for name, usd in ends.items()}
        variants |= {end: ({**curves, **moved}, offers)} if moved else {}
    variants |= {f"{name}_case": _in_case(auction, case) for name, case in cases.items()}
    for name in dict.fromkeys(["low", "p10", "p90", *variants]):
        found = prices_and_costs(*variants[name]) if name in variants else (np.nan, np.nan)
        columns[f"price_{name}_usd_per_kw_month"], columns[f"cost_{name}_usd"] = found
    table = pd.concat([table, pd.DataFrame(columns)], axis="columns")
    when = {"capability_year": str(auction.period.year), "season": auction.period.season}
    table, cleared, changes = (
        pd.concat([pd.DataFrame(when, rows.index), rows], axis="columns")
        for rows in (table, cleared, _with_revenue(auction.changes, table))
    )
    return table, cleared, changes


def _with_revenue(changes: pd.DataFrame, localities: pd.DataFrame) -> pd.DataFrame:
    """A month's revenue of what enters. What leaves gives up the price before the changes, a negative revenue."""
    if changes.empty:
        return changes.assign(revenue_usd=np.nan)
    prices = localities.set_index("locality").loc[changes["locality"]]
    paid = np.where(changes["ucap_mw"] >= 0, prices[PRICE], prices[f"before_{PRICE}"])
    return changes.assign(revenue_usd=changes["ucap_mw"] * paid * KW_PER_MW)


def _in_case(auction: SeasonAuction, case: Case) -> tuple[dict[str, SpotCurve], pd.DataFrame]:
    """What has cleared and what is posted are the same in every case."""
    assert auction.start is not None
    year, first = auction.period.year, auction.start.period.year
    load, supply = (1 + case.load_growth) ** (year.first - first.first), 1.0 if auction.has_cleared else 1 + case.supply
    curves = {}
    for name, curve in auction.curves.items():
        behind, point, top = auction.behind[name], 1.0, 1.0
        if behind.origin not in (POSTED, SOLVED) and not behind.origin.startswith("set "):
            point = top = 1 + case.gross_cone
            net_eas = behind.net_eas * (1 + case.energy_revenue * _share_of_window(year, first.shifted(1)))
            if behind.gross_cone > behind.net_eas:
                point = max(behind.gross_cone * top - net_eas, 0.0) / (behind.gross_cone - behind.net_eas)
        curves[name] = SpotCurve(
            curve.requirement_ucap_mw * load,
            curve.reference_point_usd_per_kw_month * point,
            curve.max_price_usd_per_kw_month * top,
            curve.zero_crossing_ratio,
        )
    return curves, auction.changed(auction.offers.assign(ucap_mw=auction.offers["ucap_mw"] * supply))


def _share_of_window(year: CapabilityYear, first: CapabilityYear) -> float:
    """Of the three years of prices behind a year's curve, the share that comes after the start of `first`."""
    window = year.window()
    return min(max((window.end - first.days.start).days / (window.end - window.start).days, 0.0), 1.0)


def net_cone_usd_per_kw_year(auction: SeasonAuction, name: str) -> float:
    """Per kW of UCAP, and NaN if it is not known."""
    behind = auction.behind.get(name)
    return behind.gross_cone - behind.net_eas if behind else math.nan
