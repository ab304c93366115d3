"""Filling missing hours, only when asked, and marking each one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

LONGEST_INTERPOLATION_HOURS = 6

FILLS = {
    "partial_hour": "the mean of the hour's intervals that are held",
    "day_ahead": "the day-ahead price of the same hour",
    "interpolate": f"a straight line across gaps of up to {LONGEST_INTERPOLATION_HOURS} hours",
    "previous_day": "the price 24 hours earlier",
    "previous_year": "the price of the same month a year earlier",
    "previous": "the last price held",
    "zero": "zero",
}
FILLS_BY_SERIES = {
    "day_ahead": ("interpolate", "previous_day"),
    "real_time": ("partial_hour", "day_ahead", "interpolate", "previous_day"),
    "reserves": ("zero", "interpolate", "previous_day"),
    "fuel": ("previous",),
    "emissions": ("previous", "zero"),
    "load": ("interpolate", "previous_day"),
    "futures": ("previous_year", "previous"),
}


def fill_gaps(
    values: pd.Series, fills: Sequence[str], substitutes: Mapping[str, pd.Series]
) -> tuple[pd.Series, pd.Series]:
    """Try each fill in turn on a series of hours or months. Returns the values, and the fill used in each, if any.

    `substitutes` holds the series for the fills that come from elsewhere: `partial_hour` and `day_ahead`.
    """
    used = pd.Series(None, index=values.index, dtype="str")
    for fill in fills:
        candidate = substitutes[fill].reindex(values.index) if fill in substitutes else _from_itself(values, fill)
        used[values.isna() & candidate.notna()] = fill
        values = values.fillna(candidate)
    return values, used


def _from_itself(values: pd.Series, fill: str) -> pd.Series:
    if fill == "interpolate":
        gap_hours = values.isna().groupby(values.notna().cumsum()).transform("sum")
        return values.interpolate(limit_area="inside").where(gap_hours <= LONGEST_INTERPOLATION_HOURS)
    if fill == "previous_day":
        return values.groupby(values.index.hour).ffill()
    if fill == "previous_year":
        return values.groupby(values.index.month).ffill()
    if fill == "previous":
        return values.ffill()
    return pd.Series(0.0 if fill == "zero" else float("nan"), index=values.index)
