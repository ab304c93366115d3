"""The winter-to-summer ratio of available ICAP.

The three methods are those of Wyatt, "NYISO's Winter-to-Summer Ratio Calculation Methodology" (24 March 2016).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capcurve.errors import InputError, did_you_mean
from capcurve.model.calendar import Window, describe_days, is_summer, model_year, model_year_name
from capcurve.model.places import LOCALITY_ZONES
from capcurve.model.short_repr import short_repr

METHODS = ("revised", "original", "stakeholder")
ENTRIES = ("new", "return")
EXITS = ("retired", "mothball", "iifo")
STAKEHOLDER_MONTHS = 6
ADJUSTMENT_COLUMNS = ["model_year", "resource", "zone", "event", "month", "adjustment_mw"]


@short_repr
@dataclass(frozen=True)
class WsrResult:
    """The ratio, with a row for each year, each month and each adjustment made."""

    wsr: float
    method: str
    years: pd.DataFrame
    months: pd.DataFrame
    adjustments: pd.DataFrame
    warnings: tuple[str, ...]


def winter_to_summer_ratio(
    available_icap_mw: pd.Series, events: pd.DataFrame | None, locality: str, window: Window, method: str
) -> WsrResult:
    """WSR = mean over the years of (mean winter ICAP / mean summer ICAP), after the method's adjustments.

    Wyatt (24 March 2016). The series is indexed by month.
    """
    if method not in METHODS:
        raise InputError(f"'{method}' is not a WSR method. {did_you_mean(method, METHODS)}")
    reported = available_icap_mw.reindex(window.months())
    if reported.isna().any():
        missing = describe_days(reported.index[reported.isna()], "M")
        raise InputError(f"{locality} has no available ICAP for {missing}. Add those months.")

    changes = [] if events is None else _changes(events[events["zone"].isin(LOCALITY_ZONES[locality])])
    years = model_year(reported.index)
    rows = [
        row
        for year in np.unique(years)
        for history in (changes if method != "original" else [])
        for row in _adjustments(history, reported.index[years == year], method)
    ]
    adjustments = pd.DataFrame(rows, columns=ADJUSTMENT_COLUMNS)
    by_month = adjustments.groupby("month")["adjustment_mw"].sum().reindex(reported.index, fill_value=0.0)
    months = pd.DataFrame(
        {
            "model_year": [model_year_name(year) for year in years],
            "month": reported.index,
            "season": np.where(is_summer(reported.index.month), "summer", "winter"),
            "available_icap_mw": reported.to_numpy(float),
            "adjustment_mw": by_month.to_numpy(float),
        }
    )
    months["adjusted_icap_mw"] = months["available_icap_mw"] + months["adjustment_mw"]
    empty = months.loc[months["adjusted_icap_mw"] <= 0, "month"]
    if len(empty):
        raise InputError(
            f"{locality} is left with no available ICAP in {describe_days(empty, 'M')}. "
            "Check that the ICAP table and the events are both in MW."
        )
    means = months.groupby(["model_year", "season"])["adjusted_icap_mw"].mean().unstack()
    by_year = pd.DataFrame(
        {
            "model_year": means.index,
            "summer_icap_mw": means["summer"].to_numpy(),
            "winter_icap_mw": means["winter"].to_numpy(),
            "wsr": (means["winter"] / means["summer"]).to_numpy(),
        }
    )
    warnings = _unseen_events(reported, changes, locality) if method != "original" else []
    return WsrResult(float(by_year["wsr"].mean()), method, by_year, months, adjustments, tuple(warnings))


def _changes(events: pd.DataFrame) -> list[list[Any]]:
    """Each resource's entries and exits in order. Retiring a mothballed unit changes nothing."""
    histories = []
    for _, group in events.sort_values("first_month").groupby(["resource", "zone"], sort=True):
        history: list[Any] = []
        for event in group.itertuples():
            if not history or (event.event in ENTRIES) != (history[-1].event in ENTRIES):
                history.append(event)
            elif event.event in ENTRIES:
                raise InputError(
                    f"'{event.resource}' enters in {history[-1].first_month:%Y-%m} and again in "
                    f"{event.first_month:%Y-%m} without leaving. Add the exit, or name each phase differently."
                )
        histories.append(history)
    return histories


def _rating_mw(event: Any, month: pd.Timestamp) -> float:
    return float(event.summer_mw if is_summer([month.month])[0] else event.winter_mw)


def _adjustments(history: list[Any], months: pd.DatetimeIndex, method: str) -> list[tuple[Any, ...]]:
    """What puts one resource in every month of one year, or in none."""
    within = [event for event in history if months[0] < event.first_month <= months[-1]]
    if not within:
        return []
    # Entries and exits alternate, so each event flips the state.
    passed = [sum(event.first_month <= month for event in within) for month in months]
    present = [(count % 2 == 1) == (within[0].event in ENTRIES) for count in passed]
    stays = present[-1] if method == "revised" else sum(present) >= STAKEHOLDER_MONTHS
    year = model_year_name(months[0].year)
    rows = []
    for month, count, is_present in zip(months, passed, present, strict=True):
        if is_present != stays:
            event = within[min(count, len(within) - 1)]
            signed_mw = _rating_mw(event, month) * (1 if stays else -1)
            rows.append((year, event.resource, event.zone, event.event, month, signed_mw))
    return rows


def _unseen_events(reported: pd.Series, changes: list[list[Any]], locality: str) -> list[str]:
    """Warn where the series moves by less than half of a month's events: their month may be wrong."""
    events = [event for history in changes for event in history]
    expected = pd.Series(0.0, index=reported.index)
    for event in events:
        if event.first_month in expected.index:
            sign = 1 if event.event in ENTRIES else -1
            expected[event.first_month] += sign * _rating_mw(event, event.first_month)
    step = reported.diff()
    warnings = []
    for month in expected.index[1:][expected.iloc[1:] != 0]:
        # In May and November the whole fleet is rerated; take the usual size of that step from the other years.
        others = (step - expected)[(step.index.month == month.month) & (step.index != month)].dropna()
        usual_mw = others.median() if month.month in (5, 11) and len(others) else 0.0
        seen_mw = step[month] - usual_mw
        if seen_mw / expected[month] < 0.5:
            names = ", ".join(event.resource for event in events if event.first_month == month)
            warnings.append(
                f"{locality}: the events of {month:%Y-%m} ({names}) come to {expected[month]:+,.0f} MW, but available "
                f"ICAP moves by {seen_mw:+,.0f} MW. Check that first_month is the first month that shows the change."
            )
    return warnings
