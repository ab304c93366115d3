"""The study period's supply and spot prices, and the tests of each examined facility."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from capcurve.forecast.drivers import Supply
from capcurve.forecast.estimates import LocalityForecast
from capcurve.model.auction import SpotCurve, taker_prices
from capcurve.model.calendar import SEASONS, CapabilityYear, Season, Window, season_of
from capcurve.model.forecast.mitigation import CLIMATE_ACT_EXEMPTION, Determination, determination
from capcurve.model.forecast.resources import in_market, supply_mw
from capcurve.model.kernel import Floats
from capcurve.model.places import PARENT, innermost_locality
from capcurve.results import LocalityParameters, Note, note


class Spot:
    """`tables` has forecast_resources, forecast_spot_prices and mitigation_tests, as far as the inputs allow."""

    def __init__(
        self,
        years: Sequence[CapabilityYear],
        supply: Supply,
        inflation: float,
        estimates: Mapping[str, LocalityForecast],
    ) -> None:
        self._years, self._supply, self._inflation = years, supply, inflation
        self._months = Window(years[0].days.start, years[-1].days.end).months()
        self._year_of_month = [CapabilityYear.containing(month) for month in self._months]
        self._present = in_market(supply.resources, self._months, supply.counted_statuses)
        self._estimates = {name: estimates[name] for name in supply.requirements_mw if name in estimates}
        self._supply_mw = {name: supply_mw(supply.resources, self._present, name) for name in self._estimates}
        self._prices = self._cleared()
        self._beyond_range = [
            any(each.years[year].is_beyond_range for each in self._estimates.values()) for year in self._year_of_month
        ]
        self.tables = {
            "forecast_resources": pd.concat(map(self._resources, years)),
            "forecast_spot_prices": pd.concat([pd.DataFrame(), *map(self._price_rows, self._prices)]),
            "mitigation_tests": pd.DataFrame(self._tests(estimates.keys())),
        }

    @property
    def warnings(self) -> list[Note]:
        units = self._supply.resources.query("status == 'examined' and net_cone_usd_per_kw_year.isna()")
        found = [
            note(
                "not_tested",
                unit.resource,
                f"{unit.resource} is not tested: the list lacks its net_cone_usd_per_kw_year.",
            )
            for unit in units.itertuples()
            if innermost_locality(unit.zone) in self._prices and not unit.exempt_under_climate_act
        ]
        if names := ", ".join(name for name in self._prices if name in PARENT and not self._all_around(name)):
            why = "a locality around it, whose price is its floor, was not forecast"
            found.append(note("no_floor", names, f"The spot price of {names} may be too low: {why}."))
        return found

    def _all_around(self, name: str) -> bool:
        return name in self._prices and (name not in PARENT or self._all_around(PARENT[name]))

    def _curves(self, name: str, year: CapabilityYear) -> list[LocalityParameters]:
        """A locality whose net EAS was given has the same curve on every path."""
        estimate = self._estimates[name].years[year]
        paths = max(len(each.years[year].by_path) for each in self._estimates.values())
        return [estimate.central, *estimate.by_path * (paths // len(estimate.by_path))]

    def _cleared(self) -> dict[str, Floats]:
        """By locality: a row for the central curves, then one for each path; a column for each month."""
        months = []
        for year, month in zip(self._year_of_month, self._months, strict=True):
            supply = {name: mw[month] for name, mw in self._supply_mw.items()}
            by_path = {
                name: [
                    _curve(place, season_of(month), self._supply.requirements_mw[name][year])
                    for place in self._curves(name, year)
                ]
                for name in self._estimates
            }
            paths = (dict(zip(by_path, curves, strict=True)) for curves in zip(*by_path.values(), strict=True))
            months.append([taker_prices(curves, supply) for curves in paths])
        return {name: np.transpose([[path[name] for path in month] for month in months]) for name in self._estimates}

    def _resources(self, year: CapabilityYear) -> pd.DataFrame:
        present = self._present[year.days.months()]
        return self._supply.resources.assign(
            capability_year=str(year), months_in_supply=present.sum(axis="columns"), in_wsr=present.iloc[:, -1]
        )

    def _price_rows(self, name: str) -> pd.DataFrame:
        central, by_path = self._prices[name][0], self._prices[name][1:]
        has_range = np.logical_not(self._beyond_range) & (len(by_path) > 1)
        low, high = np.where(has_range, np.quantile(by_path, [0.1, 0.9], axis=0), np.nan)
        columns = {
            "capability_year": list(map(str, self._year_of_month)),
            "locality": name,
            "month": self._months,
            "supply_mw": self._supply_mw[name].to_numpy(),
            "requirement_mw": [self._supply.requirements_mw[name][year] for year in self._year_of_month],
        }
        prices = {"price": central, "price_p10": low, "price_p90": high}
        return pd.DataFrame(columns | {f"{label}_usd_per_kw_month": usd for label, usd in prices.items()})

    def _tests(self, localities: Collection[str]) -> list[dict[str, Any]]:
        resources, rows = self._supply.resources, []
        for unit in resources[resources["status"] == "examined"].itertuples():
            name = innermost_locality(unit.zone)
            entry = self._years[0] if pd.isna(unit.first_month) else CapabilityYear.containing(unit.first_month)
            if unit.exempt_under_climate_act and name in localities:
                central, share = CLIMATE_ACT_EXEMPTION, np.nan
            elif name in self._prices and pd.notna(unit.net_cone_usd_per_kw_year):
                curves = zip(self._curves(name, self._years[0]), self._prices[name], strict=True)
                central, *by_path = (self._test(unit, name, entry, *each) for each in curves)
                has_range = len(by_path) > 1 and not any(self._beyond_range)
                share = float(np.mean([each.exempt for each in by_path])) if has_range else np.nan
            else:
                continue
            place = {"resource": unit.resource, "zone": unit.zone, "locality": name, "entry_year": str(entry)}
            rows.append({**place, **asdict(central), "exempt_share_of_paths": share})
        return rows

    def _test(
        self, unit: Any, name: str, entry: CapabilityYear, curve: LocalityParameters, monthly_prices: Floats
    ) -> Determination:
        return determination(
            yearly_prices_usd_per_kw_month=monthly_prices.reshape(-1, 12).mean(axis=1).tolist(),
            price_at_loe_usd_per_kw_month=sum(curve.season(s).price_at_loe_usd_per_kw_month for s in SEASONS) / 2,
            part_a_share=self._supply.part_a_shares[name],
            net_cone_usd_per_kw_year=unit.net_cone_usd_per_kw_year,
            net_cone_year=CapabilityYear(int(unit.net_cone_year)),
            first_year=self._years[0],
            entry_year=entry,
            inflation=self._inflation,
        )


def _curve(place: LocalityParameters, season: Season, requirement_mw: float) -> SpotCurve:
    """The study has MW and prices in ICAP alike."""
    own = place.season(season)
    point = max(own.reference_point_usd_per_kw_month, 0.0)
    return SpotCurve(requirement_mw, point, own.max_price_usd_per_kw_month, place.zero_crossing_ratio)
