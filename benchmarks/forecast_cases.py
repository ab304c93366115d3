"""Forecasts of net EAS made on past days, from what was known on each, and what then came."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import pandas as pd
from real_market import plant_market

from capcurve.forecast.history import FEWEST_MONTHS, months_before
from capcurve.forecast.prices import ForecastPrices, ModelDrivers
from capcurve.forecast.revenue import PathRevenue, path_revenue
from capcurve.model.calendar import CapabilityYear, Window
from capcurve.model.dispatch.plant import Plant
from capcurve.model.forecast.drivers import held_gas, normal_peaks_mw, seasons_of
from capcurve.rules.book import RuleBook
from capcurve.store.opening import open_store
from capcurve.update.inputs.gather import PlantPrices
from capcurve.update.plan import Absent, plant_from_rules

# The capability year whose rules give each plant.
PLANTS = {"turbine": 2020, "battery": 2025}
# A preview's months before the window ends; and the study period's first year, from a cutoff in March.
MONTHS_AHEAD = (1, 3, 6, 9, 12, 17)
PRICES_HELD = {
    **dict.fromkeys("ADK", Window(date(2011, 9, 1), date(2021, 8, 31))),
    "F": Window(date(2020, 1, 1), date(2023, 8, 31)),
    "J": Window(date(2011, 9, 1), date(2023, 8, 31)),
}
LOAD_HELD = Window(date(2013, 1, 1), date(2021, 12, 31))
RULES = RuleBook(CapabilityYear(PLANTS["turbine"])).general()


@dataclass(frozen=True)
class Case:
    plant: str
    zone: str
    # The year in whose August the window ends.
    year: int
    months_ahead: int
    has_futures: bool = True

    @property
    def cutoff(self) -> date:
        return months_before(date(self.year, 8, 31), self.months_ahead) - timedelta(days=1)

    @property
    def ahead(self) -> Window:
        return Window(self.cutoff + timedelta(days=1), date(self.year, 8, 31))

    @property
    def span(self) -> Window:
        """The window's years that are not over. The others add the same to the forecast and to the outcome."""
        return Window(date(self.year - 1 - (self.months_ahead > 12), 9, 1), self.ahead.end)

    @property
    def history(self) -> Window:
        most = months_before(self.cutoff, 12 * RULES["forecast.history_years"])
        return Window(max(most, LOAD_HELD.start, PRICES_HELD[self.zone].start), self.cutoff)


def cases() -> list[Case]:
    """Every one that the data allows."""
    years = range(LOAD_HELD.start.year + 1, LOAD_HELD.end.year + 3)
    every = (Case(p, z, year, months) for p in PLANTS for z in PRICES_HELD for year in years for months in MONTHS_AHEAD)
    return [
        case
        for case in every
        if case.cutoff <= LOAD_HELD.end
        and case.ahead.end <= PRICES_HELD[case.zone].end
        and max(LOAD_HELD.start, PRICES_HELD[case.zone].start) <= months_before(case.cutoff, FEWEST_MONTHS)
    ]


@cache
def plant_of(kind: str, zone: str) -> Plant:
    """The rules have no plant in zones A and D, so zone C's stands there."""
    plant, _ = plant_from_rules(RuleBook(CapabilityYear(PLANTS[kind])).for_zone("C" if zone in "AD" else zone))
    assert plant is not None
    return plant


@cache
def real_hours(data: Path, store: Path, kind: str, zone: str) -> pd.DataFrame:
    """Hourly prices and load. Day-ahead reserves are zero: their stand-in would be known for certain."""
    opened, plant = open_store(store), plant_of(kind, zone)
    burner = plant_of("turbine", zone).model_copy(update={"reserve_product": plant.reserve_product})
    hourly, _ = plant_market(data, opened, zone, PRICES_HELD[zone], burner)
    load_mw = opened.read("load_hourly", None, [zone]).set_index("interval_start_utc")["load_mw"]
    unfilled = dict.fromkeys(("day_ahead_lbmp_fill", "day_ahead_reserve_fill", "real_time_reserve_fill"))
    # Until 2015 an hour's real-time price is the mean of its 5-minute ones.
    unfilled["real_time_lbmp_fill"] = hourly["real_time_lbmp_fill"].where(lambda fill: fill != "partial_hour")
    # Five hours of load are missing.
    load_mw = load_mw.reindex(LOAD_HELD.hours()).interpolate().reindex(hourly.index)
    return hourly.assign(day_ahead_reserve_usd_per_mwh=0.0, load_mw=load_mw, **unfilled)


@cache
def _futures(data: Path) -> pd.DataFrame:
    return pd.read_csv(data / "fuel/henry_hub_futures_daily.csv", index_col="date", parse_dates=True).dropna()


def known_futures(data: Path, case: Case) -> pd.Series:
    """EIA's four nearest contracts on the 20th, when the first is still next month's. Their mean serves after them."""
    quotes, months = _futures(data).loc[: pd.Timestamp(case.cutoff.replace(day=20))].iloc[-1], case.ahead.months()
    return pd.Series([*quotes, *[quotes.mean()] * len(months)][: len(months)], months)


def _revenue(case: Case, hours: pd.DataFrame, through: date, drivers: ModelDrivers | None, paths: int) -> PathRevenue:
    actual = hours.loc[Window(min(case.span.start, case.history.start), through).hours()].drop(columns="load_mw")
    prices = ForecastPrices(PlantPrices(actual), Absent("none"), case.ahead if drivers else None, drivers, paths, 1)
    return path_revenue(case.span, case.cutoff, prices, plant_of(case.plant, case.zone))


def forecast(data: Path, store: Path, case: Case, paths: int) -> PathRevenue:
    """No old peak forecasts are at hand, so each season's is the mean of the past peaks."""
    hours = real_hours(data, store, case.plant, case.zone)
    past, seasons = hours.loc[case.history.hours()], seasons_of(case.ahead.months()).unique()
    peaks_mw = normal_peaks_mw(past["load_mw"]).reindex(seasons, level="season")
    gas = known_futures(data, case) if case.has_futures else held_gas(past["gas_usd_per_mmbtu"], case.ahead.months())
    settings = {name: RULES[f"forecast.{name}"] for name in ("gas_volatility", "price_volatility", "level_months")}
    drivers = ModelDrivers(case.history, past, gas, peaks_mw, **settings, revenue_errors={})
    return _revenue(case, hours, case.cutoff, drivers, paths)


def outcome(data: Path, store: Path, case: Case) -> PathRevenue:
    return _revenue(case, real_hours(data, store, case.plant, case.zone), case.ahead.end, None, 1)
