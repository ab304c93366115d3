"""Net energy and ancillary services revenue: dispatch, summed into the tables of the June 2016 draft report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import HOUR, SEPTEMBER, clock_time, describe_days, model_year, model_year_name
from capcurve.model.curve import KW_PER_MW
from capcurve.model.dispatch.battery import REVENUE_COLUMNS, dispatch_battery
from capcurve.model.dispatch.outcome import MARKETS, Bounds
from capcurve.model.dispatch.plants import Plant, ThermalPlant
from capcurve.model.dispatch.thermal import Operation, ThermalMarket, dispatch_thermal
from capcurve.model.intervals import cover_hours
from capcurve.model.kernel import Floats

THERMAL_STATES = [
    (day_ahead, real_time)
    for day_ahead in ("energy", "reserve", "none")
    for real_time in ("energy", "reserve", "none" if day_ahead == "none" else "buyout", "limited")
]
STATE_COLUMNS = ["day_ahead_state", "real_time_state"]
_PRODUCT_COLUMNS = ["model_year", "month", "market", "product", "net_revenue_usd", "net_revenue_usd_per_kw"]


@dataclass(frozen=True)
class Totals:
    """As in `NetEas`, with the number of model years that the hours touch."""

    total_usd: float
    upper_bound_usd: float
    fixed_day_ahead_bound_usd: float
    run_hours: float
    years: int


@dataclass(frozen=True)
class NetEas:
    """What a plant earns over the hours given: after forced outages, before escalation and voltage support."""

    total_usd: float
    upper_bound_usd: float
    fixed_day_ahead_bound_usd: float
    run_hours: float
    hours: int
    usd_per_kw: float
    states: pd.DataFrame
    years: pd.DataFrame
    states_by_year: pd.DataFrame
    fuels_by_year: pd.DataFrame
    # A battery's revenue by month, market and product; empty for a thermal plant.
    products: pd.DataFrame
    hourly: pd.DataFrame
    intervals: pd.DataFrame | None
    warnings: tuple[str, ...] = ()

    @property
    def totals(self) -> Totals:
        bounds = self.upper_bound_usd, self.fixed_day_ahead_bound_usd
        return Totals(self.total_usd, *bounds, self.run_hours, len(self.years))


def net_eas(
    plant: Plant, prices: pd.DataFrame, intervals: pd.DataFrame | None = None, *, first_month: int = SEPTEMBER
) -> NetEas:
    """Dispatch `plant` on `prices`, which is indexed by consecutive UTC hours.

    A battery trades on the real-time `intervals` in the hours that they cover. An `loe_af` column multiplies
    all energy and reserve prices. Years begin in `first_month`.
    """
    scaled, factors = _scaled(prices)
    is_thermal = isinstance(plant, ThermalPlant)
    if isinstance(plant, ThermalPlant):
        dispatch, states = dispatch_thermal(plant, scaled, first_month), list(THERMAL_STATES)
    else:
        dispatch = dispatch_battery(plant, scaled, _steps(prices, intervals, factors))
        states = sorted(dispatch.hourly[STATE_COLUMNS].drop_duplicates().itertuples(index=False, name=None))

    clock = clock_time(prices.index)
    years = model_year(clock, first_month)
    year_names = pd.array([model_year_name(year, first_month) for year in range(years[0], years[-1] + 1)], dtype="str")
    hourly = dispatch.hourly.assign(
        model_year=year_names.take(years - years[0]), market_date=clock.normalize(), hour_beginning=clock.hour
    )
    rated_kw = plant.rated_mw * KW_PER_MW

    def table(by: list[str], rows: Sequence[tuple[str, ...]], *, yearly: bool = True) -> pd.DataFrame:
        if yearly:
            by, rows = ["model_year", *by], [(year, *row) for year in year_names for row in rows]
        sums = hourly.groupby(by)["net_revenue_usd"].agg(hours="size", net_revenue_usd="sum")
        sums = sums.reindex(pd.DataFrame(rows, columns=by).set_index(by).index, fill_value=0)
        return sums.assign(net_revenue_usd_per_kw=sums["net_revenue_usd"] / rated_kw).reset_index()

    by_year = table([], [()])
    by_year["run_hours"] = np.bincount(years - years[0], weights=dispatch.run_hours)
    total_usd, bounds = float(hourly["net_revenue_usd"].sum()), dispatch.bounds()
    return NetEas(
        total_usd=total_usd,
        upper_bound_usd=bounds.upper_usd,
        fixed_day_ahead_bound_usd=bounds.fixed_day_ahead_usd,
        run_hours=float(dispatch.run_hours.sum()),
        hours=len(hourly),
        usd_per_kw=total_usd / rated_kw,
        states=table(STATE_COLUMNS, states, yearly=False),
        years=by_year,
        states_by_year=table(STATE_COLUMNS, states),
        fuels_by_year=table(["fuel"], [("gas",), ("oil",)] if is_thermal else []),
        products=pd.DataFrame(columns=_PRODUCT_COLUMNS) if is_thermal else _products(hourly, rated_kw),
        hourly=hourly.reset_index(),
        intervals=dispatch.intervals,
    )


class NetEasTotals:
    """The totals that `net_eas` gives, without its tables: for many plants, or many paths of prices."""

    def __init__(
        self, prices: pd.DataFrame, intervals: pd.DataFrame | None = None, *, first_month: int = SEPTEMBER
    ) -> None:
        self._prices, factors = _scaled(prices)
        self._market = ThermalMarket(self._prices, first_month)
        self._steps = cache(lambda: _steps(prices, intervals, factors))

    def of(self, plant: Plant) -> Totals:
        revenue_usd, run_hours, bounds = self._run(plant)
        return Totals(float(revenue_usd.sum()), *bounds(), run_hours, int(self._market.year[-1]) + 1)

    def hourly_revenue_usd(self, plant: Plant) -> Floats:
        """After forced outages. No bound is worked out."""
        return self._run(plant)[0]

    def _run(self, plant: Plant) -> tuple[Floats, float, Callable[[], Bounds]]:
        if isinstance(plant, ThermalPlant):
            run = Operation(plant, self._market)
            return run.net_revenue_usd, float(np.count_nonzero(run.running)), run.bounds
        battery = dispatch_battery(plant, self._prices, self._steps())
        return battery.hourly["net_revenue_usd"].to_numpy(), float(battery.run_hours.sum()), battery.bounds


def _scaled(prices: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Complete prices times their LOE-AF, and those factors."""
    _require_complete(prices)
    factors = prices.get("loe_af", pd.Series(1.0, prices.index))
    names = [name for name in prices if name.startswith(MARKETS) and name.endswith("_usd_per_mwh")]
    return prices.assign(**{name: prices[name] * factors for name in names}), factors


def _steps(prices: pd.DataFrame, intervals: pd.DataFrame | None, factors: pd.Series) -> pd.DataFrame | None:
    if "real_time_lbmp_usd_per_mwh" not in prices:
        return None
    steps = cover_hours(prices["real_time_lbmp_usd_per_mwh"], intervals)
    steps["lbmp_usd_per_mwh"] *= factors.reindex(steps["interval_start_utc"].dt.floor("h")).to_numpy()
    return steps


def _products(hourly: pd.DataFrame, rated_kw: float) -> pd.DataFrame:
    months = hourly["market_date"].to_numpy("datetime64[M]").astype("datetime64[us]")
    sums = hourly.assign(month=months).groupby(["model_year", "month"])[list(REVENUE_COLUMNS.values())].sum()
    sums.columns = pd.MultiIndex.from_tuples(REVENUE_COLUMNS, names=["market", "product"])
    rows = sums.stack(["market", "product"]).rename("net_revenue_usd").reset_index()
    return rows.assign(net_revenue_usd_per_kw=rows["net_revenue_usd"] / rated_kw)


def _require_complete(prices: pd.DataFrame) -> None:
    if prices.empty or not (prices.index[1:] - prices.index[:-1] == HOUR).all():
        raise InputError("Dispatch needs one row of prices for each of a run of consecutive hours.")
    for name in prices.select_dtypes("number"):
        missing = ~np.isfinite(prices[name])
        if missing.any():
            raise InputError(f"{name} is missing on {describe_days(clock_time(prices.index[missing]))}.")
