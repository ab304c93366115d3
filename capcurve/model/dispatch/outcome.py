"""What every plant's dispatch takes and gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from capcurve.model.kernel import Flags, Floats

MARKETS = ("day_ahead", "real_time")


class Bounds(NamedTuple):
    # Both markets' prices known in advance, and no run-hour limit.
    upper_usd: float
    # Tighter: the day-ahead positions as they were, and real-time prices known in advance.
    fixed_day_ahead_usd: float


@dataclass(frozen=True)
class Dispatch:
    """`hourly` has at least the two states and `net_revenue_usd`. All dollars are after forced outages."""

    hourly: pd.DataFrame
    run_hours: Floats
    # Worked out only when called, since they take longer than the dispatch.
    bounds: Callable[[], Bounds]
    # A battery's operation in each real-time interval.
    intervals: pd.DataFrame | None = None


def first_that_holds(**conditions: Flags) -> pd.api.extensions.ExtensionArray:
    """For each hour, the name of the first condition that is true, or else "none"."""
    numbers = np.select(list(conditions.values()), list(range(len(conditions))), len(conditions))
    return pd.array([*conditions, "none"], dtype="str").take(numbers)


def price_column(prices: pd.DataFrame, market: str, product: str) -> Floats:
    """One market's `lbmp` or `reserve` price. Reserve pays nothing where the column is absent."""
    name = f"{market}_{product}_usd_per_mwh"
    if product == "reserve" and name not in prices:
        return np.zeros(len(prices))
    return np.array(prices[name], dtype=np.float64)
