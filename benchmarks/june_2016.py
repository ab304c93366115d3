"""The turbine beside the June 2016 draft.

Usage: python benchmarks/june_2016.py DATA STORE

This is the 2017-21 turbine on real prices, with the draft's LOE-AFs, in the first of Analysis Group's three years. A
row such as "energy, then buyout" gives the day-ahead position, and then what the plant did in real time.

The inputs differ, gas above all. In the winter of 2013/14 New York's power followed local gas, while this plant buys at
Henry Hub, so it earns far more in December to March and never turns to oil. Reserve prices are the region's in real
time and the stand-in's day ahead, real-time prices have filled holes, and the costs and dispatch rules are assumed.
"""

from __future__ import annotations

import sys
from datetime import date
from pathlib import Path

import pandas as pd
from real_market import plant_market

from capcurve.contracts import posted
from capcurve.model.calendar import CapabilityYear, Window
from capcurve.model.dispatch.net_eas import NetEas, net_eas
from capcurve.model.loe_af import hourly_factors
from capcurve.report.markdown import table
from capcurve.rules.book import RuleBook
from capcurve.store.opening import open_store
from capcurve.store.reader import Store
from capcurve.update.plan import plant_from_rules

DAYS, FIRST_YEAR = Window(date(2013, 5, 1), date(2016, 4, 30)), "2013-05 to 2014-04"


def dispatch(data: Path, store: Store, zone: str, *, stand_in: bool) -> NetEas:
    """With the draft's LOE-AFs. Day-ahead reserve prices are the stand-in's, or else zero."""
    rules = RuleBook(CapabilityYear(2017)).for_zone(zone)
    plant, _ = plant_from_rules(rules)
    assert plant is not None
    hourly, _ = plant_market(data, store, zone, DAYS, plant)
    hourly["loe_af"] = hourly_factors(pd.read_csv(rules["loe_af_table"]), zone, hourly.index, rules.peak_hours())
    return net_eas(plant, hourly if stand_in else hourly.assign(day_ahead_reserve_usd_per_mwh=0.0), first_month=5)


def draft_net_eas(zone: str) -> float:
    plants = posted("draft_2016_plants")
    frame = plants[plants["technology"].str.startswith("SGT6") & plants["dual_fuel"] & (plants["site"] == zone)]
    return float(frame["net_eas_usd_per_kw_year"].item())


def comparison(results: dict[str, NetEas]) -> str:
    states, fuels = posted("draft_2016_states"), posted("draft_2016_fuels")
    rows: dict[str, list[str]] = {}
    for zone, result in results.items():
        for theirs, ours, key in (
            (states, result.states_by_year, ["day_ahead_state", "real_time_state"]),
            (fuels, result.fuels_by_year, ["fuel"]),
        ):
            both = theirs[theirs["site"] == zone].merge(ours[ours["model_year"] == FIRST_YEAR], on=key)
            for _, row in both.iterrows():
                rows.setdefault(", then ".join(row[key]) if len(key) > 1 else f"running on {row['fuel']}", []).extend(
                    f"{row[f'hours_{side}']:,} h, {row[f'net_revenue_usd_per_kw_{side}']:.2f}" for side in "xy"
                )
        hourly = result.hourly[result.hourly["model_year"] == FIRST_YEAR]
        cold = hourly.loc[hourly["market_date"].dt.month.isin([12, 1, 2, 3]), "net_revenue_usd"].sum()
        first_year = result.years["net_revenue_usd_per_kw"].iloc[0]
        totals = {
            "May 2013 to April 2014": (states.loc[states["site"] == zone, "net_revenue_usd_per_kw"].sum(), first_year),
            "of which December to March": (None, first_year * cold / hourly["net_revenue_usd"].sum()),
        }
        for name, pair in totals.items():
            rows.setdefault(name, []).extend("" if value is None else f"{value:.2f}" for value in pair)
    headers = [f"{zone}, {side}" for zone in results for side in ("June 2016", "capcurve")]
    shown = [(name, *cells) for name, cells in rows.items() if set(cells) != {"0 h, 0.00"}]
    return table(["Hours and $/kW", *headers], shown)


if __name__ == "__main__":
    folder, opened = Path(sys.argv[1]), open_store(Path(sys.argv[2]))
    print(comparison({zone: dispatch(folder, opened, zone, stand_in=True) for zone in "JK"}))
