"""Net EAS beside every posting that real prices reach.

Usage: python benchmarks/posted_net_eas.py DATA STORE

A posted figure is gross CONE less the annual reference value (reported). Prices are as for the curves above, and Henry
Hub stands in for Transco Zone 6 gas, whose prices are licensed. Only the June 2016 rows have LOE-AFs. The draft's
figures are in 2016 dollars; ours for those rows are not escalated and have no voltage support.

The anchored estimate is last year's posting plus our modelled change. It can be tested twice, both times in NYC. It
held for the turbine in 2024/25. It failed for the battery in 2026/27, because the year that entered the window had
real day-ahead reserve prices, as daily means, and the year that left had a stand-in. capcurve therefore withholds the
estimate where the two rest on unlike data. The row here is worked out regardless, and on the rebuilt stand-in, so it
does not show that failure and is no fresh test.

The second table changes one input at a time. Its row with dates is revenue over those dates, not escalated. Yearly gas
means miss the winter spikes at Transco Zone 6, so the likeliest cause of the turbine's gap cannot be sized.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from june_2016 import dispatch, draft_net_eas
from real_market import plant_market
from real_prices import FIVE_MINUTE_YEAR

from capcurve.market.postings import postings_beside
from capcurve.model.calendar import CapabilityYear, clock_time
from capcurve.model.curve import KW_PER_MW
from capcurve.model.dispatch.net_eas import net_eas_totals
from capcurve.model.dispatch.outcome import DispatchPrices
from capcurve.model.loe_af import hourly_factors
from capcurve.report.markdown import table
from capcurve.rules.book import RuleBook
from capcurve.store.opening import open_store
from capcurve.store.reader import Store
from capcurve.update import figures
from capcurve.update.plan import NetEasPlan, net_eas_plan

RESERVE, GAS = "day_ahead_reserve_usd_per_mwh", "gas_usd_per_mmbtu"


@dataclass(frozen=True, eq=False)
class Case:
    """One year's plant in one zone, on that year's window, with the stand-in for day-ahead reserves."""

    year: CapabilityYear
    zone: str
    plan: NetEasPlan
    hourly: pd.DataFrame
    intervals: pd.DataFrame | None
    escalation: float
    posted: float

    def net_eas(self, **changed: object) -> float:
        totals = net_eas_totals(self.plan.plant, DispatchPrices(self.hourly.assign(**changed), self.intervals))
        return figures.per_kw_year(self.plan, totals, self.escalation).value

    def both_ways(self) -> tuple[float, float]:
        return self.net_eas(**{RESERVE: 0.0}), self.net_eas()

    def usd_per_kw(self, hourly: pd.DataFrame, intervals: pd.DataFrame | None = None) -> float:
        """The same plant's revenue on other prices, not escalated."""
        plant = self.plan.plant
        return float(plant.earnings(DispatchPrices(hourly, intervals)).hourly_usd.sum()) / plant.rated_mw / KW_PER_MW


def case(data: Path, store: Store, name: str, locality: str) -> Case:
    year = CapabilityYear.parse(name)
    rules = RuleBook(year).for_locality(locality)
    plan, zone, posted = net_eas_plan(rules), rules["plant_zone"], postings_beside(store, year)[locality]
    assert isinstance(plan, NetEasPlan) and posted.net_eas_usd_per_kw_year is not None
    escalation = figures.net_eas_escalation(plan.escalation, year, store.read("cost_indices"))
    prices = plant_market(data, store, zone, year.window(), plan.plant)
    return Case(year, zone, plan, *prices, escalation, posted.net_eas_usd_per_kw_year)


def beside_postings(data: Path, store: Store, batteries: list[Case], turbines: list[Case]) -> str:
    rows = [(f"{c.year}, {c.zone}, {c.plan.plant.kind}", c.posted, c.both_ways()) for c in (*batteries, *turbines)]
    for before, after in (turbines, batteries[-2:]):
        changes = (now - then for then, now in zip(before.both_ways(), after.both_ways(), strict=True))
        anchored = before.posted + next(changes), before.posted + next(changes)
        rows.append((f"{after.year}, J, anchored on {before.year}", after.posted, anchored))
    for zone in "JK":
        at_zero, stood_in = (dispatch(data, store, zone, stand_in=each).usd_per_kw / 3 for each in (False, True))
        rows.append((f"June 2016 draft, {zone}, thermal", draft_net_eas(zone), (at_zero, stood_in)))
    cells = [
        (name.replace("thermal", "turbine"), f"{posted:.2f}", *(f"{x:.2f} ({x / posted - 1:+.0%})" for x in ours))
        for name, posted, ours in rows
    ]
    return table(["Net EAS, $/kW-year", "Posted", "Day-ahead reserves at zero", "With the stand-in"], cells)


def missing_inputs(data: Path, store: Store, batteries: list[Case], turbines: list[Case]) -> str:
    rows: dict[str, dict[str, float]] = {}
    draft = RuleBook(CapabilityYear(2017)).general()
    factors, by_year = pd.read_csv(draft["loe_af_table"]), pd.read_csv(data / "fuel/nyiso_som_annual_fuel_prices.csv")
    for each in (*batteries, *turbines):
        (at_zero, base), plant, zone = each.both_ways(), each.plan.plant, each.zone
        loe_af = hourly_factors(factors, zone, each.hourly.index, draft.peak_hours())
        sizes = {
            "Day-ahead reserves: the stand-in, against zero": base - at_zero,
            "LOE-AFs: those of June 2016, against none": each.net_eas(loe_af=loe_af) - base,
        }
        if plant.trades_intervals:
            hourly, intervals = plant_market(data, store, zone, FIVE_MINUTE_YEAR, plant)
            more = each.usd_per_kw(hourly, intervals) - each.usd_per_kw(hourly)
            sizes["5-minute prices, against hourly, March 2024 to February 2025"] = more
            sizes["5-minute prices: the months that the window holds, against none"] = (
                base - replace(each, intervals=None).net_eas()
            )
            without = replace(each.plan, plant=plant.model_copy(update={"charging_sells_reserve": False}))
            sizes["Reserve sold while charging, against none"] = base - replace(each, plan=without).net_eas()
        else:
            transco = _scaled_gas(store, each.hourly[GAS], by_year.set_index("year")["transco_z6_ny_usd_per_mmbtu"])
            sizes["Gas: scaled to Transco Zone 6's yearly means, against Henry Hub"] = (
                each.net_eas(**{GAS: transco}) - base
            )
        rows[f"{each.year}, {zone}"] = sizes
    sized = pd.DataFrame(rows).sort_index()
    cells = [(name, *("" if pd.isna(x) else f"{x:+.1f}" for x in row)) for name, row in sized.iterrows()]
    return table(["Change in net EAS, $/kW-year", *sized.columns], cells)


def _scaled_gas(store: Store, henry_hub: pd.Series, yearly_usd_per_mmbtu: pd.Series) -> pd.Series:
    quotes = store.read("fuel_prices").query("fuel == 'gas'")
    ratios = yearly_usd_per_mmbtu / quotes.groupby(quotes["price_date"].dt.year)["price_usd_per_mmbtu"].mean()
    return henry_hub * ratios[clock_time(henry_hub.index).year].to_numpy()


def main(data: Path, store: Store) -> None:
    batteries = [case(data, store, *each) for each in (("2025/26", "NYCA"), ("2025/26", "NYC"), ("2026/27", "NYC"))]
    turbines = [case(data, store, year, "NYC") for year in ("2023/24", "2024/25")]
    print(
        beside_postings(data, store, batteries, turbines), missing_inputs(data, store, batteries, turbines), sep="\n\n"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), open_store(Path(sys.argv[2])))
