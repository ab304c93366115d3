"""The battery's real-time parameters.

Usage: python benchmarks/battery_parameters.py DATA

NYISO's hurdle rate is not known. The four parameters were chosen from a grid on zones F, J and K before September 2021,
and a coarser grid on the same years placed that one. The search is repeated here with today's model and stand-in. The
score is what real time adds to the day-ahead schedule: the mean of that on hourly prices and that on 5-minute ones.
"After" is F and J for September 2021 to August 2024 on hourly prices, and F, J and K for March 2024 to February 2025 on
5-minute ones.

"After" is not wholly out of sample. The form of the rule was drawn up knowing that a battery blind to reserve prices
loses in the storm of December 2022, and zone F's stand-in for day-ahead reserves is fitted on 2021 to 2023. A hurdle of
zero suits a model whose battery always gets the settled price that it bids against.
"""

from __future__ import annotations

import sys
from datetime import date
from itertools import product
from pathlib import Path

import pandas as pd
from real_market import market
from real_prices import FIVE_MINUTE_YEAR, YEARS, september_years

from capcurve.model.calendar import Window
from capcurve.model.curve import KW_PER_MW
from capcurve.model.dispatch.battery import BatteryPlant
from capcurve.model.dispatch.outcome import DispatchPrices
from capcurve.report.markdown import table

BATTERY = BatteryPlant(power_mw=200, energy_mwh=400, round_trip_efficiency=0.85)
GRID = {
    "hurdle_usd_per_mwh": (0.0, 5.0),
    "spread_half_life_hours": (1.0, 2.0, 4.0),
    "energy_spread_share": (0.5, 0.65, 0.8),
    "reserve_spread_hours": (0.25, 0.75, 1.25),
}
OTHERS = {
    "No memory of the spread": {"energy_spread_share": 0.0, "reserve_spread_hours": 0.0},
    **{f"A hurdle of ${usd}/MWh": {"hurdle_usd_per_mwh": float(usd)} for usd in (5, 20, 50, 100)},
}
HOURS_PER_YEAR = 8766


def gain_usd_per_kw_year(values: dict[str, float], cases: list[DispatchPrices]) -> float:
    plant, columns = BATTERY.model_copy(update=values), ["real_time_energy_usd", "real_time_reserve_usd"]
    usd = sum(float(plant.dispatch(prices).hourly[columns].to_numpy().sum()) for prices in cases)
    return usd / (plant.power_mw * KW_PER_MW) / (sum(len(prices.hourly) for prices in cases) / HOURS_PER_YEAR)


def main(data: Path) -> None:
    def hourly(zone: str, days: Window) -> DispatchPrices:
        return DispatchPrices(market(data, zone, days)[0])

    five_minute_days = Window(date(2011, 9, 1), date(2019, 8, 31))
    before = (
        [hourly(zone, september_years(years[0], 2020)) for zone, years in YEARS.items()],
        [DispatchPrices(*market(data, zone, five_minute_days)) for zone in "JK"],
    )
    after = (
        [hourly(zone, september_years(2021, 2023)) for zone in "FJ"],
        [DispatchPrices(*market(data, zone, FIVE_MINUTE_YEAR)) for zone in "FJK"],
    )
    grid = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    scores = pd.Series([sum(gain_usd_per_kw_year(values, cases) for cases in before) / 2 for values in grid])
    best = grid[int(scores.idxmax())]
    defaults = {name: getattr(BATTERY, name) for name in GRID}
    named = ", ".join(f"`{name} = {value:g}`" for name, value in best.items())
    print(f"The {len(grid)} combinations score from {scores.min():.2f} to {scores.max():.2f}. The best is {named}.")
    print(f"The defaults score {scores[grid.index(defaults)]:.2f}.\n")
    rows = [
        (name, *(f"{gain_usd_per_kw_year(changes, cases):.2f}" for cases in (*before, *after)))
        for name, changes in {"The defaults": {}, "The best of the grid": best, **OTHERS}.items()
    ]
    print(table(["Real time adds, $/kW-year", "Before: hourly", "5-minute", "After: hourly", "5-minute"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
