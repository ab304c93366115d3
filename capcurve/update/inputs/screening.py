"""Laying out gathered inputs for the gate's screens: each series less its fills, with the files behind it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from capcurve.checks import capacity
from capcurve.checks.check import series_title
from capcurve.checks.daily import Days, Prices
from capcurve.checks.market import price_measures
from capcurve.checks.screen import Files, Floats, Measure, judge
from capcurve.config import PathLike
from capcurve.contracts import contract
from capcurve.model.calendar import HOUR, Window, clock_time
from capcurve.model.dispatch.outcome import MARKETS
from capcurve.model.escalation import Frequency
from capcurve.store.catalog import Catalog
from capcurve.store.confidential import confidential_sources
from capcurve.store.reader import Store
from capcurve.update.inputs.prices import Tables
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.plan import PricePlan

_LBMP = "lbmp_usd_per_mwh"


def _names(catalog: Catalog) -> dict[str, str]:
    return {source_id: source.file_name for source_id, source in catalog.sources.items()}


class PriceScreening:
    """The prices of any plant over the same hours. A user's own forecast need only be in the right units."""

    def __init__(self, tables: Tables, hours: pd.DatetimeIndex, *, is_forecast: bool = False) -> None:
        self._tables, self._hours, self._is_forecast = tables, hours, is_forecast
        catalog = tables.catalog if isinstance(tables, Store) else Catalog()
        self._names = _names(catalog)
        self._stand_ins = {key: source.stand_in for key, source in catalog.sources.items() if source.stand_in}

    @cached_property
    def _days(self) -> Days:
        return Days(self._hours)

    @cached_property
    def _zones(self) -> dict[str, dict[str, Floats]]:
        """By market and zone, whatever energy prices are held, stand-ins aside."""
        rows = self._tables.read("lbmp_hourly", set(self._days.dates.strftime("%Y-%m")))
        rows = rows[~rows["source_id"].isin(self._stand_ins)] if self._stand_ins else rows
        places, prices = self._places(rows), rows[_LBMP].to_numpy(float)
        found: dict[str, dict[str, Floats]] = {market: {} for market in MARKETS}
        for (market, zone), own in rows.groupby(["market", "zone"]).indices.items():
            inside = own[places[own] >= 0]
            found[market][zone] = np.full(len(self._hours), np.nan)
            found[market][zone][places[inside]] = prices[inside]
        return found

    def _places(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's place among the hours, or -1."""
        places = ((rows["interval_start_utc"] - self._hours[0]) // HOUR).to_numpy(int)
        return np.where((places >= 0) & (places < len(self._hours)), places, -1)

    def measures(
        self,
        zone: str,
        plan: PricePlan,
        hourly: pd.DataFrame,
        origin: Provenance,
        given: Mapping[str, Sequence[PathLike]] | None = None,
    ) -> tuple[Measure, ...]:
        """`origin` is of this plant's prices alone. A calculator has `given`: its files, by series."""
        series = {}
        for name, table, subject, where in _series(zone, plan):
            if values := [each for each in hourly if each.startswith(f"{name}_usd_per_")]:
                held = hourly[values[0]].where(hourly[f"{name}_fill"].isna()).to_numpy(float)
                rows = _drawn(origin, table, where)
                files = Files.given(given.get(name, ())) if given else self._files(table, rows)
                own = np.where(self._is_forecast | (self._stand_in_by_hour(rows) != ""), np.nan, held)
                series[name] = Prices(table, subject, self._days, held, own, files)
        for name, table, column in (
            ("real_time_lbmp", "lbmp_intervals", _LBMP),
            ("real_time_reserve", "reserve_prices_intervals", f"{plan.reserve_product}_usd_per_mwh"),
        ):
            if name in series and len(rows := _drawn(origin, table, {})):
                files = Files.given(given.get(name, ())) if given else self._files(table, rows)
                means = self._hourly_means(rows, column)
                own = self._hourly_means(rows[~rows["source_id"].isin(self._stand_ins)], column)
                series[f"{name}_intervals"] = Prices(table, series[name].subject, self._days, means, own, files)
        others = {market: {z: held for z, held in zones.items() if z != zone} for market, zones in self._zones.items()}
        return tuple(price_measures(series, zone, plan.reserve_product, others))

    def data_kinds(self, zone: str, plan: PricePlan, hourly: pd.DataFrame, origin: Provenance) -> pd.DataFrame:
        """As in `PlantPrices`, with each series named as an analyst would."""
        kinds = pd.DataFrame(index=self._hours)
        for name, table, subject, where in _series(zone, plan):
            if f"{name}_fill" in hourly:
                title = series_title(table, subject)
                stand_ins = self._stand_in_by_hour(_drawn(origin, table, where))
                kinds[title[0].lower() + title[1:]] = hourly[f"{name}_fill"].fillna(stand_ins)
        coarse = next(iter(origin.hours_without_intervals), self._hours[:0])
        kinds["5-minute prices"] = np.where(self._hours.isin(coarse), "hourly", "")
        return kinds

    def _hourly_means(self, intervals: pd.DataFrame, column: str) -> Floats:
        places, seconds = self._places(intervals) + 1, intervals["interval_seconds"].to_numpy(float)
        amount, length = (
            np.bincount(places, weights, len(self._hours) + 1)[1:]
            for weights in (seconds * intervals[column].to_numpy(float), seconds)
        )
        return np.asarray(amount / np.where(length > 0, length, np.nan))

    def _files(self, table: str, rows: pd.DataFrame) -> Files:
        return Files(rows[contract(table).time], rows["source_id"], self._names)

    def _stand_in_by_hour(self, rows: pd.DataFrame) -> pd.Series:
        """Why each hour's price is a stand-in, or nothing. A quote stands for the hours nearest to it."""
        if not self._stand_ins or rows.empty:
            return pd.Series("", self._hours)
        cells = rows["source_id"].dropna().unique()
        whys = rows["source_id"].map({cell: max(self._stand_ins.get(i, "") for i in cell.split()) for cell in cells})
        if "price_date" not in rows:
            return whys.groupby(rows["interval_start_utc"]).first().reindex(self._hours).fillna("")
        by_date = whys.groupby(rows["price_date"]).first()
        return by_date.reindex(clock_time(self._hours).normalize(), method="nearest").set_axis(self._hours)


def _series(zone: str, plan: PricePlan) -> list[tuple[str, str, str, dict[str, str]]]:
    """Each one's name in the plant's prices, table, subject, and what picks out its rows."""
    product, listed = plan.reserve_product, []
    for market in MARKETS:
        subject, where = f"{market} zone {zone}", {"market": market}
        listed.append((f"{market}_lbmp", "lbmp_hourly", subject, where))
        listed.append((f"{market}_reserve", "reserve_prices_hourly", f"{subject} {product}", where))
    for fuel, hub in plan.hubs.items():
        listed.append((fuel, "fuel_prices", f"{fuel} at {hub}" if hub else fuel, {"fuel": fuel}))
    return [*listed, ("co2", "emission_prices", "co2", {"pollutant": "co2"})]


def _drawn(origin: Provenance, table: str, where: Mapping[str, str]) -> pd.DataFrame:
    """Each series was drawn as one piece."""
    for name, rows in origin.drawn:
        if name == table and len(rows) and all(rows[key].iloc[0] == value for key, value in where.items()):
            return rows
    return contract(table).empty()


def screen_icap(locality: str, window: Window, icap: pd.DataFrame, store: Store) -> tuple[Measure, ...]:
    """`icap` has the locality's rows. No set cites the auctions, so a confidential one could not be withheld."""
    names, events, auctions = _names(store.catalog), store.read("resource_events"), store.read("auction_quantities")
    auctions = auctions[
        (auctions["locality"] == locality) & ~auctions["source_id"].isin(confidential_sources(store.catalog))
    ]
    of_events = Files(events["first_month"], events["source_id"], names)
    files = Files(icap["month"], icap["source_id"], names)
    icap_mw = icap.drop_duplicates("month").set_index("month")["available_icap_mw"]
    below = [capacity.below_cleared(locality, icap_mw, auctions, files)] if len(auctions) and len(icap) else []
    return (*capacity.in_window(locality, window, icap, events, files, of_events), *below)


def screen_index(
    series: str, frequency: Frequency, rows: pd.DataFrame, needed: Collection[pd.Timestamp], catalog: Catalog
) -> tuple[Measure, ...]:
    """A break moves a growth rate if it lies anywhere between the periods that are read."""
    rows = rows[rows["period_start"].between(min(needed), max(needed))].sort_values("period_start")
    files = Files(rows["period_start"], rows["source_id"], _names(catalog))
    return (capacity.index(series, rows.set_index("period_start")["index_value"], frequency, files),)


def price_warnings(
    tables: Tables,
    zone: str,
    plan: PricePlan,
    hourly: pd.DataFrame,
    origin: Provenance,
    files: Mapping[str, Sequence[PathLike]],
) -> list[str]:
    """The gate's findings, for a calculator. `files` is by series, such as day_ahead_lbmp, real_time_reserve or gas."""
    measures = PriceScreening(tables, hourly.index).measures(zone, plan, hourly, origin, files)
    return list(map(str, judge([*origin.measures, *measures])))
