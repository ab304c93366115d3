"""A plant's hourly prices, put together from the store's tables, with gaps filled only as the scenario allows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Protocol

import pandas as pd

from capcurve.checks.needs import Need, agreement_suite
from capcurve.model.calendar import clock_time
from capcurve.model.dispatch.outcome import MARKETS
from capcurve.model.fuel import allowance_prices, flow_day_prices, hub_key
from capcurve.model.intervals import RESERVE, hourly_means, in_whole_hours, with_reserve_prices
from capcurve.rules.scenario import GapPolicy
from capcurve.sources.nyiso.folder import FUEL_SERIES
from capcurve.update.inputs.provenance import Filled, Provenance, drawn_from, filled, substituted, total
from capcurve.update.plan import PricePlan

_DATASETS = {
    ("lbmp_hourly", "day_ahead"): "damlbmp",
    ("lbmp_hourly", "real_time"): "rtlbmp",
    ("reserve_prices_hourly", "day_ahead"): "damasp",
    ("reserve_prices_hourly", "real_time"): "rtasp",
}
_LBMP = "lbmp_usd_per_mwh"


def _public_series(fuel: str, hub: str | None, held: list[str]) -> str:
    """EIA's series, if that is the one wanted. It is never pulled beside a user's own unnamed choice."""
    for name, (its_fuel, its_hub) in FUEL_SERIES.items():
        if its_fuel == fuel and {hub_key(each) for each in ([hub] if hub else held)} <= {hub_key(its_hub)}:
            return name
    return ""


class Tables(Protocol):
    """A store, or a calculator's files."""

    def read(
        self, table: str, parts: Iterable[str] | None = None, zones: Sequence[str] | None = None
    ) -> pd.DataFrame: ...


class HourlyPrices:
    """Loaders of series over the same hours, which share their reading of the store."""

    def __init__(self, store: Tables, hours: pd.DatetimeIndex, zones: list[str], gaps: Mapping[str, GapPolicy]) -> None:
        self._store, self._hours, self._gaps = store, hours, gaps
        self._hour_days = clock_time(hours).normalize()
        self._days = self._hour_days.unique()
        self._months = set(self._days.strftime("%Y-%m"))
        self._held = cache(lambda table: store.read(table, self._months, zones))

    def for_plant(
        self,
        zone: str,
        plan: PricePlan,
        energy_markets: Sequence[str] = MARKETS,
        reserve_markets: Sequence[str] = MARKETS,
    ) -> tuple[pd.DataFrame, Provenance]:
        """A column for each price, and beside it the fill used in each hour."""
        series: dict[tuple[str, str], Filled] = {}
        for market in energy_markets:
            others = {"day_ahead": series["day_ahead_lbmp", "mwh"].values} if market == "real_time" else {}
            series[f"{market}_lbmp", "mwh"] = self._market("lbmp_hourly", _LBMP, market, zone, market, others)
        for market in reserve_markets:
            column = f"{plan.reserve_product}_usd_per_mwh"
            series[f"{market}_reserve", "mwh"] = self._market(
                "reserve_prices_hourly", column, market, zone, "reserves", {}
            )
        for fuel, hub in plan.hubs.items():
            series[fuel, "mmbtu"] = self.fuel(fuel, hub, plan.fuel_max_days_covered)
        for pollutant, max_age_days in plan.allowance_max_age_days.items():
            series[pollutant, "short_ton"] = self._allowances(pollutant, max_age_days)
        frame = pd.DataFrame(index=self._hours)
        for (name, unit), each in series.items():
            frame[f"{name}_usd_per_{unit}"], frame[f"{name}_fill"] = each.values, each.fills
        return frame, total(each.provenance for each in series.values())

    def intervals(
        self, zone: str, hourly: pd.DataFrame, reserve_product: str | None = None
    ) -> tuple[pd.DataFrame, Provenance]:
        """The 5-minute prices that a battery trades on. Where they do not cover an hour, its hourly price serves.

        With a `reserve_product`, each has that product's price beside it, where that too is held by interval.
        """
        rows = in_whole_hours(self._store.read("lbmp_intervals", self._months, [zone]), self._hours)
        means = hourly_means(rows, [_LBMP]).set_index("interval_start_utc")[_LBMP]
        origin = drawn_from("lbmp_intervals", rows, pin=True)
        if coarse := len(self._hours) - len(means):
            detail = f"{coarse:,} of {len(self._hours):,} hours lack 5-minute prices; hourly ones serve."
            origin += substituted(
                "hourly_for_intervals", f"lbmp_intervals, zone {zone}", detail, zone=zone, hours=coarse
            )
            origin += Provenance(hours_without_intervals=(self._hours.difference(means.index),))
        if len(means):
            origin += Provenance(suites=(agreement_suite(zone, means, hourly[f"real_time_{_LBMP}"]),))
        if reserve_product is None or rows.empty or f"real_time_{RESERVE}" not in hourly:
            return rows, origin
        rows, of_reserves = self._with_reserves(zone, rows, hourly.loc[means.index], reserve_product)
        return rows, origin + of_reserves

    def _with_reserves(
        self, zone: str, intervals: pd.DataFrame, hourly: pd.DataFrame, product: str
    ) -> tuple[pd.DataFrame, Provenance]:
        """Reserve intervals matter only in the hours that energy intervals cover, which are those of `hourly`."""
        table, column, origin = "reserve_prices_intervals", f"{product}_usd_per_mwh", Provenance()
        held = self._store.read(table, set(clock_time(hourly.index).normalize().unique().strftime("%Y-%m")), [zone])
        rows = in_whole_hours(held[held[column].notna()], hourly.index)
        means = hourly_means(rows, [column]).set_index("interval_start_utc")[column]
        if len(rows):
            agreement = replace(agreement_suite(zone, means, hourly[f"real_time_{RESERVE}"]), table_name=table)
            origin = drawn_from(table, rows, column, pin=True) + Provenance(suites=(agreement,))
        # A filled hour is listed already.
        if coarse := int(hourly["real_time_reserve_fill"].drop(means.index).isna().sum()):
            detail = (
                f"{coarse:,} hours have 5-minute energy prices but only an hourly reserve price. In them the battery "
                "goes by the hour before's reserve price, so net EAS is likely a little too low."
            )
            origin += substituted("hourly_reserve_prices", f"{table}, zone {zone}", detail, zone=zone, hours=coarse)
        return with_reserve_prices(intervals, rows, product), origin

    def _market(
        self, table: str, column: str, market: str, zone: str, series: str, others: dict[str, pd.Series]
    ) -> Filled:
        held = self._held(table)
        rows = held[(held["market"] == market) & (held["zone"] == zone) & held[column].notna()]
        subject = f"{market} zone {zone}" + ("" if column == _LBMP else f" {column.removesuffix('_usd_per_mwh')}")
        origin = drawn_from(table, rows, column)
        # A repeated hour fails its own check; it must not stop the others from running.
        values = rows.drop_duplicates("interval_start_utc").set_index("interval_start_utc")[column].reindex(self._hours)
        if series in self._gaps and "partial_hour" in self._gaps[series].fills:
            partial, of_parts = self._partial_hours(zone, self._hours[values.isna()])
            others, origin = {**others, "partial_hour": partial}, origin + of_parts
        kind = "prices" if column == _LBMP else "reserves"
        remedy = (
            f"Run `capcurve backfill --dataset {_DATASETS[table, market]}` or `capcurve import {kind}` for those dates"
        )
        need = Need(table, subject, "hour", values, remedy, series, dataset=_DATASETS[table, market])
        return filled(need, self._gaps, origin, others)

    def load(self, zone: str) -> Filled:
        held = self._held("load_hourly")
        rows = held[(held["zone"] == zone) & held["interval_start_utc"].isin(self._hours)]
        values = rows.set_index("interval_start_utc")["load_mw"].reindex(self._hours)
        remedy = "Run `capcurve backfill --dataset palIntegrated` or `capcurve import load` for those dates"
        need = Need("load_hourly", f"zone {zone}", "hour", values, remedy, "load")
        return filled(need, self._gaps, drawn_from("load_hourly", rows))

    def _partial_hours(self, zone: str, gaps: pd.DatetimeIndex) -> tuple[pd.Series, Provenance]:
        intervals = self._store.read("lbmp_intervals", set(clock_time(gaps).strftime("%Y-%m")), [zone])
        intervals = intervals[intervals["interval_start_utc"].dt.floor("h").isin(gaps)]
        means = hourly_means(intervals, [_LBMP], whole_hours_only=False).set_index("interval_start_utc")[_LBMP]
        return means, drawn_from("lbmp_intervals", intervals)

    def fuel(self, fuel: str, hub: str | None, max_days_covered: int, *, named: bool = False) -> Filled:
        """Prices that name no hub stand in for `hub`, unless it must be `named`."""
        quotes = self._store.read("fuel_prices")
        quotes = quotes[quotes["fuel"] == fuel]
        held, origin = list(quotes["hub"].unique()), Provenance()
        matching = held if hub is None else [name for name in held if hub_key(name) == hub_key(hub)]
        if not matching and "" in held and not named:
            matching = [""]
            detail = f"{fuel.capitalize()} prices that name no hub stand in for it."
            origin = substituted("unnamed_hub", f"{fuel} at {hub}", detail, fuel=fuel, hub=hub)
        if (
            len({hub_key(name) for name in matching}) > 1
            or quotes[quotes["hub"].isin(matching)]["price_date"].duplicated().any()
        ):
            matching = [name for name in matching if name == hub]
        margin = pd.Timedelta(days=max_days_covered + 1)
        quotes = quotes[
            quotes["hub"].isin(matching) & quotes["price_date"].between(self._days[0] - margin, self._days[-1] + margin)
        ]
        subject = f"{fuel} at {hub}" if hub else fuel
        remedy = f"Run `capcurve import fuel FILE{f' --hub {hub!r}' if hub else ''}` for those dates"
        if held and not matching and not named:
            remedy += f", or set {fuel}_hub in a scenario to one of the hubs held ({', '.join(map(repr, held))})"
        daily = flow_day_prices(quotes, self._days, max_days_covered)
        dataset = _public_series(fuel, hub, held)
        need = Need("fuel_prices", subject, "hour", self._by_hour(daily), remedy, "fuel", dataset=dataset)
        return filled(need, self._gaps, origin + drawn_from("fuel_prices", quotes))

    def _allowances(self, pollutant: str, max_age_days: int) -> Filled:
        quotes = self._store.read("emission_prices")
        recent = quotes["price_date"].between(self._days[0] - pd.Timedelta(days=max_age_days), self._days[-1])
        quotes = quotes[(quotes["pollutant"] == pollutant) & recent]
        daily = allowance_prices(quotes.set_index("price_date")["price_usd_per_short_ton"], self._days, max_age_days)
        remedy = f"Run `capcurve import emissions FILE --pollutant {pollutant}` with the prices set before those dates"
        need = Need("emission_prices", pollutant, "hour", self._by_hour(daily), remedy, "emissions")
        return filled(need, self._gaps, drawn_from("emission_prices", quotes))

    def _by_hour(self, daily: pd.Series) -> pd.Series:
        return daily.reindex(self._hour_days).set_axis(self._hours)
