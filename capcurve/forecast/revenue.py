"""What a plant earns on each path."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from capcurve.forecast.prices import ForecastPrices
from capcurve.model.calendar import SEPTEMBER, Window, clock_time, model_year
from capcurve.model.curve import KW_PER_MW
from capcurve.model.dispatch.outcome import DispatchPrices
from capcurve.model.dispatch.plant import Plant
from capcurve.model.forecast.paths import MonthlyMeans, Path
from capcurve.model.kernel import Floats


@dataclass(frozen=True, eq=False)
class PathRevenue:
    """In $/kW, with a row for each path and a column for each September-August year."""

    earned: pd.DataFrame
    # The part of it that comes after the last actual price.
    ahead: pd.DataFrame
    # Each path's monthly mean prices.
    monthly_prices: list[pd.DataFrame]

    def over(self, window: Window, factors: Floats | float = 1.0) -> Floats:
        """Each path's mean over the window's years, with what lies ahead multiplied by its factor."""
        years = slice(window.start.year, window.end.year - 1)
        earned, ahead = (each.loc[:, years].mean(axis="columns").to_numpy() for each in (self.earned, self.ahead))
        return np.asarray(earned + (factors - 1) * np.abs(ahead))


def path_revenue(span: Window, through: date, prices: ForecastPrices, plant: Plant) -> PathRevenue:
    after, count = through + timedelta(days=1), span.end.year - span.start.year
    # The years that are over are dispatched once.
    split = max(span.start, date(after.year - (after.month < SEPTEMBER), SEPTEMBER, 1))
    hours = span.hours()
    clock = clock_time(hours)
    years, is_ahead = model_year(clock) - span.start.year, clock >= pd.Timestamp(after)
    over = int(np.sum(clock < pd.Timestamp(split)))

    def usd_per_kw(own: pd.DatetimeIndex, ahead: Path | None) -> Floats:
        if own.empty:
            return np.zeros(0)
        path = prices.over(own, ahead)
        return plant.earnings(DispatchPrices(path.prices, path.steps)).hourly_usd / (plant.rated_mw * KW_PER_MW)

    past, earned, to_come, monthly = usd_per_kw(hours[:over], None), [], [], []
    means = None
    for ahead in map(prices.ahead, range(len(prices))):
        hourly = np.concatenate([past, usd_per_kw(hours[over:], ahead)])
        earned.append(np.bincount(years, hourly, count))
        to_come.append(np.bincount(years, hourly * is_ahead, count))
        if ahead:
            means = means or MonthlyMeans(ahead.prices.index)
            monthly.append(means.of(ahead.prices))
    columns = range(span.start.year, span.end.year)
    return PathRevenue(pd.DataFrame(earned, columns=columns), pd.DataFrame(to_come, columns=columns), monthly)
