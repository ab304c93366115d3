"""The seasons of `spot` added up to years, and the real auctions beside them."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from capcurve.market.requirements import Period
from capcurve.market.resolver import MARGIN, PRICE_OF, Resolver
from capcurve.market.seasons import PRICE
from capcurve.model.calendar import SEASON_MONTHS
from capcurve.model.places import LOCALITIES

_REAL = ["capability_year", "season", "month", "locality", "auction", PRICE, MARGIN]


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
