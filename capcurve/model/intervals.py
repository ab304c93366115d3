"""From uneven real-time intervals to hours."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SECONDS_PER_HOUR = 3600


def hourly_means(intervals: pd.DataFrame, values: Sequence[str], *, whole_hours_only: bool = True) -> pd.DataFrame:
    """Duration-weighted mean of each value by zone and hour. No interval may cross an hour boundary.

    A value whose intervals leave part of the hour uncovered is NaN, unless `whole_hours_only` is off.
    """
    seconds = intervals["interval_seconds"].to_numpy(float)
    parts = {"zone": intervals["zone"], "interval_start_utc": intervals["interval_start_utc"].dt.floor("h")}
    for name in values:
        value = intervals[name].to_numpy(float)
        parts[name] = value * seconds
        parts[f"{name}_seconds"] = np.where(np.isnan(value), 0.0, seconds)
    sums = pd.DataFrame(parts).groupby(["zone", "interval_start_utc"], sort=True).sum()
    least = SECONDS_PER_HOUR if whole_hours_only else 1
    means = {name: sums[name] / sums[f"{name}_seconds"].where(sums[f"{name}_seconds"] >= least) for name in values}
    return pd.DataFrame(means).dropna(how="all").reset_index()


def cover_hours(hourly_usd_per_mwh: pd.Series, intervals: pd.DataFrame | None) -> pd.DataFrame:
    """One zone's real-time steps: its intervals where they cover the hour, else one step at the hourly price."""
    columns = ["interval_start_utc", "interval_seconds", "lbmp_usd_per_mwh"]
    hours = (hourly_usd_per_mwh.index, SECONDS_PER_HOUR, hourly_usd_per_mwh.to_numpy())
    steps = pd.DataFrame(dict(zip(columns, hours, strict=True)))
    if intervals is None:
        return steps
    fine = in_whole_hours(intervals, hourly_usd_per_mwh.index)[columns]
    coarse = steps[~np.isin(_hour_numbers(steps[columns[0]]), _hour_numbers(fine[columns[0]]))]
    return pd.concat([fine, coarse]).sort_values(columns[0], kind="stable", ignore_index=True)


def in_whole_hours(intervals: pd.DataFrame, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """Those of one zone's intervals that lie in one of `hours` and, with the others there, cover it."""
    if intervals.empty:
        return intervals
    hour = _hour_numbers(intervals["interval_start_utc"])
    position = hour - hour.min()
    covered = np.bincount(position, intervals["interval_seconds"].to_numpy(float))[position] == SECONDS_PER_HOUR
    return intervals[covered & np.isin(hour, _hour_numbers(hours))]


def _hour_numbers(instants: pd.Series | pd.DatetimeIndex) -> NDArray[np.int64]:
    return np.asarray(instants.to_numpy("datetime64[us]").view(np.int64) // (SECONDS_PER_HOUR * 1_000_000))
