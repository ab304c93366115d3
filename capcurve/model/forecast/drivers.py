"""Daily gas that averages to the futures, and load that peaks as forecast."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capcurve.model.calendar import clock_time, is_summer
from capcurve.model.forecast.draws import Draws, Timeline
from capcurve.model.kernel import Floats

# The months in which a season's peak falls. A season that lacks one of them has no known peak.
_PEAK_MONTHS = {"summer": (7, 8), "winter": (12, 1, 2)}


def gas_paths(
    past_usd_per_mmbtu: Floats,
    futures_usd_per_mmbtu: Floats,
    timeline: Timeline,
    draws: Draws,
    volatility: float | None,
) -> Floats:
    """A row of daily prices for each path, from one past price a day and one futures price a month.

    Each day keeps its analog's departure from the year around it, and the level wanders. The paths' mean in each month
    is the futures price. With no `volatility`, the monthly prices are certain, and each path averages to them.
    """
    logged = pd.Series(np.log(past_usd_per_mmbtu))
    departure = (logged - logged.rolling(365, center=True, min_periods=1).median()).to_numpy()
    month = timeline.month_of_day
    gas = np.exp(departure[draws.analog_days] + (volatility or 0.0) * draws.gas_walk[:, month])
    means = np.add.reduceat(gas, np.flatnonzero(np.diff(month, prepend=-1)), axis=1) / np.bincount(month)
    means = means if volatility is None else means.mean(axis=0, keepdims=True)
    return np.asarray(gas * (futures_usd_per_mmbtu / means)[:, month])


def held_gas(past_usd_per_mmbtu: pd.Series, months: pd.DatetimeIndex) -> pd.Series:
    """For each of `months`, the last month's median hourly price. A mean would carry one cold week into them all."""
    month = clock_time(past_usd_per_mmbtu.index).to_numpy("datetime64[M]")
    return pd.Series(past_usd_per_mmbtu[month == month[-1]].median(), months)


def monthly_basis(hub_usd_per_mmbtu: pd.Series, reference_usd_per_mmbtu: pd.Series) -> pd.Series:
    """By month of the year, the mean by which one hub's hourly prices stood above another's."""
    return (hub_usd_per_mmbtu - reference_usd_per_mmbtu).groupby(clock_time(hub_usd_per_mmbtu.index).month).mean()


def seasons_of(days: pd.DatetimeIndex) -> pd.MultiIndex:
    """Each day's season, and the year in which its capability year begins."""
    month = days.month
    year, years = pd.factorize(days.year - (month < 5), sort=True)
    return pd.MultiIndex([["summer", "winter"], years], [1 - is_summer(month), year], names=["season", "year"])


def seasonal_peaks_mw(load_mw: pd.Series) -> pd.Series:
    """By season and year. A season that is held only in part has none."""
    clock = clock_time(load_mw.index)
    hours = pd.DataFrame({"load_mw": load_mw.to_numpy(), "month": clock.month}, index=seasons_of(clock))
    seasons = hours.groupby(["season", "year"])
    whole = [set(_PEAK_MONTHS[season]) <= set(rows["month"]) for (season, _), rows in seasons]
    return seasons["load_mw"].max()[whole]


def normal_peaks_mw(load_mw: pd.Series) -> pd.Series:
    """By season: the mean of the past peaks, which stands for a peak in normal weather, as the Gold Book's is."""
    highest = load_mw.groupby(seasons_of(clock_time(load_mw.index)).get_level_values("season")).max()
    return seasonal_peaks_mw(load_mw).groupby("season").mean().reindex(highest.index).fillna(highest)


def load_scales(past_load_mw: pd.Series, peaks_mw: pd.Series, days: pd.DatetimeIndex) -> Floats:
    """For each of `days`, what past load is multiplied by. `peaks_mw` is the forecast, by season and year."""
    seasons = seasons_of(days)
    normal_mw = normal_peaks_mw(past_load_mw).reindex(seasons.get_level_values("season"))
    return np.asarray(peaks_mw.reindex(seasons).to_numpy(float) / normal_mw.to_numpy(float))
