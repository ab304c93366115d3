"""The gate, on real data and on planted mistakes.

Usage: python benchmarks/gate.py DATA [TRIALS_OF_EACH_MISTAKE] [SEED]

The screens run here without Great Expectations, on the same rows and limits. The first table tries every real window of
three years in which a zone has 90% of either market's hours, with two reserve products and each gas hub held. The
limits were set on the windows to August 2021. The windows have day-ahead reserve prices only for part of 2019 and, as a
mean of the zones, for 2024, so those limits have the least evidence.

For the second, each mistake is planted at random, with seed 1, in the hourly prices of the turbine or the battery in
zone F, J or K. It lasts from a week to a year, or one time in seven for the whole window. Half of the time no other
zone is held. ICAP and events are made up. The price is the annual formula's reference point at an assumed gross CONE of
$200/kW-year. Named means an error or a warning that the data did not have before; stopped means an error.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from gate_mistakes import AHEAD, MISTAKES, SPOT, Case, Mistake
from real_windows import LAST_YEAR_SEEN, RealData, RealWindow

from capcurve.checks import capacity
from capcurve.checks.screen import Files, judge
from capcurve.contracts import contract
from capcurve.errors import Finding, InputError
from capcurve.model.calendar import CapabilityYear, Window, clock_time, is_summer
from capcurve.model.curve import KW_PER_MW, CurveInputs, demand_curve
from capcurve.model.dispatch.outcome import DispatchPrices
from capcurve.model.escalation import Frequency
from capcurve.model.wsr import winter_to_summer_ratio
from capcurve.report.markdown import table
from capcurve.rules.book import RuleBook
from capcurve.update.plan import plant_from_rules

MATTERS = 0.02
# The years whose plants are tried, and the gross CONE in $/kW-year that each is priced at.
PLANTS = {"turbine": ("2020/21", 200.0), "battery": ("2025/26", 200.0)}
# Zone, locality, and last year of the window. Each has day-ahead reserve prices for some months.
PLACES = [(zone, name, year) for zone, name in (("J", "NYC"), ("K", "LI")) for year in (2019, 2020, 2021)]
LATER_PLACES = [("J", "NYC", 2024), ("F", "NYCA", 2024)]
# No monthly ICAP is at hand, so it is made up: summer MW, winter's ratio to it, and noise from month to month.
FLEETS = {"NYC": (10_200, 1.068), "LI": (5_900, 1.076), "NYCA": (41_000, 1.037)}
ICAP_NOISE = 0.004
# File, frequency, and weight in gross CONE. NAICS 237 serves for its child, 2371.
INDICES: dict[str, tuple[Frequency, float]] = {
    "qcew_new_york_naics_237": ("annual", 0.28),
    "WPUID612": ("monthly", 0.37),
    "WPU1197": ("monthly", 0.20),
    "GDPDEF": ("quarterly", 0.15),
}
_UNITS = {"gas": "mmbtu", "oil": "mmbtu", "co2": "short_ton"}


@cache
def real_index(folder: Path, name: str) -> pd.Series:
    rows = pd.read_csv(folder / f"indices/{name}.csv", dtype={"year": str})
    return pd.Series(rows.iloc[:, -1].to_numpy(float), pd.to_datetime(rows.iloc[:, 0])).dropna()


def index_findings(indices: dict[str, pd.Series], periods: int = 13) -> list[Finding]:
    return judge(
        capacity.index(name, held.iloc[-periods:], INDICES[name][0], Files()) for name, held in indices.items()
    )


class Market:
    """One plant on one real window, and the reference point that any version of its inputs gives."""

    def __init__(self, real: RealData, plant: str, zone: str, locality: str, last_year: int) -> None:
        year, self.gross_cone = PLANTS[plant]
        found, _ = plant_from_rules(RuleBook(CapabilityYear.parse(year)).for_zone(zone))
        assert found is not None
        self.plant, self.locality, self.folder = found, locality, real.folder
        self.days = Window(date(last_year - 3, 9, 1), date(last_year, 8, 31))
        window = real.window(zone, last_year, found.reserve_product)
        self.window = replace(window, prices=window.prices.drop(columns=[] if found.fuels else list(_UNITS)))
        self.whole = self._whole(self.window.prices)
        self.revenue_usd = self._revenue_usd(self.whole)
        self.known = {(each.code, each.subject) for each in judge(self.window.measures())}

    def case(self, rng: np.random.Generator) -> Case:
        """Half of the time, the store holds no other zone to compare with."""
        months, (summer_mw, ratio) = self.days.months(), FLEETS[self.locality]
        summer, rows = is_summer(months.month), []
        icap_mw = summer_mw * np.where(summer, 1, ratio) * (1 + ICAP_NOISE * rng.standard_normal(len(months)))
        for number, place in enumerate(rng.choice(np.arange(1, len(months)), 3, replace=False)):
            mw, sign = summer_mw * rng.uniform(0.01, 0.06), rng.choice([1, -1])
            icap_mw[place:] += sign * mw * np.where(summer, 1, ratio)[place:]
            event = "new" if sign > 0 else "retired"
            rows.append((f"Unit {number}", self.window.zone, event, months[place], mw, mw * ratio))
        events = pd.DataFrame(rows, columns=["resource", "zone", "event", "first_month", "summer_mw", "winter_mw"])
        indices = {name: real_index(self.folder, name)[: f"{self.days.end.year}-04"] for name in INDICES}
        return Case(self.window, pd.Series(icap_mw, months), events, indices)

    def _whole(self, prices: pd.DataFrame) -> pd.DataFrame:
        """With the fills of `make real`."""
        filled = prices.fillna(dict.fromkeys(prices.filter(like="reserve"), 0.0)).assign(
            **{SPOT: prices[SPOT].fillna(prices[AHEAD])}
        )
        return filled.ffill().bfill().rename(columns=lambda name: f"{name}_usd_per_{_UNITS.get(name, 'mwh')}")

    def _revenue_usd(self, prices: pd.DataFrame) -> float:
        return float(self.plant.earnings(DispatchPrices(prices))[0].sum())

    def price(self, case: Case, before: Case) -> float:
        revenue_usd = self.revenue_usd
        if case.window.prices is not self.window.prices:
            revenue_usd = self._revenue_usd(self._whole(case.window.prices))
        growth = sum(INDICES[n][1] * held.iloc[-1] / before.indices[n].iloc[-1] for n, held in case.indices.items())
        try:
            inputs = CurveInputs.model_validate(
                {
                    **dict.fromkeys(("icap_mw", "summer_dmnc_mw", "winter_dmnc_mw"), self.plant.rated_mw),
                    "gross_cone_usd_per_kw_year": self.gross_cone * growth,
                    "net_eas_usd_per_kw_year": revenue_usd / (3 * self.plant.rated_mw * KW_PER_MW),
                    "wsr": winter_to_summer_ratio(case.icap_mw, case.events, self.locality, self.days, "revised").wsr,
                    "zero_crossing_ratio": 1.12 if self.locality == "NYCA" else 1.18,
                    "level_of_excess": 1 + self.plant.rated_mw / FLEETS[self.locality][0],
                    "formula": "annual",
                }
            )
            return demand_curve(inputs).summer.reference_point_usd_per_kw_month
        except (InputError, ValueError):
            return np.inf

    def findings(self, case: Case) -> dict[tuple[str, str], str]:
        """The severity of each finding of the input stage that the real prices do not have."""
        if case.window.prices is self.window.prices:
            found = judge(capacity.icap(self.locality, case.icap_mw, case.events, Files(), Files()))
            return {(each.code, each.subject): each.severity for each in found + index_findings(case.indices)}
        found = [each for each in judge(case.window.measures()) if (each.code, each.subject) not in self.known]
        ranges = dict.fromkeys(_out_of_range(case.window), "error")
        return {(each.code, each.subject): each.severity for each in found} | ranges


def _out_of_range(window: RealWindow) -> Iterator[tuple[str, str]]:
    """The contracts' plausible ranges, which the input stage also holds prices to."""
    for name, values in window.prices.items():
        if name.endswith("lbmp"):
            broken = contract("lbmp_hourly").implausible(pd.DataFrame({"lbmp_usd_per_mwh": values}))
        elif name.endswith("reserve"):
            table = contract("reserve_prices_hourly")
            broken = table.implausible(pd.DataFrame(dict.fromkeys(table.measures, values)))
        else:
            rows = pd.DataFrame({"fuel": name, "price_usd_per_mmbtu": values.iloc[::24]})
            broken = contract("fuel_prices").implausible(rows)
        yield from [("range", name)] * bool(broken)


def trial(real: RealData, market: Market, mistake: Mistake, rng: np.random.Generator) -> dict[str, Any]:
    before = market.case(rng)
    after = mistake.plant(before, real, rng)
    if alone := rng.random() < 0.5:
        after = replace(after, window=replace(after.window, other_zones={}))
    changed = (after.window.prices != before.window.prices) & before.window.prices.notna()
    known = {} if changed.any(axis=None) else market.findings(before)
    found = {key: severity for key, severity in market.findings(after).items() if key not in known}
    return {
        "mistake": mistake.name,
        "plant": market.plant.kind,
        "is_unit_slip": mistake.is_unit_slip and changed.any(axis=None),
        "move": abs(market.price(after, before) / market.price(before, before) - 1),
        "named": bool(found),
        "stopped": "error" in found.values(),
        "alone": alone,
        "where": f"{market.window.zone} {', '.join(changed.columns[changed.any()])}",
        "first": changed.any(axis="columns").idxmax().date(),
        "days": clock_time(changed.index[changed.any(axis="columns")]).normalize().nunique(),
        "codes": sorted({code for code, _ in found}),
    }


def trials(real: RealData, places: list[tuple[str, str, int]], count: int, seed: int) -> pd.DataFrame:
    markets, rows = [Market(real, plant, *place) for place in places for plant in PLANTS], []
    for number, mistake in enumerate(MISTAKES):
        able = [market for market in markets if mistake.needs in market.window.prices]
        for each in range(count):
            rng = np.random.default_rng([seed, number, each])
            rows.append(trial(real, able[rng.integers(len(able))], mistake, rng))
    return pd.DataFrame(rows)


def caught(rows: pd.DataFrame) -> str:
    def line(name: str, own: pd.DataFrame) -> list[object]:
        matter = own[own["move"] >= MATTERS]
        missed = matter.loc[~matter["named"], "move"]
        worst = f"{missed.max():.0%}" if len(missed) else ""
        return [name, len(own), own["stopped"].sum(), len(matter), matter["named"].sum(), worst]

    lines = [line(name, own) for name, own in rows.groupby("mistake", sort=False)]
    headers = ["Mistake", "Planted", "Stopped", "Moved the price 2% or more", "Of those, named", "Largest move unnamed"]
    matter, slips = rows[rows["move"] >= MATTERS], rows[rows["is_unit_slip"]]
    by_plant = ", ".join(f"{plant} {own['named'].mean():.1%}" for plant, own in matter.groupby("plant"))
    through = slips[~slips["stopped"]]
    return (
        f"{table(headers, [*lines, line('All', rows)])}\n\n"
        f"Named: {matter['named'].mean():.1%} of those that move the price 2% or more ({by_plant}).\n"
        f"Unit slips stopped: {slips['stopped'].sum()} of {len(slips)}.\n\n"
        + "".join(
            f"- Not stopped: {r.mistake}; zone {r.where}; {r.days} day(s); moved the price {r.move:.1%}\n"
            for r in through.itertuples()
        )
    )


def false_alarms(real: RealData) -> str:
    lines, seen = [], Counter[str]()
    for title, years in (
        (f"To August {LAST_YEAR_SEEN}", range(2012, LAST_YEAR_SEEN + 1)),
        ("Later", range(LAST_YEAR_SEEN + 1, 2025)),
    ):
        counts = []
        for window in real.windows(years):
            indices = {name: real_index(real.folder, name)[: f"{window.last_year}-08"] for name in INDICES}
            found = judge(window.measures()) + index_findings(indices, 37)
            errors = sum(each.severity == "error" for each in found)
            counts.append((errors, len(found) - errors))
            seen.update(f"- {title}: {f.severity} `{f.code}`, zone {window.zone}, {f.subject}" for f in found)
        errors, warnings = np.array(counts).T
        lines.append([title, len(counts), np.count_nonzero(errors), np.count_nonzero(warnings), warnings.max()])
    headers = ["Real windows", "Tried", "With an error", "With a warning", "Most warnings in one"]
    return "\n".join([table(headers, lines), "", *seen])


def main(folder: str, count: str = "30", seed: str = "1") -> None:
    real = RealData(Path(folder))
    print(false_alarms(real), end="\n\n", flush=True)
    print(caught(trials(real, PLACES + LATER_PLACES, int(count), int(seed))))


if __name__ == "__main__":
    main(*sys.argv[1:])
