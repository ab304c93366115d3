"""What trading in real time adds.

Usage: python benchmarks/real_time_gain.py DATA STORE

This is the gain over keeping the day-ahead schedule, in each September-August year. In brackets is its share of what
perfect foresight would add to the same day-ahead positions. On 5-minute prices that bound is loose, which lowers the
share. The plants are the 2025-29 battery, and the 2021-25 turbine without its run-hour limit, which the bound lacks
too. The battery's parameters were chosen on the years to 2020-21, so only the last four rows are out of sample.

Before 2015, real-time hours come from a 5-minute table with holes, filled from partial hours and day-ahead prices.
Before 23 June 2016 a zone has its region's reserve prices, and about two weeks of them are missing and count as zero.
"""

from __future__ import annotations

import sys
from pathlib import Path

import pandas as pd
from real_market import plant_market
from real_prices import FIVE_MINUTE_YEAR, YEARS, september_years

from capcurve.model.calendar import CapabilityYear, Window
from capcurve.model.curve import KW_PER_MW
from capcurve.model.dispatch.net_eas import net_eas_totals
from capcurve.model.dispatch.outcome import DispatchPrices
from capcurve.model.dispatch.plant import Plant
from capcurve.report.markdown import table
from capcurve.rules.book import RuleBook
from capcurve.store.opening import open_store
from capcurve.store.reader import Store
from capcurve.update.plan import plant_from_rules

# With fewer 5-minute prices than this, as in a year that has a few months of them, only the hourly ones are used.
MOST_HOURS = 0.75


def gain(plant: Plant, hourly: pd.DataFrame, intervals: pd.DataFrame | None = None) -> str:
    both = net_eas_totals(plant, DispatchPrices(hourly, intervals))
    kept_usd = plant.earnings(DispatchPrices(hourly.filter(regex="^(?!real_time)"))).hourly_usd.sum()
    gain_usd = both.total_usd - kept_usd
    return f"{gain_usd / plant.rated_mw / KW_PER_MW:.1f} ({gain_usd / (both.fixed_day_ahead_bound_usd - kept_usd):.0%})"


def gains(data: Path, store: Store, zone: str, days: Window) -> tuple[str, str, str]:
    """Of the 2025-29 battery on hourly prices and on 5-minute ones, and of the 2021-25 turbine."""
    battery, turbine = (plant_from_rules(RuleBook(CapabilityYear(year)).for_zone(zone))[0] for year in (2025, 2024))
    assert battery is not None and turbine is not None
    hourly, intervals = plant_market(data, store, zone, days, battery)
    is_fine = intervals["interval_seconds"].sum() > MOST_HOURS * 3600 * len(hourly)
    # The bound has no run-hour limit.
    turbine = turbine.model_copy(update={"run_hour_limit": None})
    of_turbine = gain(turbine, plant_market(data, store, zone, days, turbine)[0])
    return gain(battery, hourly), gain(battery, hourly, intervals) if is_fine else "", of_turbine


def main(data: Path, store: Store) -> None:
    rows = []
    for year in [*range(2011, 2024), None]:
        days = september_years(year, year) if year else FIVE_MINUTE_YEAR
        cells = [gains(data, store, z, days) if not year or year in YEARS[z] else ("", "", "") for z in YEARS]
        name = f"{year}-{(year + 1) % 100}" if year else "March 2024 to February 2025"
        rows.append([name, *(each[column] for column in range(3) for each in cells)])
    kinds = ("Battery, hourly: F", "J", "K", "5-minute: F", "J", "K", "Turbine: F", "J", "K")
    print(table(["$/kW-year", *kinds], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), open_store(Path(sys.argv[2])))
