"""A power system as the reliability model sees it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from capcurve.model.base import Number, Parameters
from capcurve.model.calendar import Season, is_summer
from capcurve.model.kernel import Flags, Floats, Ints
from capcurve.model.reliability.kernel import HOURS_PER_DAY

_OUTAGES = ["mttf_hours", "mttr_hours"]
COLUMNS = {
    "units": ["name", "area", "capacity_mw", "winter_capacity_mw", "shape", *_OUTAGES],
    "interfaces": ["from_area", "to_area", "limit_mw", "winter_limit_mw", "line", *_OUTAGES],
    "storage": ["name", "area", "capacity_mw", "charge_mw", "energy_mwh", "initial_mwh", "efficiency", *_OUTAGES],
    "maintenance": ["unit", "first_day", "last_day"],
    "groups": ["group", "from_area", "to_area", "limit_mw"],
    "contracts": ["from_area", "to_area", "contract_mw"],
    "emergency": ["step", "area", "relief_mw", "hours_per_day", "calls_per_year"],
}
# Any year without a leap day: only the months of the days matter.
DEFAULT_FIRST_DAY = date(2001, 1, 1)
# Conventions of capcurve for counting UCAP. They never enter a simulation.
FULL_CREDIT_STORAGE_HOURS = 4.0
_PEAK_HOURS_SHARE = 0.02


def no_rows(name: str) -> pd.DataFrame:
    return pd.DataFrame(columns=COLUMNS[name])


class LevelSettings(Parameters):
    """A `LoadLevel` as a user writes it."""

    probability: Number = Field(gt=0, le=1)
    multiplier: Number = Field(gt=0.5, lt=2)
    # In place of `multiplier`, for the areas named.
    areas: dict[str, Number] = Field(default_factory=dict)
    load_year: int | None = Field(default=None, strict=True)


class StorageWindow(Parameters):
    """The hours of each day in which storage may discharge, counted from 0. It may charge in any."""

    first_hour: int = Field(default=0, ge=0, lt=HOURS_PER_DAY, strict=True)
    last_hour: int = Field(default=HOURS_PER_DAY - 1, ge=0, lt=HOURS_PER_DAY, strict=True)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_hour < self.first_hour:
            raise ValueError("last_hour is before first_hour. The window lies within one day, so 6 pm is 18")
        return self


@dataclass(frozen=True)
class LoadLevel:
    """One outcome of the load forecast, which holds for a whole year. `multipliers` are by area.

    Without a `load_year`, each of the system's is as likely as another.
    """

    probability: float
    multipliers: Mapping[str, float]
    load_year: int | None = None


class Weather(NamedTuple):
    """What a sample year draws beside its outages. The years are positions among the system's, from 0."""

    probability: float
    level: LoadLevel
    load_year: int
    shape_year: int


@dataclass(frozen=True)
class System:
    """`load_mw` and `shapes` have a row for each hour; the other tables have the `COLUMNS`.

    With `load_years` or `shape_years`, that table holds those years one after another, all of the same length.
    A repair time of 0 means that the thing never fails, and an emergency step's limit of NaN that it has none. Days are
    counted from 1.
    """

    load_mw: pd.DataFrame
    units: pd.DataFrame
    interfaces: pd.DataFrame = field(default_factory=lambda: no_rows("interfaces"))
    storage: pd.DataFrame = field(default_factory=lambda: no_rows("storage"))
    maintenance: pd.DataFrame = field(default_factory=lambda: no_rows("maintenance"))
    groups: pd.DataFrame = field(default_factory=lambda: no_rows("groups"))
    contracts: pd.DataFrame = field(default_factory=lambda: no_rows("contracts"))
    emergency: pd.DataFrame = field(default_factory=lambda: no_rows("emergency"))
    shapes: pd.DataFrame = field(default_factory=pd.DataFrame)
    external: tuple[str, ...] = ()
    # Capacity that never fails, added to an area or taken from it.
    adjustments_mw: Mapping[str, float] = field(default_factory=dict)
    load_levels: tuple[LoadLevel, ...] = (LoadLevel(1.0, {}),)
    first_day: date = DEFAULT_FIRST_DAY
    load_years: tuple[int, ...] = ()
    shape_years: tuple[int, ...] = ()
    # The emergency step that storage comes before. Without one, storage is the last resort.
    storage_before: str = ""
    storage_window: StorageWindow = field(default_factory=StorageWindow)

    @property
    def hours(self) -> int:
        """Of one year."""
        return len(self.load_mw) // (len(self.load_years) or 1)

    @property
    def steps(self) -> list[str]:
        """The emergency steps, in the order of use."""
        return list(dict.fromkeys(self.emergency["step"]))

    @property
    def weather(self) -> list[Weather]:
        """Shapes go with the load of their own year if every load year has them, and else with any."""
        loads, shapes = range(len(self.load_years) or 1), range(len(self.shape_years) or 1)
        found = []
        for level in self.load_levels:
            years = loads if level.load_year is None else [self.load_years.index(level.load_year)]
            for year in years:
                own = [self.shape_years.index(self.load_years[year])] if self.shapes_follow_load else shapes
                found += [Weather(level.probability / (len(years) * len(own)), level, year, shape) for shape in own]
        return found

    @property
    def shapes_follow_load(self) -> bool:
        return bool(self.load_years) and set(self.load_years) <= set(self.shape_years)

    @property
    def areas(self) -> list[str]:
        return list(self.load_mw.columns)

    @property
    def internal(self) -> list[str]:
        """The areas whose shortfalls count."""
        return [area for area in self.areas if area not in self.external]

    @cached_property
    def peak_mw(self) -> pd.Series:
        """Each internal area's own peak, as a mean over the load years."""
        load_mw = self.load_mw[self.internal]
        return pd.Series(load_mw.to_numpy().reshape(-1, self.hours, load_mw.shape[1]).max(1).mean(0), load_mw.columns)

    @property
    def months(self) -> Ints:
        """Of each day."""
        days = np.datetime64(self.first_day) + np.arange(-(-self.hours // HOURS_PER_DAY)).astype("timedelta64[D]")
        return np.asarray(days.astype("datetime64[M]").astype(np.int64) % 12 + 1)

    @property
    def winter_days(self) -> Flags:
        return ~is_summer(self.months)

    def by_area(self, areas: pd.Series, values: pd.Series) -> Floats:
        sums: Floats = values.astype(float).groupby(areas).sum().reindex(self.areas, fill_value=0.0).to_numpy(float)
        return sums.copy()


def ends_of(rows: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(rows["from_area"], rows["to_area"], strict=True))


def availability(rows: pd.DataFrame) -> Floats:
    """One less the forced outage rate."""
    up, down = rows["mttf_hours"].to_numpy(float), rows["mttr_hours"].to_numpy(float)
    rate: Floats = np.divide(down, up + down, out=np.zeros(len(rows)), where=down > 0)
    return 1 - rate


def rating(rows: pd.DataFrame, column: str, season: Season) -> Floats:
    values: Floats = rows[column if season == "summer" else f"winter_{column}"].to_numpy(float)
    return values


def ucap_mw(system: System, season: Season) -> pd.Series:
    """By internal area, for the requirements and today's auction: units, storage, contracts and adjustments."""
    units, stores = system.units, system.storage
    output = units["shape"].map(lambda shape: peak_output(system, shape, season) if shape else 1.0).to_numpy(float)
    store_mw = np.minimum(stores["capacity_mw"], stores["energy_mwh"] / FULL_CREDIT_STORAGE_HOURS)
    total_mw = (
        system.by_area(units["area"], pd.Series(rating(units, "capacity_mw", season) * availability(units) * output))
        + system.by_area(stores["area"], store_mw * availability(stores))
        + system.by_area(system.contracts["to_area"], system.contracts["contract_mw"])
        + [system.adjustments_mw.get(area, 0.0) for area in system.areas]
    )
    return pd.Series(total_mw, system.areas)[system.internal]


def room_mw(system: System, from_area: str, to_area: str) -> float:
    """What contracts leave of an interface's summer limit."""

    def total(rows: pd.DataFrame, column: str) -> float:
        return float(rows.loc[(rows["from_area"] == from_area) & (rows["to_area"] == to_area), column].sum())

    return total(system.interfaces, "limit_mw") - total(system.contracts, "contract_mw")


def peak_output(system: System, shape: str, season: Season) -> float:
    """A shape's mean in the season's hours of highest load, over the years of load and shapes."""
    total_mw = system.load_mw[system.internal].to_numpy().sum(axis=1).reshape(-1, system.hours)
    output = system.shapes[shape].to_numpy().reshape(-1, system.hours)
    inside = system.winter_days.repeat(HOURS_PER_DAY)[: system.hours] == (season == "winter")
    hours = np.flatnonzero(inside) if inside.any() else np.arange(system.hours)
    highest = hours[np.argsort(-total_mw[:, hours], kind="stable")[:, : max(int(_PEAK_HOURS_SHARE * len(hours)), 1)]]
    means = [(output[each.shape_year, highest[each.load_year]].mean(), each.probability) for each in system.weather]
    return float(np.average([mean for mean, _ in means], weights=[chance for _, chance in means]))
