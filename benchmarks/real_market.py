"""The real prices as a plant takes them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd
from real_prices import LBMP, START, hourly_lbmp, lbmp_intervals, reserve_intervals, within
from reserve_stand_in import day_ahead_reserves

from capcurve.model.calendar import Window
from capcurve.model.dispatch.plant import Plant
from capcurve.model.gaps import fill_gaps
from capcurve.model.intervals import hourly_means, in_whole_hours, with_reserve_prices
from capcurve.rules.book import RuleBook
from capcurve.rules.resets import covered_years
from capcurve.store.reader import Store
from capcurve.update.inputs.prices import HourlyPrices
from capcurve.update.plan import price_plan


def _mean_by_hour(intervals: pd.DataFrame, column: str, hours: pd.DatetimeIndex) -> pd.Series:
    return hourly_means(intervals, [column], whole_hours_only=False).set_index(START)[column].reindex(hours)


def market(data: Path, zone: str, days: Window, product: str = "spin_10") -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hourly prices and 5-minute ones, as a plant takes them, with the stand-in for day-ahead reserves.

    Only years before 2017 need fills: a day-ahead hour each November, the holes in the 5-minute table until 2015,
    and about two weeks of real-time reserve prices, which count as zero.
    """
    hours = days.hours()
    intervals, reserves = within(lbmp_intervals(data, zone), days), reserve_intervals(data, zone, product, days)
    day_ahead, _ = fill_gaps(hourly_lbmp(data, zone, "day_ahead").reindex(hours), ["interpolate"], {})
    others = {"partial_hour": _mean_by_hour(intervals, LBMP, hours), "day_ahead": day_ahead}
    real_time, fills = fill_gaps(hourly_lbmp(data, zone, "real_time").reindex(hours), list(others), others)
    hourly = {
        "day_ahead_lbmp_usd_per_mwh": day_ahead,
        "real_time_lbmp_usd_per_mwh": real_time,
        "real_time_lbmp_fill": fills,
        "day_ahead_reserve_usd_per_mwh": day_ahead_reserves(data, zone, product, hours)["price"],
        "real_time_reserve_usd_per_mwh": _mean_by_hour(reserves, f"{product}_usd_per_mwh", hours).fillna(0.0),
    }
    return pd.DataFrame(hourly), with_reserve_prices(in_whole_hours(intervals, hours), reserves, product)


def plant_market(data: Path, store: Store, zone: str, days: Window, plant: Plant) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`market`, with the fuel and allowance prices that `store` holds. Henry Hub stands in for the zone's gas."""
    hourly, intervals = market(data, zone, days, plant.reserve_product)
    plan = price_plan(RuleBook(covered_years()[-1]).for_zone(zone), plant)
    plan = replace(plan, hubs={fuel: "Henry Hub" if fuel == "gas" else None for fuel in plant.fuels})
    costs, _ = HourlyPrices(store, hourly.index, [zone], {}).for_plant(zone, plan, [], [])
    return hourly.join(costs), intervals
