"""A thermal plant's day-ahead and real-time dispatch, settled in both markets.

The states are those of Analysis Group's draft report review (27 June 2016). docs/method.md gives the
accounting, which is assumed: a day-ahead position on gas buys its gas, and resells it if it is not burned.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capcurve.model.calendar import clock_time, model_year
from capcurve.model.dispatch.commitment import TIE_USD, best_schedule, rolling_schedule
from capcurve.model.dispatch.outcome import Dispatch, price_column
from capcurve.model.dispatch.plants import ThermalPlant
from capcurve.model.dispatch.thermal_costs import HourlyCosts, hourly_costs
from capcurve.model.kernel import Flags, Floats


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
        return np.where(on, self.on_usd - _starts(on) * self.start_usd, self.off_usd)

    def best(self, min_run_hours: int) -> Flags:
        return best_schedule(self.gain_usd, self.start_usd, min_run_hours)[0]


def dispatch_thermal(plant: ThermalPlant, prices: pd.DataFrame, first_month: int) -> Dispatch:
    """Dispatch over consecutive hours. Without a real-time LBMP column the day-ahead schedule stands."""
    clock = clock_time(prices.index)
    costs = hourly_costs(plant, prices, clock)
    day_ahead = _sales(prices, "day_ahead", costs)
    planned = _day_ahead_choices(plant, costs, day_ahead)
    scheduled = planned.best(plant.min_run_hours)
    awarded = ~scheduled & planned.holds_reserve

    if "real_time_lbmp_usd_per_mwh" in prices:
        real_time = _sales(prices, "real_time", costs)
        actual = _real_time_choices(plant, costs, day_ahead, real_time, scheduled, awarded)
        expected = _real_time_choices(plant, costs, day_ahead, day_ahead, scheduled, awarded)
        on = rolling_schedule(
            actual.gain_usd, expected.gain_usd, actual.start_usd, scheduled, plant.min_run_hours, plant.look_ahead_hours
        )
        foreseen = _foreseen_choices(plant, costs, day_ahead, real_time, planned.start_usd)
    else:
        actual, foreseen, on = planned, planned, scheduled

    revenue_usd = actual.settle(on)
    limited = np.zeros(len(on), dtype=bool)
    if plant.run_hour_limit is not None:
        kept_usd = np.where(awarded, planned.off_usd, 0.0)
        years = model_year(clock, first_month)
        limited, revenue_usd = _limit_run_hours(on, revenue_usd, kept_usd, years, plant.run_hour_limit)

    running, committed = on & ~limited, scheduled | awarded
    on_oil = np.where(committed, costs.planned_on_oil, costs.intraday_on_oil)
    real_time_state = np.select(
        [limited, running, actual.holds_reserve, committed], ["limited", "energy", "reserve", "buyout"], "none"
    )
    hourly = pd.DataFrame(
        {
            "day_ahead_state": np.select([scheduled, awarded], ["energy", "reserve"], "none"),
            "real_time_state": real_time_state,
            "fuel": np.select([running & on_oil, running], ["oil", "gas"], "none"),
            "started": _starts(running),
            "energy_mwh": costs.mw * running,
            "net_revenue_usd": revenue_usd * (1 - plant.forced_outage_rate),
        },
        index=prices.index,
    )

    def bound_usd(choices: _Choices) -> float:
        return float(choices.settle(choices.best(plant.min_run_hours)).sum()) * (1 - plant.forced_outage_rate)

    return Dispatch(hourly, running.astype(float), bound_usd(foreseen), bound_usd(actual))


def _sales(prices: pd.DataFrame, market: str, costs: HourlyCosts) -> _Sales:
    return _Sales(*(costs.mw * price_column(prices, market, product) for product in ("lbmp", "reserve")))


def _starts(on: Flags) -> Flags:
    return on & ~np.concatenate(([False], on[:-1]))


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
    committed, planned_start = scheduled | awarded, _starts(scheduled)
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
    on_usd, off_usd = np.max([o.on_usd for o in options], axis=0), np.max([o.off_usd for o in options], axis=0)
    return _Choices(on_usd, off_usd, start_usd, never)


def _limit_run_hours(
    on: Flags, revenue_usd: Floats, kept_usd: Floats, years: NDArray[np.int64], limit_hours: float
) -> tuple[Flags, Floats]:
    """Keep whole runs, most profitable per hour first, while they fit. A Limited hour earns only `kept_usd`."""
    year = years - years.min()
    limited, revenue_usd = np.zeros(len(on), dtype=bool), revenue_usd.copy()
    if np.bincount(year, weights=on).max() <= limit_hours:
        return limited, revenue_usd
    begins = np.flatnonzero(_starts(on))
    lengths = np.bincount(np.cumsum(_starts(on))[on] - 1)
    gains_usd = np.add.reduceat(np.where(on, revenue_usd - kept_usd, 0.0), begins)
    used_hours = np.zeros(year.max() + 1)
    for run in np.argsort(-gains_usd / lengths, kind="stable"):
        hours = slice(begins[run], begins[run] + lengths[run])
        needed_hours = np.bincount(year[hours], minlength=len(used_hours))
        if (used_hours + needed_hours <= limit_hours).all():
            used_hours += needed_hours
        else:
            limited[hours] = True
            revenue_usd[hours] = kept_usd[hours]
            # A run that lost money was covering a day-ahead sale. The limit must not cancel that loss.
            revenue_usd[begins[run]] += min(gains_usd[run], 0.0)
    return limited, revenue_usd
