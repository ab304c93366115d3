"""Monthly available ICAP, the events that explain its steps, and cost indices."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from capcurve.checks.daily import apart
from capcurve.checks.screen import Files, Measure
from capcurve.model.calendar import Window, is_summer
from capcurve.model.escalation import Frequency
from capcurve.model.places import LOCALITY_ZONES
from capcurve.model.wsr import ENTRIES

_MONTHS = {"monthly": 1, "quarterly": 3, "annual": 12}
# The WSRs of Analysis Group's worksheet (27 June 2016).
_ORDINARY_RATIOS = {"NYCA": 1.039, "G-J": 1.054, "NYC": 1.077, "LI": 1.075}


def icap(locality: str, icap_mw: pd.Series, events: pd.DataFrame, files: Files, of_events: Files) -> Iterator[Measure]:
    """`icap_mw` has every month of the window, and `events` are the locality's."""
    months, summer = icap_mw.index, is_summer(icap_mw.index.month)
    events = events.sort_values("first_month")
    sign = events["event"].isin(ENTRIES).astype(float)
    # Retiring a unit that is already mothballed changes nothing.
    flips = sign.groupby([events["resource"], events["zone"]]).diff() != 0
    changes = events[flips & (events["first_month"] > months[0]) & (events["first_month"] <= months[-1])]
    explained_mw = np.zeros(len(months))
    for event in changes.itertuples():
        rating_mw = np.where(summer, event.summer_mw, event.winter_mw) * (1 if event.event in ENTRIES else -1)
        explained_mw += rating_mw * (months >= event.first_month)
    reported = icap_mw.where(icap_mw > 0)
    steady = (reported - explained_mw).where(lambda mw: mw > 0)

    def measure(code: str, values: ArrayLike, words: Iterable[str]) -> Measure:
        said = dict(enumerate(words))
        return Measure(code, "available_icap", locality, months, np.asarray(values, float), (files,), "M", said)

    usual = reported.groupby(summer).transform("median")
    words = [f"{mw:,.0f} MW against a usual {like:,.0f} MW" for mw, like in zip(reported, usual, strict=True)]
    yield measure("icap_level", 100 * (apart(reported / usual) - 1), words)

    ratio, turns = steady / steady.shift(), months.month.isin((5, 11))
    winter_over_summer = ratio.where(~summer, 1 / ratio).where(turns)
    in_words = (steady.diff()).map("{:+,.0f} MW".format)
    typical = winter_over_summer.median() if winter_over_summer.count() else np.nan
    unexplained = ratio.where(~turns, winter_over_summer / typical)
    yield measure("icap_step", 100 * (apart(unexplained) - 1), in_words)
    ordinary = _ORDINARY_RATIOS[locality]
    said = [f"{typical:.3f}, where about {ordinary:.2f} is usual"] * len(months)
    yield measure("icap_seasons", np.full(len(months), 100 * abs(typical - ordinary)), said)
    if len(changes):
        rerating_mw = (steady.shift() * (np.where(summer, 1 / typical, typical) - 1)).where(turns, 0.0)
        yield _doubled(locality, changes, steady.diff() - rerating_mw, of_events)


def in_window(
    locality: str, window: Window, rows: pd.DataFrame, events: pd.DataFrame, files: Files, of_events: Files
) -> Iterator[Measure]:
    """`rows` of available ICAP and `events` may be of any localities."""
    own = rows[rows["locality"] == locality].drop_duplicates("month")
    icap_mw = own.set_index("month")["available_icap_mw"].reindex(window.months())
    return icap(locality, icap_mw, events[events["zone"].isin(LOCALITY_ZONES[locality])], files, of_events)


def below_cleared(locality: str, icap_mw: pd.Series, auctions: pd.DataFrame, files: Files) -> Measure:
    """In percent. `auctions` are the locality's quantities. Without a derate, ICAP itself is compared with UCAP."""
    auctions = auctions.set_index("month").reindex(icap_mw.index)
    available_mw, cleared_mw = icap_mw * (1 - auctions["fleet_derate"].fillna(0)), auctions["cleared_ucap_mw"]
    words = {n: f"{mw:,.0f} MW is available" for n, mw in enumerate(available_mw)}
    words = {n: f"{words[n]}, and {mw:,.0f} MW of UCAP cleared" for n, mw in enumerate(cleared_mw)}
    percent = (100 * (1 - available_mw / cleared_mw)).to_numpy(float)
    return Measure("icap_below_cleared", "available_icap", locality, icap_mw.index, percent, (files,), "M", words)


def _doubled(locality: str, events: pd.DataFrame, unexplained_mw: pd.Series, files: Files) -> Measure:
    """Twin units are common. So a twin counts only by the share of its MW that the series does not show."""
    shares, words = np.zeros(len(unexplained_mw)), {}
    signed = events.assign(mw=events["summer_mw"].where(events["event"].isin(ENTRIES), -events["summer_mw"]))
    for event in signed[signed["mw"] != 0].itertuples():
        near = (signed["first_month"] - event.first_month).abs() <= pd.Timedelta(days=62)
        alike = signed[near & (signed["zone"] == event.zone) & ((signed["mw"] / event.mw - 1).abs() < 0.05)]
        place = unexplained_mw.index.get_loc(event.first_month)
        if len(alike) > 1 and (share := -100 * unexplained_mw.iloc[place] / event.mw) > shares[place]:
            shares[place], words[place] = share, " and ".join(map(repr, alike["resource"]))
    return Measure("doubled_event", "resource_events", locality, unexplained_mw.index, shares, (files,), "M", words)


def index(series: str, values: pd.Series, frequency: Frequency, files: Files) -> Measure:
    """`values` are by period, in order. Across missing periods an index may move further, as a random walk does."""
    months = pd.Series(values.index.year * 12 + values.index.month, values.index)
    known = values.where(values > 0)
    percent = 100 * np.log(known).diff() / np.sqrt(np.maximum(months.diff() / _MONTHS[frequency], 1))
    # Wages and the deflator hardly ever fall.
    size = percent.abs() if frequency == "monthly" else np.maximum(percent, -2 * percent)
    words = {n: f"from {a:,.6g} to {b:,.6g}" for n, (a, b) in enumerate(zip(known.shift(), known, strict=True))}
    code = f"{frequency}_index_break"
    return Measure(code, "cost_indices", series, values.index, size.to_numpy(float), (files,), "M", words)
