"""Net energy and ancillary services revenue: dispatch, summed into the tables of the June 2016 draft report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.model.calendar import SEPTEMBER, clock_time, model_year, model_year_name
from capcurve.model.curve import KW_PER_MW
from capcurve.model.dispatch.outcome import REVENUE_COLUMNS, DispatchPrices
from capcurve.model.dispatch.plant import Plant
from capcurve.model.short_repr import short_repr

STATE_COLUMNS = ["day_ahead_state", "real_time_state"]
_PRODUCT_COLUMNS = ["model_year", "month", "market", "product", "net_revenue_usd", "net_revenue_usd_per_kw"]


@dataclass(frozen=True)
class Totals:
    """As in `NetEas`, with the number of model years that the hours touch."""

    total_usd: float
    upper_bound_usd: float
    fixed_day_ahead_bound_usd: float
    run_hours: float
    years: int


@short_repr
@dataclass(frozen=True)
class NetEas:
    """What a plant earns over the hours given: after forced outages, before escalation and voltage support."""

    total_usd: float
    upper_bound_usd: float
    fixed_day_ahead_bound_usd: float
    run_hours: float
    hours: int
    usd_per_kw: float
    states: pd.DataFrame
    years: pd.DataFrame
    states_by_year: pd.DataFrame
    fuels_by_year: pd.DataFrame
    # Revenue by month, market and product; empty for a plant that does not split it so.
    products: pd.DataFrame
    hourly: pd.DataFrame
    intervals: pd.DataFrame | None
    warnings: tuple[str, ...] = ()

    @property
    def totals(self) -> Totals:
        bounds = self.upper_bound_usd, self.fixed_day_ahead_bound_usd
        return Totals(self.total_usd, *bounds, self.run_hours, len(self.years))


def net_eas(
    plant: Plant, prices: pd.DataFrame, intervals: pd.DataFrame | None = None, *, first_month: int = SEPTEMBER
) -> NetEas:
    """Dispatch `plant` on `prices`, which is indexed by consecutive UTC hours.

    A battery trades on the real-time `intervals` in the hours that they cover, with any reserve prices that
    `with_reserve_prices` put beside them. An `loe_af` column multiplies all energy and reserve prices. Years
    begin in `first_month`.
    """
    dispatch = plant.dispatch(DispatchPrices(prices, intervals, first_month))
    states = dispatch.states or sorted(dispatch.hourly[STATE_COLUMNS].drop_duplicates().itertuples(False, None))

    clock = clock_time(prices.index)
    years = model_year(clock, first_month)
    year_names = pd.array([model_year_name(year, first_month) for year in range(years[0], years[-1] + 1)], dtype="str")
    hourly = dispatch.hourly.assign(
        model_year=year_names.take(years - years[0]), market_date=clock.normalize(), hour_beginning=clock.hour
    )
    rated_kw = plant.rated_mw * KW_PER_MW

    def table(by: list[str], rows: Sequence[tuple[str, ...]], *, yearly: bool = True) -> pd.DataFrame:
        if yearly:
            by, rows = ["model_year", *by], [(year, *row) for year in year_names for row in rows]
        sums = hourly.groupby(by)["net_revenue_usd"].agg(hours="size", net_revenue_usd="sum")
        sums = sums.reindex(pd.DataFrame(rows, columns=by).set_index(by).index, fill_value=0)
        return sums.assign(net_revenue_usd_per_kw=sums["net_revenue_usd"] / rated_kw).reset_index()

    by_year = table([], [()])
    by_year["run_hours"] = np.bincount(years - years[0], weights=dispatch.run_hours)
    total_usd, bounds = float(hourly["net_revenue_usd"].sum()), dispatch.bounds()
    return NetEas(
        total_usd=total_usd,
        upper_bound_usd=bounds.upper_usd,
        fixed_day_ahead_bound_usd=bounds.fixed_day_ahead_usd,
        run_hours=float(dispatch.run_hours.sum()),
        hours=len(hourly),
        usd_per_kw=total_usd / rated_kw,
        states=table(STATE_COLUMNS, states, yearly=False),
        years=by_year,
        states_by_year=table(STATE_COLUMNS, states),
        fuels_by_year=table(["fuel"], [("gas",), ("oil",)] if plant.fuels else []),
        products=_products(hourly, rated_kw),
        hourly=hourly.reset_index(),
        intervals=dispatch.intervals,
    )


def net_eas_totals(plant: Plant, prices: DispatchPrices) -> Totals:
    """The totals that `net_eas` gives, without its tables: for many plants on the same prices."""
    revenue_usd, run_hours, bounds = plant.earnings(prices)
    first, last = model_year(clock_time(prices.hourly.index[[0, -1]]), prices.first_month)
    return Totals(float(revenue_usd.sum()), *bounds(), run_hours, int(last - first) + 1)


def _products(hourly: pd.DataFrame, rated_kw: float) -> pd.DataFrame:
    if not set(REVENUE_COLUMNS.values()) <= set(hourly):
        return pd.DataFrame(columns=_PRODUCT_COLUMNS)
    months = hourly["market_date"].to_numpy("datetime64[M]").astype("datetime64[us]")
    sums = hourly.assign(month=months).groupby(["model_year", "month"])[list(REVENUE_COLUMNS.values())].sum()
    sums.columns = pd.MultiIndex.from_tuples(REVENUE_COLUMNS, names=["market", "product"])
    rows = sums.stack(["market", "product"]).rename("net_revenue_usd").reset_index()
    return rows.assign(net_revenue_usd_per_kw=rows["net_revenue_usd"] / rated_kw)
