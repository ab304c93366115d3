"""Fuel and allowance prices by the day on which the fuel is burned."""

from __future__ import annotations

import re

import pandas as pd

DAY = pd.Timedelta(days=1)


def flow_day_prices(quotes: pd.DataFrame, days: pd.DatetimeIndex, max_days_covered: int) -> pd.Series:
    """One price for each of `days`, or NaN where no quote covers it.

    Dated by flow day, a day without a price takes the next one. Dated by trade day, a trade covers the days
    after it through the next trading day. No quote covers more than `max_days_covered`: the rest is a gap.
    """
    price, reach = "price_usd_per_mmbtu", (max_days_covered - 1) * DAY
    quotes = quotes.sort_values("price_date")
    flow = quotes[quotes["dated_by"] == "flow_day"].set_index("price_date")[price]
    trade = quotes[quotes["dated_by"] == "trade_day"].set_index("price_date")[price]

    by_trade = trade.reindex(days - DAY, method="ffill", tolerance=reach).set_axis(days)
    if len(trade):
        # The series ends here, so only the next weekday is known to be covered.
        by_trade[days > trade.index[-1] + pd.offsets.BDay()] = float("nan")
    by_flow = flow.reindex(days, method="bfill", tolerance=reach)
    return flow.reindex(days).fillna(by_trade).fillna(by_flow)


def allowance_prices(auctions_usd_per_short_ton: pd.Series, days: pd.DatetimeIndex, max_age_days: int) -> pd.Series:
    """The last price set before each day, or NaN where that is older than `max_age_days`."""
    known = auctions_usd_per_short_ton.sort_index()
    return known.reindex(days - DAY, method="ffill", tolerance=(max_age_days - 1) * DAY).set_axis(days)


def hub_key(name: str) -> str:
    """One spelling for "Transco Zone 6", "Transco Z6 NY" and "transco-z6"."""
    return re.sub(r"(?<=\d)ny$", "", re.sub(r"[^a-z0-9]", "", name.lower()).replace("zone", "z"))
