"""A plant's prices over the whole years that a store holds, for the calculators."""

from __future__ import annotations

from datetime import date, timedelta

import pandas as pd

from capcurve.model.calendar import Window
from capcurve.rules.scenario import GapPolicy
from capcurve.store.reader import Store

# What a calculator does about a store's gaps unless it is told. Each use is listed, and longer gaps are refused.
USUAL_FILLS = {
    "day_ahead": ["interpolate"],
    "real_time": ["partial_hour", "interpolate", "day_ahead"],
    "reserves": ["interpolate", "zero"],
    "emissions": ["previous"],
}
# A month counts as held with this share of its day-ahead hours.
_WHOLE = 0.99


def with_usual_fills(gaps: dict[str, GapPolicy]) -> dict[str, GapPolicy]:
    return {name: GapPolicy(fill=fills, max_share=1.0) for name, fills in USUAL_FILLS.items()} | gaps


def last_whole_years(store: Store, zone: str, first_month: int, most: int) -> Window | None:
    """The latest run of years, each from `first_month`, whose day-ahead prices are held for the zone."""
    parts = set(store.parts("lbmp_hourly"))

    def is_held(year: Window) -> bool:
        if not parts >= set(year.month_names()):
            return False
        rows = store.read("lbmp_hourly", year.month_names(), [zone])
        hours = rows.loc[rows["market"] == "day_ahead", "market_date"].dt.strftime("%Y-%m").value_counts()
        return all(hours.get(month, 0) >= _WHOLE * 24 * pd.Period(month).days_in_month for month in year.month_names())

    found: list[Window] = []
    for number in sorted({int(part[:4]) for part in parts}, reverse=True):
        year = Window(date(number, first_month, 1), date(number + 1, first_month, 1) - timedelta(days=1))
        if is_held(year):
            found.append(year)
        elif found:
            break
        if len(found) == most:
            break
    return Window(found[-1].start, found[0].end) if found else None
