"""The hours that a price model is fitted on: prices, gas and load together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from capcurve.model.calendar import Window, clock_time
from capcurve.rules.book import Cited, RuleBook
from capcurve.rules.scenario import GapPolicy
from capcurve.store.reader import Store
from capcurve.update.inputs.prices import HourlyPrices
from capcurve.update.inputs.provenance import Provenance, total, warned
from capcurve.update.plan import LocalityPlan, NetEasPlan, PricePlan

FEWEST_MONTHS = 12
# A month with more of one of these filled would teach the model the fill.
_MOST_FILLED_SHARE = 0.5
_DRIVING_SERIES = ("day_ahead", "real_time", "fuel", "load")


@dataclass(frozen=True)
class Subject:
    """A plant's market. `prices` always has gas, since the model needs it even where the plant does not."""

    locality: str
    zone: str
    prices: PricePlan

    @property
    def gas_hub(self) -> str:
        return self.prices.hubs["gas"] or ""


def subject_of(book: RuleBook, plan: LocalityPlan, net_eas: NetEasPlan) -> Subject:
    hubs, cited = net_eas.prices.hubs, Cited()
    if not hubs:
        cited = book.for_locality(plan.locality).cite("forecast.gas_hub", "fuel_max_days_covered")
        hubs = {"gas": cited["forecast.gas_hub"]}
    days = net_eas.prices.fuel_max_days_covered or cited["fuel_max_days_covered"]
    return Subject(
        plan.locality, plan.zone, replace(net_eas.prices, hubs=hubs, fuel_max_days_covered=days, cited=cited)
    )


def histories(
    store: Store, days: Window, subjects: list[Subject], gaps: Mapping[str, GapPolicy]
) -> tuple[dict[str, pd.DataFrame], Provenance]:
    """By locality. Gaps stay in as NaN."""
    source = HourlyPrices(store, days.hours(), sorted({subject.zone for subject in subjects}), gaps)
    frames, provenance = {}, Provenance()
    for subject in subjects:
        (frame, origin), load = source.for_plant(subject.zone, subject.prices), source.load(subject.zone)
        frames[subject.locality] = frame.assign(load_mw=load.values, load_fill=load.fills)
        provenance += origin + load.provenance
    return frames, provenance


def months_before(last_day: date, months: int) -> date:
    """The first day of a run of `months` that ends on `last_day`."""
    first: date = (pd.Timestamp(last_day).replace(day=1) - pd.DateOffset(months=months - 1)).date()
    return first


def usable_history(
    store: Store, through: date, most_years: int, subjects: list[Subject], gaps: Mapping[str, GapPolicy]
) -> tuple[Window, Provenance]:
    """The longest run of whole months up to `through`, and a warning if a gap cut it short. It is a year at least."""
    longest = Window(months_before(through, 12 * most_years), through)
    month, start, notes = clock_time(longest.hours()).to_numpy("datetime64[M]"), longest.start, list[str]()
    for need in histories(store, longest, subjects, gaps)[1].needs:
        assert need.filled is not None
        absent, filled = need.values.isna().groupby(month), need.filled.notna().groupby(month)
        share_from_then_on = filled.sum()[::-1].cumsum()[::-1] / filled.size()[::-1].cumsum()[::-1]
        unusable = absent.any() | (need.gap_series in _DRIVING_SERIES) & (filled.mean() > _MOST_FILLED_SHARE)
        can_start = ~unusable[::-1].cummax()[::-1] & (share_from_then_on <= need.max_filled_share)
        if (first := can_start.idxmax() if can_start.any() else pd.Timestamp(through)).date() > start:
            start, before = first.date(), first - pd.DateOffset(months=1)
            has_holes = 0 < absent.mean().get(before, 0) < 1
            notes = [f"{need.table_name}, {need.subject} has gaps in {before:%Y-%m}"] if has_holes else []
    if start > (latest := months_before(through, FEWEST_MONTHS)):
        return Window(latest, through), Provenance()
    details = [f"The price model's history starts on {start}, as {why}." for why in notes]
    return Window(start, through), total(warned("short_history", "prices", detail) for detail in details)
