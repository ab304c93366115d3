"""One locality's prices over all the windows: actual ones, and then each path's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.model.calendar import Window, clock_time
from capcurve.model.forecast.paths import Path, PricePaths, price_paths
from capcurve.model.forecast.regression import PriceModel
from capcurve.model.loe_af import hourly_factors
from capcurve.update.inputs.gather import PlantPrices
from capcurve.update.plan import Absent, LoeAfPlan


@dataclass(frozen=True, eq=False)
class ModelDrivers:
    """What the price model is fitted on, and what it looks ahead with."""

    days: Window
    history: pd.DataFrame
    monthly_gas_usd_per_mmbtu: pd.Series
    peaks_mw: pd.Series
    gas_volatility: float
    price_volatility: float
    level_months: int
    # By months ahead, as far as a range is given.
    revenue_errors: Mapping[float, float]


@dataclass(frozen=True, eq=False)
class OwnPrices:
    """A user's own forecast. Futures give the gas that it lacks."""

    prices: PlantPrices
    monthly_gas_usd_per_mmbtu: pd.Series | None


def _path(prices: PlantPrices) -> Path:
    return Path.of(prices.hourly.select_dtypes("float").copy(), prices.intervals)


class ForecastPrices:
    """There is one path where the windows are over, or where the user gave the forecast."""

    def __init__(
        self,
        actual: PlantPrices,
        loe_af: LoeAfPlan | Absent,
        ahead: Window | None,
        drivers: ModelDrivers | OwnPrices | None,
        paths: int,
        seed: int,
    ) -> None:
        self.actual, self.drivers = _path(actual), drivers
        self.history = drivers.history if isinstance(drivers, ModelDrivers) else self.actual.prices
        self._paths: PricePaths | None = None
        self._only: Path | None = None
        if ahead is None or drivers is None:
            return
        hours, gas = ahead.hours(), drivers.monthly_gas_usd_per_mmbtu
        # What nothing forecasts stays at its last value.
        self._base = pd.DataFrame(self.actual.prices.iloc[-1].to_dict(), hours)
        if isinstance(loe_af, LoeAfPlan):
            self._base["loe_af"] = hourly_factors(actual.loe_af[0], loe_af.zone, hours, loe_af.peak_hours)
        if isinstance(drivers, OwnPrices):
            if gas is not None:
                self._base["gas_usd_per_mmbtu"] = gas.reindex(clock_time(hours).to_numpy("datetime64[M]")).to_numpy()
            self._only = _path(drivers.prices)
            return
        self._paths = price_paths(
            Path(self.history, self.actual.within(self.history.index).steps),
            hours,
            monthly_gas_usd_per_mmbtu=gas,
            peaks_mw=drivers.peaks_mw,
            gas_volatility=drivers.gas_volatility,
            price_volatility=drivers.price_volatility,
            level_months=drivers.level_months,
            paths=paths,
            seed=seed,
        )

    def __len__(self) -> int:
        return len(self._paths) if self._paths else 1

    @property
    def model(self) -> PriceModel | None:
        return self._paths.model if self._paths else None

    def ahead(self, number: int) -> Path | None:
        path = self._paths.path(number) if self._paths else self._only
        if path is None:
            return None
        columns = {
            name: values
            for frame in (self._base, path.prices)
            for name, values in zip(frame, frame.to_numpy().T, strict=True)
        }
        return Path(pd.DataFrame(np.array(list(columns.values())).T, self._base.index, list(columns)), path.steps)

    def over(self, hours: pd.DatetimeIndex, ahead: Path | None) -> Path:
        """What the plant is dispatched on."""
        actual = self.actual.within(hours)
        return actual.then(ahead.within(hours)) if ahead else actual
