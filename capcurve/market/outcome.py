"""The result of `spot`: its seasons added up to years, and the real auctions beside them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

import pandas as pd

from capcurve.market.output import spot as report
from capcurve.market.requirements import Period
from capcurve.market.resolver import MARGIN, PRICE_OF, Resolver
from capcurve.market.seasons import PRICE
from capcurve.model.calendar import SEASON_MONTHS
from capcurve.model.places import LOCALITIES
from capcurve.results import Note

_REAL = ["capability_year", "season", "month", "locality", "auction", PRICE, MARGIN]


@dataclass(frozen=True, repr=False)
class SpotResult:
    """In UCAP. docs/spot.md describes the columns.

    `localities`, `offers` and `changes` are for a month of each season and year. With a change in supply, `localities`
    also has the price and cost before it. `year` is empty unless both seasons were cleared. `auctions` are NYISO's own.
    """

    curves: str
    total_cost_usd: float
    localities: pd.DataFrame
    offers: pd.DataFrame
    months: int
    supply: str
    changes: pd.DataFrame
    year: pd.DataFrame
    auctions: pd.DataFrame
    plant: pd.DataFrame
    plant_past: pd.DataFrame
    # What the prices are conditional on. Empty for seasons that have cleared.
    condition: str
    assumptions: dict[str, str]
    # Whether an estimated accreditation factor took the place of a posted one.
    rests_on_estimate: bool
    substitutions: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)

    def __repr__(self) -> str:
        years = self.localities["capability_year"]
        first = self.localities[years == years.iloc[0]].groupby("locality", sort=False)[PRICE]
        prices = ", ".join(f"{name} {' and '.join(map('{:.2f}'.format, own))}" for name, own in first)
        later = f", and on to {years.iloc[-1]}" if years.nunique() > 1 else ""
        notes = f"{len(self.substitutions)} substitutions, {len(self.warnings)} warnings"
        cautions = "".join(f". {each.detail}" for each in self.warnings if each.code == "caution")
        return f"<SpotResult {years.iloc[0]}: {prices} $/kW-month of UCAP{later}; {notes}{cautions}>"

    def __str__(self) -> str:
        return report.text(self, details=False)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def real_prices(known: Resolver, periods: Sequence[Period], only_month: str | None = None) -> pd.DataFrame:
    """Every spot, monthly and strip price that is held for those seasons."""
    rows = []
    for year, season, _ in periods:
        for name in LOCALITIES:
            margins = known.by_month(year, season, name, MARGIN)
            for auction, quantity in PRICE_OF.items():
                for month, price in known.by_month(year, season, name, quantity).items():
                    margin = margins[month].value if auction == "spot" and month in margins else None
                    if only_month in (None, month):
                        rows.append((str(year), season, month, name, auction, price.value, margin))
    return pd.DataFrame(rows, columns=_REAL).astype({PRICE: float, MARGIN: float})


def year_totals(localities: pd.DataFrame, changes: pd.DataFrame, real: pd.DataFrame) -> pd.DataFrame:
    """Six months of each season: what a kW earns, what load pays, and what the changes earn or give up."""
    key = ["capability_year", "locality"]
    columns = [name for name in localities if name.removeprefix("before_").startswith(("price_", "cost_"))]
    totals = localities.groupby(key, sort=False)[columns].sum(min_count=1) * SEASON_MONTHS
    totals = totals.rename(columns=lambda name: name.replace("price", "revenue").replace("kw_month", "kw_year"))
    for column, rows in (("change_revenue_usd", changes["ucap_mw"] >= 0), ("exit_revenue_usd", changes["ucap_mw"] < 0)):
        totals[column] = (changes[rows].groupby(key)["revenue_usd"].sum() * SEASON_MONTHS).reindex(totals.index)
    # Each month that has cleared takes its own price in place of the season's.
    ours = localities.set_index([*key, "season"])[PRICE]
    cleared = real[real["auction"] == "spot"].join(ours.rename("ours"), on=[*key, "season"])
    apart = (cleared[PRICE] - cleared["ours"]).groupby([cleared[name] for name in key]).sum().reindex(totals.index)
    totals["as_cleared_usd_per_kw_year"] = totals["revenue_usd_per_kw_year"] + apart
    return totals.reset_index()
