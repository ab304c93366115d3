"""The hours that a price model is fitted on: prices, gas and load together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from capcurve.annual.hourly import HourlyPrices
from capcurve.annual.inputs import Inputs
from capcurve.annual.plan import LocalityPlan, NetEasPlan, PricePlan
from capcurve.model.calendar import Window, clock_time
from capcurve.rules.book import RuleBook
from capcurve.rules.scenario import GapPolicy
from capcurve.store.reader import Store

FEWEST_MONTHS = 12
# A month with more of one of these filled would teach the model the fill.
_MOST_FILLED_SHARE = 0.5
_DRIVING_FILLS = ["day_ahead_lbmp_fill", "real_time_lbmp_fill", "gas_fill", "load_fill"]


@dataclass(frozen=True)
class Subject:
    """A plant's market. `prices` always has gas, since the model needs it even where the plant does not."""

    locality: str
    zone: str
    reserve_product: str
    prices: PricePlan

    @property
    def gas_hub(self) -> str:
        return self.prices.hubs["gas"] or ""


def subject_of(book: RuleBook, plan: LocalityPlan, net_eas: NetEasPlan) -> Subject:
    rules = book.for_locality(plan.locality)
    prices = replace(
        net_eas.prices,
        hubs=net_eas.prices.hubs or {"gas": rules["forecast.gas_hub"]},
        fuel_max_days_covered=rules["fuel_max_days_covered"],
    )
    return Subject(plan.locality, plan.zone, net_eas.plant.reserve_product, prices)


def histories(
    inputs: Inputs, store: Store, days: Window, subjects: list[Subject], gaps: Mapping[str, GapPolicy]
) -> dict[str, pd.DataFrame]:
    """By locality. Gaps stay in as NaN, and `inputs` knows of them."""
    hourly = HourlyPrices(store, days.hours(), sorted({subject.zone for subject in subjects}), gaps, inputs)
    frames = {}
    for subject in subjects:
        frames[subject.locality] = frame = hourly.for_plant(subject.zone, subject.reserve_product, subject.prices)
        frame["load_mw"], frame["load_fill"] = hourly.load(subject.zone)
    return frames


def months_before(last_day: date, months: int) -> date:
    """The first day of a run of `months` that ends on `last_day`."""
    first: date = (pd.Timestamp(last_day).replace(day=1) - pd.DateOffset(months=months - 1)).date()
    return first


def usable_history(
    store: Store, through: date, most_years: int, subjects: list[Subject], gaps: Mapping[str, GapPolicy]
) -> tuple[Window, list[str]]:
    """The longest run of whole months up to `through`, and a warning if a gap cut it short. It is a year at least."""
    longest = Window(months_before(through, 12 * most_years), through)
    frames = histories(Inputs(), store, longest, subjects, gaps).values()
    month = clock_time(longest.hours()).to_numpy("datetime64[M]")
    # Plants differ in their fuels, so a column that one lacks is no gap.
    absent = pd.concat([frame.select_dtypes("float").isna() for frame in frames], axis=1, sort=True).groupby(month)
    filled = pd.concat([frame[_DRIVING_FILLS].notna() for frame in frames], axis=1, sort=True).groupby(month)
    with_gaps, mostly_filled = absent.any(), filled.mean() > _MOST_FILLED_SHARE
    unusable = with_gaps.index[with_gaps.any(axis="columns") | mostly_filled.any(axis="columns")]
    if unusable.empty:
        return longest, []
    last = unusable[-1]
    start = min((last + pd.DateOffset(months=1)).date(), months_before(through, FEWEST_MONTHS))
    lacking = ", ".join(with_gaps.columns[with_gaps.loc[last]].unique())
    cut_short = lacking and start > last.date() and not absent.all().loc[last].any()
    warning = f"The model's history starts on {start}, as {last:%Y-%m} has gaps in {lacking}. Fill them to use more."
    return Window(start, through), [warning] if cut_short else []
