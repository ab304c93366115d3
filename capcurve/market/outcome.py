"""Clearing the months of a season, with and without a change, and adding the seasons up to a year."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np
import pandas as pd

from capcurve.model.auction import Bound, SpotCurve, changed_supply, clear_auction, with_ample_supply
from capcurve.model.curve import KW_PER_MW
from capcurve.model.places import LOCALITIES
from capcurve.report import spot as report
from capcurve.results import Note, note

MONTHS_IN_SEASON = 6
_PRICE, _COST = "price_usd_per_kw_month", "cost_usd"


@dataclass(frozen=True, repr=False)
class SpotResult:
    """In UCAP, for one month or for the twelve of a year. docs/spot.md describes the columns.

    `localities`, `offers` and `changes` are for a month of each season. With a change in supply, `localities` also has
    the price and cost before it. `year` is empty unless both seasons were cleared.
    """

    curves: str
    total_cost_usd: float
    localities: pd.DataFrame
    offers: pd.DataFrame
    months: int = 1
    supply: str = "as given"
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    year: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Whether an estimated accreditation factor took the place of a posted one.
    rests_on_estimate: bool = False
    substitutions: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)

    def __repr__(self) -> str:
        by_season = self.localities.groupby("locality", sort=False)[_PRICE]
        prices = ", ".join(f"{name} {' and '.join(map('{:.2f}'.format, own))}" for name, own in by_season)
        notes = f"{len(self.substitutions)} substitutions, {len(self.warnings)} warnings"
        cautions = "".join(f". {each.detail}" for each in self.warnings if each.code == "caution")
        return f"<SpotResult {self.curves}: {prices} $/kW-month of UCAP; {notes}{cautions}>"

    def __str__(self) -> str:
        return report.spot(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


@dataclass(frozen=True)
class Supply:
    """One month's offers. Where they were inferred, the prices that they came from and which totals are bounds."""

    offers: pd.DataFrame
    observed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Bound] = field(default_factory=dict)


def clear_month(
    curves: Mapping[str, SpotCurve],
    ends: Mapping[str, Mapping[str, SpotCurve]],
    supply: Supply,
    changes_mw: Mapping[str, float],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The localities and the offers. `ends` are other curves to clear on, by the name that their columns carry."""
    offers = changed_supply(supply.offers, changes_mw)
    table, cleared = clear_auction(curves, offers)
    if changes_mw:
        table = table.join(clear_auction(curves, supply.offers)[0][[_PRICE, _COST]].add_prefix("before_"))
    table["margin_over_requirement"] = table["cleared_ucap_mw"] / table["requirement_ucap_mw"] - 1
    table["reference_point_ucap_usd_per_kw_month"] = [curves[n].reference_point_usd_per_kw_month for n in LOCALITIES]
    table[f"observed_{_PRICE}"] = [supply.observed.get(name, np.nan) for name in LOCALITIES]
    table["supply_bound"] = [supply.bounds.get(name, "exact") for name in LOCALITIES]
    ample = [name for name, bound in supply.bounds.items() if bound == "lower"]
    for name in ("low", "p10", "p90"):
        if name == "low":
            other = clear_auction(with_ample_supply(curves, ample), offers)[0] if ample else table
        else:
            other = clear_auction(ends[name], offers)[0] if name in ends else {_PRICE: np.nan, _COST: np.nan}
        table[f"price_{name}_usd_per_kw_month"], table[f"cost_{name}_usd"] = other[_PRICE], other[_COST]
    return table, cleared


def mean_month(months: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables with the same rows. A supply that is a bound in any month is one in the mean."""
    mean, numeric = months[0].copy(), months[0].select_dtypes("number").columns
    mean[numeric] = sum(month[numeric] for month in months) / len(months)
    if "set_by" in mean:
        setters, bounds = (zip(*(month[name] for month in months), strict=True) for name in ("set_by", "supply_bound"))
        mean["set_by"] = [" or ".join(name for name in LOCALITIES if name in row) for row in setters]
        mean["supply_bound"] = [" and ".join(sorted(set(row) - {"exact"})) or "exact" for row in bounds]
    return mean


def with_revenue(changes: pd.DataFrame, localities: pd.DataFrame) -> pd.DataFrame:
    """A month's revenue of what enters. What leaves gives up the price before the change, a negative revenue."""
    if changes.empty:
        return changes.assign(revenue_usd=np.nan)
    prices = localities.set_index("locality").loc[changes["locality"]]
    paid = np.where(changes["ucap_mw"] >= 0, prices[_PRICE], prices[f"before_{_PRICE}"])
    return changes.assign(revenue_usd=changes["ucap_mw"] * paid * KW_PER_MW)


def year_totals(localities: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    """Six months of each season: what a kW earns, what load pays, and what the change earns."""
    columns = [n for n in localities if n.removeprefix("before_").startswith(("price_", "cost_"))]
    totals = localities.groupby("locality", sort=False)[columns].sum(min_count=1) * MONTHS_IN_SEASON
    totals = totals.rename(columns=lambda name: name.replace("price", "revenue").replace("kw_month", "kw_year"))
    totals["change_revenue_usd"] = changes.groupby("locality")["revenue_usd"].sum() * MONTHS_IN_SEASON
    return totals.reset_index()


def limits(localities: pd.DataFrame, curves: Mapping[str, Mapping[str, SpotCurve]]) -> list[Note]:
    """What the prices cannot show. `curves` are by season and locality."""
    tops = [curves[row.season][row.locality].max_price_usd_per_kw_month for row in localities.itertuples()]
    highest = localities.filter(regex=f"{_PRICE}$").max(axis="columns")
    bound, past_point = localities["supply_bound"], highest > localities["reference_point_ucap_usd_per_kw_month"]
    found = (
        (
            "supply_lower_bound",
            bound.str.contains("lower"),
            "The supply of {} is only a lower bound: it cleared at the price around it, or at nil, as any larger "
            "supply would have. The prices are for the least supply, and so are the highest that can be.",
        ),
        (
            "supply_upper_bound",
            bound.str.contains("upper"),
            "The supply of {} is only an upper bound: it cleared at its maximum price, as any smaller supply would "
            "have. More supply may lower the price less than is shown.",
        ),
        (
            "no_max_price",
            np.isinf(tops) & past_point,
            "The price of {} is above the reference point, and may be too high: its maximum price is not known.",
        ),
    )
    notes = []
    for code, applies, text in found:
        seasons = localities[applies].groupby("locality", sort=False)["season"].agg(list)
        places = [name if len(own) == len(curves) else f"{name} ({own[0]} only)" for name, own in seasons.items()]
        if places:
            notes.append(note(code, ", ".join(seasons.index), text.format(", ".join(places)), seasons=dict(seasons)))
    return notes
