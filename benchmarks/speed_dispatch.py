"""The speed of dispatch.

Usage: python benchmarks/speed_dispatch.py DATA

The HiGHS solver gets the same problem, on three years of zone J's real day-ahead energy prices, and must reach the same
optimum. Only the solve is timed, on both sides.
"""

from __future__ import annotations

import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from timing import Row, in_turn, print_rows

from capcurve.model.calendar import SEPTEMBER, CapabilityYear, clock_time
from capcurve.model.dispatch.battery import BatteryPlant
from capcurve.model.dispatch.commitment import best_schedule
from capcurve.model.dispatch.storage_value import best_profit
from capcurve.model.dispatch.thermal import DayAhead, ThermalMarket, ThermalPlant
from capcurve.model.kernel import Floats

# The 2017-21 frame turbine in New York City, on gas alone, and the battery of 2025-29.
TURBINE = ThermalPlant(
    summer_mw=223.0,
    winter_mw=229.9,
    heat_rate_btu_per_kwh=10_300,
    winter_heat_rate_btu_per_kwh=10_000,
    variable_om_usd_per_mwh=0.8,
    start_cost_usd=10_500,
    start_fuel_mmbtu=350,
    gas_transport_usd_per_mmbtu=0.2,
    gas_tax_rate=0.069,
    intraday_gas_premium=0.2,
    run_hour_limit=3360,
)
BATTERY = BatteryPlant(power_mw=200, energy_mwh=400, round_trip_efficiency=0.85)


def real_prices(data: Path) -> pd.DataFrame:
    """September 2016 to August 2019. Henry Hub gas and 2019's mean reserve price by hour of the day stand in."""
    hours, tables = CapabilityYear(2020).window().hours(), data / "prices/tables"
    clock = clock_time(hours)
    lbmp = pd.read_parquet(tables / "day_ahead_2009_2022_J.parquet").set_index("interval_start")["lbmp"]
    reserves = pd.read_parquet(tables / "reserves_day_ahead_2019_all.parquet")
    reserves = reserves[(reserves["zone"] == "N.Y.C.") & (reserves["product"] == "operating_30")]
    by_hour = reserves["price"].groupby(clock_time(reserves["interval_start"]).hour).mean()
    gas = pd.read_csv(data / "fuel/henry_hub_daily.csv", index_col=0, parse_dates=True).iloc[:, 0].dropna()
    columns = {
        "day_ahead_lbmp_usd_per_mwh": lbmp[hours].to_numpy(),
        "day_ahead_reserve_usd_per_mwh": by_hour[clock.hour].to_numpy(),
        "gas_usd_per_mmbtu": gas.sort_index().asof(clock).to_numpy(),
    }
    return pd.DataFrame(columns, hours)


def thermal_row(prices: pd.DataFrame) -> Row:
    """Both sides start from each hour's gain from running and cost of a start. The solver's model is built untimed."""
    market = ThermalMarket(prices, SEPTEMBER)
    choices = DayAhead(TURBINE, market).choices
    gain_usd, start_usd, hours = choices.gain_usd, choices.start_usd, len(prices)
    # Variables: on and start. With a one-hour minimum run the optimum is whole, so HiGHS is spared the branching.
    eye = sparse.eye_array(hours)
    starts = LinearConstraint(sparse.hstack([eye - sparse.eye_array(hours, k=-1), -eye], format="csc"), ub=0)
    cost = np.concatenate([-gain_usd, start_usd])
    ours, theirs = in_turn(
        lambda: best_schedule(gain_usd, start_usd, TURBINE.min_run_hours),
        lambda: milp(cost, constraints=starts, bounds=Bounds(0, 1)),
        runs=5,
    )
    assert math.isclose(ours.answer[1], -theirs.answer.fun, rel_tol=1e-9)
    assert np.allclose(theirs.answer.x, theirs.answer.x.round())
    note = f"Both gain ${ours.answer[1]:,.0f}"
    return Row("Thermal day-ahead schedule, three years", "HiGHS", ours.seconds, theirs.seconds, faster=200, note=note)


def battery_row(price: Floats, reserve_price: Floats) -> Row:
    """The solver's model is built untimed. It needs no integers, since charging never pays by itself."""
    hours, power_mw, efficiency = len(price), BATTERY.power_mw, BATTERY.round_trip_efficiency
    assert (price >= reserve_price).all()
    eye, before, lengths = sparse.eye_array(hours), sparse.eye_array(hours, k=-1), np.ones(hours)
    # Variables: MW in, MW out, MW of reserve and MWh stored. The last row takes the net flow, or an empty battery could
    # charge and discharge at once and sell all of that load as reserve.
    blocks = [
        [-efficiency * eye, eye, None, eye - before],
        [-eye, eye, eye, None],
        [-eye, None, eye, -eye],
        [-eye, eye, eye, -before],
    ]
    low, high = np.repeat([0, -np.inf, -np.inf, -np.inf], hours), np.repeat([0, power_mw, 0, 0], hours)
    rows = LinearConstraint(sparse.block_array(blocks, format="csc"), low, high)
    cost = np.concatenate([price, -price, -reserve_price, np.zeros(hours)])
    bounds = Bounds(0, np.repeat([power_mw, power_mw, 2 * power_mw, BATTERY.energy_mwh], hours))
    ours, theirs = in_turn(
        lambda: best_profit(lengths, price, reserve_price, power_mw, BATTERY.energy_mwh, efficiency, 0.0),
        lambda: milp(cost, constraints=rows, bounds=bounds),
    )
    assert math.isclose(ours.answer, -theirs.answer.fun, rel_tol=1e-9)
    work = f"Battery bound, three years, {'with reserve' if reserve_price.any() else 'energy only'}"
    return Row(work, "HiGHS", ours.seconds, theirs.seconds, faster=20, note=f"Both earn ${ours.answer:,.0f}")


if __name__ == "__main__":
    real = real_prices(Path(sys.argv[1]))
    lbmp, reserve = (np.array(real[f"day_ahead_{product}_usd_per_mwh"]) for product in ("lbmp", "reserve"))
    print_rows([thermal_row(real), battery_row(lbmp, np.minimum(reserve, lbmp)), battery_row(lbmp, 0 * reserve)])
