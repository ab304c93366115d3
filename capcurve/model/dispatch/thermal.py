"""A thermal plant's day-ahead and real-time dispatch, settled in both markets.

The states are those of Analysis Group's draft report review (27 June 2016). docs/method.md gives the
accounting, which is assumed: a day-ahead position on gas buys its gas, and resells it if it is not burned.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from capcurve.model.dispatch.commitment import TIE_USD, best_schedule, rolling_schedule, starts
from capcurve.model.dispatch.outcome import (
    MARKETS,
    Bounds,
    Dispatch,
    DispatchPrices,
    Earnings,
    first_that_holds,
    hour_labels,
    price_column,
)
from capcurve.model.dispatch.run_hour_limit import limit_run_hours
from capcurve.model.dispatch.thermal_costs import HourlyCosts, cost_columns, hourly_costs
from capcurve.model.dispatch.turbine import Turbine
from capcurve.model.kernel import Flags, Floats

STATES = tuple(
    (day_ahead, real_time)
    for day_ahead in ("energy", "reserve", "none")
    for real_time in ("energy", "reserve", "none" if day_ahead == "none" else "buyout", "limited")
)


class ThermalPlant(Turbine):
    def dispatch(self, prices: DispatchPrices) -> Dispatch:
        return _dispatch(Operation(self, prices.arrays(ThermalMarket)), prices.hourly.index)

    def earnings(self, prices: DispatchPrices) -> Earnings:
        run = Operation(self, prices.arrays(ThermalMarket))
        return Earnings(run.net_revenue_usd, float(np.count_nonzero(run.running)), run.bounds)


@dataclass(frozen=True)
class _Sales:
    """What the plant's full output sells for in one market, by hour."""

    energy_usd: Floats
    reserve_usd: Floats


@dataclass(frozen=True)
class _Choices:
    """The profit of each hour if the plant runs and if it does not, and the cost of a start."""

    on_usd: Floats
    off_usd: Floats
    start_usd: Floats
    holds_reserve: Flags

    @property
    def gain_usd(self) -> Floats:
        return self.on_usd - self.off_usd

    def settle(self, on: Flags) -> Floats:
        return np.where(on, self.on_usd - starts(on) * self.start_usd, self.off_usd)

    def best(self, min_run_hours: int) -> Flags:
        return best_schedule(self.gain_usd, self.start_usd, min_run_hours)[0]


class ThermalMarket:
    """Prices over consecutive hours, as the arrays that any number of plants can be dispatched on."""

    def __init__(self, prices: pd.DataFrame, first_month: int) -> None:
        labels = hour_labels(prices.index, first_month)
        self.summer, self.year = labels.is_summer, labels.model_year - labels.model_year[0]
        self.fuel_and_allowances = cost_columns(prices)
        self.lbmp_and_reserve = {
            market: (price_column(prices, market, "lbmp"), price_column(prices, market, "reserve"))
            for market in MARKETS
            if market == "day_ahead" or f"{market}_lbmp_usd_per_mwh" in prices
        }

    def sales(self, market: str, mw: Floats) -> _Sales:
        return _Sales(*(mw * price for price in self.lbmp_and_reserve[market]))


class DayAhead:
    """A plant's most profitable day-ahead schedule of energy and reserve."""

    def __init__(self, plant: ThermalPlant, market: ThermalMarket) -> None:
        self.costs = hourly_costs(plant, market.fuel_and_allowances, market.summer)
        self.sales = market.sales("day_ahead", self.costs.mw)
        self.choices = _day_ahead_choices(plant, self.costs, self.sales)
        self.scheduled = self.choices.best(plant.min_run_hours)
        self.awarded = ~self.scheduled & self.choices.holds_reserve


class Operation:
    """What a plant does in both markets. Without real-time prices its day-ahead schedule stands."""

    def __init__(self, plant: ThermalPlant, market: ThermalMarket) -> None:
        self.day_ahead = plan = DayAhead(plant, market)
        costs, scheduled, awarded, planned = plan.costs, plan.scheduled, plan.awarded, plan.choices
        real_time = market.sales("real_time", costs.mw) if "real_time" in market.lbmp_and_reserve else None
        actual, on = planned, scheduled
        if real_time:
            actual = _real_time_choices(plant, costs, plan.sales, real_time, scheduled, awarded)
            expected = _real_time_choices(plant, costs, plan.sales, plan.sales, scheduled, awarded).gain_usd
            on = rolling_schedule(
                actual.gain_usd, expected, actual.start_usd, scheduled, plant.min_run_hours, plant.look_ahead_hours
            )
        self._plant, self._actual, self._real_time = plant, actual, real_time

        revenue_usd = actual.settle(on)
        self.limited = np.zeros(len(on), dtype=bool)
        if plant.run_hour_limit is not None and np.bincount(market.year[on], minlength=1).max() > plant.run_hour_limit:
            kept_usd = np.where(awarded, planned.off_usd, 0.0)
            self.limited, revenue_usd = limit_run_hours(
                on, revenue_usd, kept_usd, actual.start_usd, market.year, plant.run_hour_limit, plant.min_run_hours
            )
        self.running, self.holds_reserve = on & ~self.limited, actual.holds_reserve
        self.net_revenue_usd = revenue_usd * (1 - plant.forced_outage_rate)

    def bounds(self) -> Bounds:
        plant, plan = self._plant, self.day_ahead
        foreseen = plan.choices
        if self._real_time:
            foreseen = _foreseen_choices(plant, plan.costs, plan.sales, self._real_time, plan.choices.start_usd)
        best_usd = (float(each.settle(each.best(plant.min_run_hours)).sum()) for each in (foreseen, self._actual))
        return Bounds(*(usd * (1 - plant.forced_outage_rate) for usd in best_usd))


def _dispatch(run: Operation, hours: pd.Index) -> Dispatch:
    plan, running = run.day_ahead, run.running
    costs, scheduled, awarded = plan.costs, plan.scheduled, plan.awarded
    committed = scheduled | awarded
    on_oil = np.where(committed, costs.planned_on_oil, costs.intraday_on_oil)
    hourly = pd.DataFrame(
        {
            "day_ahead_state": first_that_holds(energy=scheduled, reserve=awarded),
            "real_time_state": first_that_holds(
                limited=run.limited, energy=running, reserve=run.holds_reserve, buyout=committed
            ),
            "fuel": first_that_holds(oil=running & on_oil, gas=running),
            "started": starts(running),
            "energy_mwh": costs.mw * running,
            "net_revenue_usd": run.net_revenue_usd,
        },
        index=hours,
    )
    return Dispatch(hourly, running.astype(float), run.bounds, states=STATES)


def _day_ahead_choices(plant: ThermalPlant, costs: HourlyCosts, sales: _Sales) -> _Choices:
    reserve_usd = sales.reserve_usd - costs.burn_mmbtu * costs.resale_loss_usd_per_mmbtu
    holds_reserve = reserve_usd > TIE_USD
    return _Choices(
        on_usd=sales.energy_usd - costs.burn_mmbtu * costs.planned_usd_per_mmbtu - costs.running_usd,
        off_usd=np.where(holds_reserve, reserve_usd, 0.0),
        start_usd=plant.start_cost_usd + plant.start_fuel_mmbtu * costs.planned_usd_per_mmbtu,
        holds_reserve=holds_reserve,
    )


def _real_time_choices(
    plant: ThermalPlant, costs: HourlyCosts, day_ahead: _Sales, real_time: _Sales, scheduled: Flags, awarded: Flags
) -> _Choices:
    """Whole-hour profits, given the day-ahead positions, which are bought back at real-time prices."""
    committed, planned_start = scheduled | awarded, starts(scheduled)
    loss = costs.resale_loss_usd_per_mmbtu
    # Start fuel bought a day ahead is booked as resold; a start in that hour then takes it at the resale price.
    position_usd = (
        scheduled * (day_ahead.energy_usd - real_time.energy_usd)
        + awarded * (day_ahead.reserve_usd - real_time.reserve_usd)
        - planned_start * plant.start_fuel_mmbtu * loss
    )
    start_fuel = np.where(planned_start, costs.planned_usd_per_mmbtu - loss, costs.intraday_usd_per_mmbtu)
    fuel = np.where(committed, costs.planned_usd_per_mmbtu, costs.intraday_usd_per_mmbtu)
    resale_usd = costs.burn_mmbtu * loss
    reserve_usd = real_time.reserve_usd - ~committed * resale_usd
    holds_reserve = reserve_usd > TIE_USD
    return _Choices(
        on_usd=position_usd + real_time.energy_usd - costs.burn_mmbtu * fuel - costs.running_usd,
        off_usd=position_usd - committed * resale_usd + holds_reserve * reserve_usd,
        start_usd=plant.start_cost_usd + plant.start_fuel_mmbtu * start_fuel,
        holds_reserve=holds_reserve,
    )


def _foreseen_choices(
    plant: ThermalPlant, costs: HourlyCosts, day_ahead: _Sales, real_time: _Sales, start_usd: Floats
) -> _Choices:
    """Each hour with its best day-ahead position, for a plant that knows real-time prices a day ahead."""
    always, never = np.ones(len(start_usd), dtype=bool), np.zeros(len(start_usd), dtype=bool)
    free_start = plant.model_copy(update={"start_fuel_mmbtu": 0.0})
    options = [
        _real_time_choices(free_start, costs, day_ahead, real_time, scheduled, awarded)
        for scheduled, awarded in ((always, never), (never, always), (never, never))
    ]
    on_usd, off_usd = reduce(np.maximum, [o.on_usd for o in options]), reduce(np.maximum, [o.off_usd for o in options])
    return _Choices(on_usd, off_usd, start_usd, never)
