"""A battery's day-ahead schedule and real-time trading, settled in both markets. docs/method.md has the rules."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from capcurve.errors import InputError
from capcurve.model.base import NonNegative, Number, Positive, Share
from capcurve.model.dispatch import storage_value
from capcurve.model.dispatch.outcome import (
    REVENUE_COLUMNS,
    Bounds,
    Dispatch,
    DispatchPrices,
    Earnings,
    Limit,
    RealTime,
    first_that_holds,
    hour_labels,
    price_column,
)
from capcurve.model.dispatch.plant import Plant, ReserveProduct
from capcurve.model.intervals import SECONDS_PER_HOUR
from capcurve.model.kernel import Flags, Floats, Ints, compiled

_IDLE_MW = 1e-6


class BatteryPlant(Plant):
    """It starts empty, loses energy on charging, and `power_mw` limits both directions at the grid."""

    kind: Literal["battery"] = "battery"
    power_mw: Positive
    energy_mwh: Positive
    round_trip_efficiency: Number = Field(gt=0, le=1)
    # What a real-time trade must gain, per MWh, before the battery leaves its schedule.
    hurdle_usd_per_mwh: NonNegative = 0.0
    # Real time's spread over day ahead is remembered with this half-life. A share of the energy spread is added to
    # the worth of stored energy, and some hours of the reserve spread to that of the energy that backs reserve.
    # The defaults are those that benchmarks/battery_parameters.py chose.
    spread_half_life_hours: Positive = 2.0
    energy_spread_share: Share = 0.65
    reserve_spread_hours: NonNegative = 0.75
    reserve_product: ReserveProduct = "spin_10"
    # While it charges, it sells as reserve the load that it would drop.
    charging_sells_reserve: bool = True

    trades_intervals = True
    hourly_tables = ("battery_hourly",)

    def dispatch(self, prices: DispatchPrices) -> Dispatch:
        return _dispatch(_Operation(self, prices), prices.hourly.index)

    def earnings(self, prices: DispatchPrices) -> Earnings:
        run = _Operation(self, prices)
        hourly_usd = run.available * np.sum(list(run.revenue_usd().values()), axis=0)
        return Earnings(hourly_usd, float(run.run_hours().sum()), run.bounds)

    def limits(self, hourly: pd.DataFrame) -> list[Limit]:
        stored_mwh = hourly["stored_mwh"]
        flow_mwh = self.round_trip_efficiency * hourly["charged_mwh"] - hourly["energy_mwh"]
        imbalance_mwh = stored_mwh - stored_mwh.shift(fill_value=0.0) - flow_mwh
        return [
            Limit("stored energy to balance", imbalance_mwh.rename("imbalance_mwh"), -1e-6, 1e-6),
            Limit("stored energy within the battery's size", stored_mwh, 0, self.energy_mwh + 1e-6),
        ]

    @classmethod
    def fields_from_rules(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        sizes = {"power_mw": values["icap_mw"], "energy_mwh": values["icap_mw"] * values["duration_hours"]}
        return {name: value for name, value in values.items() if name != "duration_hours"} | sizes

    def as_rules(self) -> dict[str, Any]:
        if self.rated_mw != self.power_mw:
            raise InputError("in a sweep a battery's icap_mw is its power_mw. Remove icap_mw.")
        return super().as_rules() | {"duration_hours": self.energy_mwh / self.rated_mw}

    @property
    def rated_mw(self) -> float:
        return self.icap_mw or self.power_mw


@dataclass(frozen=True)
class _Schedule:
    values: storage_value.DailyValues
    net_mw: Floats
    reserve_mw: Floats
    stored_mwh: Floats


class _Operation:
    """A battery's schedule and trading on one set of prices. Without real-time prices the schedule stands."""

    def __init__(self, plant: BatteryPlant, prices: DispatchPrices) -> None:
        self.plant, self.steps, self.available = plant, prices.steps, 1 - plant.forced_outage_rate
        self.price, self.reserve_price = (price_column(prices.hourly, "day_ahead", p) for p in ("lbmp", "reserve"))
        self.plan = plan = _schedule(plant, hour_labels(prices.hourly.index).ends_day, self.price, self.reserve_price)
        if self.steps is None:
            self.hour, self.hours = np.arange(len(self.price)), np.ones(len(self.price))
            self.net_mw, self.reserve_mw, self.stored_mwh = plan.net_mw, plan.reserve_mw, plan.stored_mwh
        else:
            self.hour, self.hours = self.steps.hour, self.steps.hours
            traded = _trade(plant, plan, self.price, self.reserve_price, self.steps)
            self.net_mw, self.reserve_mw, self.stored_mwh = traded
        self.discharged_mwh = self.by_hour(np.maximum(self.net_mw, 0))

    def by_hour(self, rate: Floats) -> Floats:
        return _hourly_sums(self.hour, self.hours, rate)

    def run_hours(self) -> Floats:
        return self.by_hour((self.net_mw > _IDLE_MW).astype(np.float64))

    def revenue_usd(self) -> dict[str, Floats]:
        """By hour, for each market and product, before forced outages."""
        plan, steps, cost = self.plan, self.steps, self.plant.running_cost_usd_per_mwh
        revenue = dict.fromkeys(REVENUE_COLUMNS.values(), np.zeros(len(self.price)))
        revenue["day_ahead_energy_usd"] = self.price * plan.net_mw - cost * np.maximum(plan.net_mw, 0)
        revenue["day_ahead_reserve_usd"] = self.reserve_price * plan.reserve_mw
        if steps is not None:
            extra_cost_usd = cost * (self.discharged_mwh - np.maximum(plan.net_mw, 0))
            energy_mw, reserve_mw = self.net_mw - plan.net_mw[self.hour], self.reserve_mw - plan.reserve_mw[self.hour]
            revenue["real_time_energy_usd"] = self.by_hour(steps.lbmp * energy_mw) - extra_cost_usd
            revenue["real_time_reserve_usd"] = self.by_hour(steps.reserve * reserve_mw)
        return revenue

    def bounds(self) -> Bounds:
        plant, plan, steps, whole_hours = self.plant, self.plan, self.steps, np.ones(len(self.price))
        cost = plant.running_cost_usd_per_mwh
        if steps is None:
            fixed_usd = float(sum(part.sum() for part in self.revenue_usd().values()))
            upper_usd = _best(plant, whole_hours, self.price, self.reserve_price, cost)
            return Bounds(self.available * upper_usd, self.available * fixed_usd)
        # Two-settlement revenue is the day-ahead positions at the spread, plus physical operation in real time.
        spread, reserve_spread = self.price - self.by_hour(steps.lbmp), self.reserve_price - self.by_hour(steps.reserve)
        operation_usd = _best(plant, self.hours, steps.lbmp, steps.reserve, cost)
        fixed_usd = operation_usd + float(np.sum(spread * plan.net_mw + reserve_spread * plan.reserve_mw))
        upper_usd = operation_usd + _best(plant, whole_hours, spread, np.maximum(reserve_spread, 0), 0.0)
        return Bounds(self.available * upper_usd, self.available * fixed_usd)


@compiled
def _hourly_sums(hour: Ints, hours: Floats, rate: Floats) -> Floats:
    """As np.bincount, but it lets other localities' threads run."""
    sums = np.zeros(hour[-1] + 1)
    for n in range(len(hour)):
        sums[hour[n]] += rate[n] * hours[n]
    return sums


def _dispatch(run: _Operation, index: pd.DatetimeIndex) -> Dispatch:
    plan, steps, revenue = run.plan, run.steps, run.revenue_usd()
    charged_mwh = run.by_hour(np.maximum(-run.net_mw, 0))
    if steps is None:
        starts, sells_reserve = index, plan.reserve_mw > _IDLE_MW
    else:
        starts = index[run.hour] + steps.seconds_into_hour.astype("timedelta64[s]")
        sells_reserve = run.by_hour(run.reserve_mw * (steps.reserve > 0)) > _IDLE_MW
    positions = _states(plan.net_mw, plan.reserve_mw > _IDLE_MW)
    committed = np.any(list(positions.values()), axis=0)
    hourly = pd.DataFrame(
        {
            "day_ahead_state": first_that_holds(**positions),
            "real_time_state": first_that_holds(
                **_states(run.discharged_mwh - charged_mwh, sells_reserve), buyout=committed
            ),
            "fuel": "none",
            "started": False,
            "energy_mwh": run.discharged_mwh,
            "net_revenue_usd": run.available * sum(revenue.values()),
            "scheduled_mw": plan.net_mw,
            "scheduled_reserve_mw": plan.reserve_mw,
            "charged_mwh": charged_mwh,
            "stored_mwh": run.stored_mwh[np.flatnonzero(np.diff(run.hour, append=-1))],
            **{name: run.available * part for name, part in revenue.items()},
        },
        index=index,
    )
    intervals = pd.DataFrame(
        {
            "interval_start_utc": starts,
            "hours": run.hours,
            "net_mw": run.net_mw,
            "reserve_mw": run.reserve_mw,
            "stored_mwh": run.stored_mwh,
        }
    )
    return Dispatch(hourly, run.run_hours(), run.bounds, intervals)


def _schedule(plant: BatteryPlant, ends_day: Flags, price: Floats, reserve_price: Floats) -> _Schedule:
    """One day at a time. What a day leaves in store carries over, but is worth nothing to that day."""
    efficiency, cost = plant.round_trip_efficiency, plant.running_cost_usd_per_mwh
    power_mw, drops_load = plant.power_mw, plant.charging_sells_reserve
    values = storage_value.daily_values(
        ends_day, price, reserve_price, power_mw, plant.energy_mwh, efficiency, cost, drops_load
    )
    stored = storage_value.schedule(values, price, reserve_price, power_mw, efficiency, cost, drops_load)
    before = np.concatenate(([0.0], stored[:-1]))
    net_mw = (before - stored) / np.where(stored > before, efficiency, 1.0)
    output_mw = np.minimum(power_mw - np.maximum(net_mw, 0), np.minimum(before, stored) / storage_value.RESERVE_HOURS)
    room_mw = np.maximum(output_mw, 0) + drops_load * np.maximum(-net_mw, 0)
    return _Schedule(values, net_mw, room_mw * (reserve_price > 0), stored)


def _trade(plant: BatteryPlant, plan: _Schedule, price: Floats, reserve_price: Floats, steps: RealTime) -> Floats:
    """Rows of net MW, reserve MW and MWh stored, from the prices that the battery has seen by each step."""
    energy_spread, reserve_spread = (
        storage_value.remembered(seen - day_ahead[steps.hour], steps.hours, plant.spread_half_life_hours)
        for seen, day_ahead in ((steps.seen_lbmp, price), (steps.seen_reserve, reserve_price))
    )
    hours_left = np.maximum(1 - steps.seconds_into_hour / SECONDS_PER_HOUR - steps.hours, 0).round(9)
    return storage_value.follow_prices(
        plan.values,
        (plan.net_mw, price),
        (steps.hour, steps.hours, hours_left, steps.seen_lbmp, steps.seen_reserve),
        (
            plant.energy_spread_share * energy_spread,
            plant.reserve_spread_hours / storage_value.RESERVE_HOURS * reserve_spread,
        ),
        plant.power_mw,
        plant.round_trip_efficiency,
        plant.running_cost_usd_per_mwh,
        plant.hurdle_usd_per_mwh,
        plant.charging_sells_reserve,
    )


def _best(plant: BatteryPlant, hours: Floats, price: Floats, reserve_price: Floats, cost: float) -> float:
    hours, price, reserve_price = (np.array(values, dtype=np.float64) for values in (hours, price, reserve_price))
    return storage_value.best_profit(
        hours,
        price,
        reserve_price,
        plant.power_mw,
        plant.energy_mwh,
        plant.round_trip_efficiency,
        cost,
        plant.charging_sells_reserve,
    )


def _states(net_mw: Floats, holds_reserve: Flags) -> dict[str, Flags]:
    return {"energy": net_mw > _IDLE_MW, "charge": net_mw < -_IDLE_MW, "reserve": holds_reserve}
