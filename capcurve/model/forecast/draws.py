"""The random part of a path, which every zone, market and fuel of that path shares."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capcurve.model.calendar import clock_time
from capcurve.model.kernel import Floats

Positions = NDArray[np.int64]

# A spell takes all its weeks from one past year, so that a hard winter or a hot summer comes back whole.
_SPELL_OF_MONTH = np.array([0, 0, 0, 1, 1, 2, 2, 2, 2, 3, 3, 4])
_SPELLS_PER_YEAR = 4
MOST_WEEKS_SHIFTED = 2
# The grid changes, so a year is drawn half as often as the one after it.
WEIGHT_OF_A_YEAR_OLDER = 0.5
_DAYS_PER_YEAR = 365.25


@dataclass(frozen=True)
class Draws:
    """One row for each path. The walks have a column for each month, and a variance of 1 after a year."""

    analog_days: Positions
    gas_walk: Floats
    price_walk: Floats


class Timeline:
    """The hours of the history and of the future, as positions in each other."""

    def __init__(self, past: pd.DatetimeIndex, future: pd.DatetimeIndex) -> None:
        self.past, self.future = past, future
        past_clock, future_clock = clock_time(past), clock_time(future)
        past_day, self.past_days = pd.factorize(past_clock.normalize())
        self.day_of_hour, self.days = pd.factorize(future_clock.normalize())
        self.month_of_day, months = pd.factorize(self.days.to_numpy("datetime64[M]"))
        self.months = pd.DatetimeIndex(months).as_unit("us")
        self._clock_hour = future_clock.hour.to_numpy()
        # By the clock. The hour that March skips takes the one before it.
        grid = pd.DataFrame({"day": past_day, "hour": past_clock.hour, "position": np.arange(len(past))})
        by_hour = grid.groupby(["day", "hour"])["position"].first().unstack()
        self._hours_of_day = by_hour.ffill(axis="columns").to_numpy(np.int64)

    @property
    def first_hours(self) -> Positions:
        """Of each past day."""
        return np.asarray(self._hours_of_day[:, 0])

    def analog_hours(self, analog_days: Positions) -> Positions:
        return np.asarray(self._hours_of_day[analog_days[self.day_of_hour], self._clock_hour])


def draw(timeline: Timeline, paths: int, seed: int) -> Draws:
    """Each future day gets a past day of the same weekday and time of year."""
    past, days = timeline.past_days, timeline.days
    spell = pd.factorize(_SPELLS_PER_YEAR * days.year + _SPELL_OF_MONTH[days.month - 1])[0]
    week = (np.arange(len(days)) + days[0].day_of_week) // 7
    since_start = np.asarray((days - past[0]).days)
    # For each day, the same date in every earlier year, moved to the same weekday.
    lags = 7 * np.round(_DAYS_PER_YEAR * np.arange(1, since_start[-1] / _DAYS_PER_YEAR + 2) / 7).astype(np.int64)
    candidates = since_start[:, None] - lags
    held = (candidates >= -7) & (candidates < len(past) + 7)
    cover = np.array([held[spell == n].mean(axis=0) for n in range(spell.max() + 1)])
    cover = cover * WEIGHT_OF_A_YEAR_OLDER ** np.arange(len(lags))
    chances = np.cumsum(cover / cover.sum(axis=1, keepdims=True), axis=1)

    analogs, walks = np.empty((paths, len(days)), np.int64), np.empty((2, paths, len(timeline.months)))
    for path in range(paths):
        # A stream for each path and purpose: more paths, or a longer future, leave the earlier draws as they were.
        years, shifts, gas, price = map(np.random.default_rng, np.random.SeedSequence([seed, path]).spawn(4))
        wanted = (years.random(len(chances))[:, None] > chances).sum(axis=1)[spell]
        # Where the history covers only part of that year's spell, the nearest year that has the day serves.
        lag = np.where(held, np.abs(np.arange(len(lags)) - wanted[:, None]), len(lags)).argmin(axis=1)
        day = candidates[np.arange(len(days)), lag]
        day = day + 7 * shifts.integers(-MOST_WEEKS_SHIFTED, MOST_WEEKS_SHIFTED + 1, week[-1] + 1)[week]
        # Back inside the history, by whole weeks.
        analogs[path] = day + 7 * (np.maximum(6 - day, 0) // 7) - 7 * (np.maximum(day - len(past) + 7, 0) // 7)
        for walk, stream in zip(walks, (gas, price), strict=True):
            walk[path] = np.cumsum(stream.standard_normal(len(timeline.months))) / np.sqrt(12)
    return Draws(analogs, walks[0], walks[1])


def revenue_error_at(months_ahead: int, by_months_ahead: Mapping[float, float]) -> float | None:
    """On a straight line between the horizons that have an error. There is none beyond the last."""
    if months_ahead <= 0:
        return 0.0
    if months_ahead > max(by_months_ahead, default=0):
        return None
    horizons = sorted(by_months_ahead)
    return float(np.interp(months_ahead, horizons, [by_months_ahead[each] for each in horizons]))


def error_factors(paths: int, seed: int, revenue_error: float) -> Floats:
    """For each path, what its future revenue is multiplied by to allow for the model being wrong.

    They are evenly spaced quantiles of a lognormal with a median of 1, in random order, so few paths cover it well.
    """
    quantiles = np.array([NormalDist().inv_cdf((rank + 0.5) / paths) for rank in range(paths)])
    return np.asarray(np.exp(revenue_error * np.random.default_rng(seed).permutation(quantiles)))
