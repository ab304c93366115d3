"""An eleven-zone system from generators, load and limits, with assumptions for all that those leave out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import date
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from capcurve.model.base import NonNegative, Number, Parameters, Positive, Share
from capcurve.model.places import LOCALITIES, ZONES
from capcurve.model.reliability.kernel import HOURS_PER_DAY
from capcurve.model.reliability.system import COLUMNS, LevelSettings, LoadLevel, StorageWindow, System

_DayShape = Annotated[list[Share], Field(min_length=HOURS_PER_DAY, max_length=HOURS_PER_DAY)]
_NEIGHBOR_BLOCKS = 2
_RATINGS = ["summer_mw", "winter_mw"]


class _Outages(Parameters):
    forced_outage_rate: Number = Field(default=0.0, ge=0, le=0.5)
    mttr_hours: Number = Field(default=1.0, ge=1)

    @property
    def times(self) -> tuple[float, float]:
        rate = self.forced_outage_rate
        return (round(self.mttr_hours * (1 - rate) / rate, 3), self.mttr_hours) if rate else (0.0, 0.0)


class _Class(_Outages):
    largest_unit_mw: Positive | None = None
    shape: str = ""
    storage_hours: Positive | None = None
    efficiency: Number = Field(default=1.0, gt=0, le=1)


class _Neighbors(_Outages):
    spare_share: Share


class _Shape(Parameters):
    summer: _DayShape
    winter: _DayShape


class _Step(Parameters):
    share_of_peak: Share
    hours_per_day: int | None = Field(default=None, ge=1, le=HOURS_PER_DAY, strict=True)
    calls_per_year: int | None = Field(default=None, ge=1, le=366, strict=True)


def _as_step(given: object) -> object:
    return given if isinstance(given, dict) else {"share_of_peak": given}


class DistributedSolar(Parameters):
    rated_mw: dict[date, NonNegative] = Field(min_length=2)
    zone_shares: dict[str, Share]

    @model_validator(mode="after")
    def _shares_are_whole(self) -> Self:
        if not set(self.zone_shares) <= set(ZONES) or not math.isclose(sum(self.zone_shares.values()), 1):
            raise ValueError("zone_shares must name zones from A to K, and add up to 1")
        return self

    def in_july_mw(self, year: int) -> float:
        """On straight lines between the known days, and after the last at the latest pace."""
        days, rated_mw = np.array([(day.toordinal(), mw) for day, mw in sorted(self.rated_mw.items())]).T
        july = date(year, 7, 15).toordinal()
        latest_mw_per_day = (rated_mw[-1] - rated_mw[-2]) / (days[-1] - days[-2])
        return float(np.interp(july, days, rated_mw) + latest_mw_per_day * max(july - days[-1], 0))

    def lowered(self, load_mw: pd.DataFrame, output: pd.Series, load_year: int, year: int) -> pd.DataFrame:
        """The load of `load_year`, had it had the solar of `year`. `output` is by hour, as a share of the rating."""
        built_mw = self.in_july_mw(year) - self.in_july_mw(load_year)
        by_zone_mw = [built_mw * self.zone_shares.get(zone, 0.0) for zone in load_mw.columns]
        return (load_mw - np.outer(output, by_zone_mw)).clip(lower=0).round(1)


class Assumptions(Parameters):
    """data/system_assumptions.toml explains each."""

    status: Literal["published", "reported", "derived", "assumed"]
    source: str
    pool_below_mw: NonNegative
    load_levels: list[LevelSettings]
    classes: dict[str, _Class]
    shapes: dict[str, _Shape]
    neighbors: _Neighbors
    emergency_steps: dict[str, Annotated[_Step, BeforeValidator(_as_step)]]
    storage_before: str = ""
    storage_window: StorageWindow = Field(default_factory=StorageWindow)
    distributed_solar: DistributedSolar | None = None
    capability_types: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)
    new_unit_mw: Number = Field(default=350.0, ge=1)
    own_risk_shares: dict[str, Annotated[Number, Field(gt=0)]]
    offers_usd_per_kw_month: dict[str, list[NonNegative]]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if absent := [each.shape for each in self.classes.values() if each.shape and each.shape not in self.shapes]:
            raise ValueError(f"a class has the shape '{absent[0]}'; add [shapes.{absent[0]}]")
        if self.distributed_solar and "solar" not in self.shapes:
            raise ValueError("distributed_solar needs its output; add [shapes.solar]")
        codes = [code for own in self.capability_types.values() for code in own]
        if codes and sorted(codes) != sorted(self.classes):
            raise ValueError("capability_types must name each code of [classes] once")
        if not set(self.own_risk_shares) < set(ZONES) or sum(self.own_risk_shares.values()) > 0.8:
            raise ValueError("own_risk_shares must name some of the zones A to K, and add up to at most 0.8")
        if not set(self.offers_usd_per_kw_month) <= set(LOCALITIES):
            raise ValueError(f"the keys of offers_usd_per_kw_month must be among {', '.join(LOCALITIES)}")
        return self


def scaled_to(load_mw: pd.DataFrame, like_mw: pd.DataFrame) -> pd.DataFrame:
    """One year's shape at another's size: each zone to that year's peak, and then all alike to its coincident peak."""
    zonal_mw = load_mw * (like_mw.max() / load_mw.max()).fillna(0.0)
    return (zonal_mw * like_mw.sum(axis="columns").max() / zonal_mw.sum(axis="columns").max()).round(1)


def with_capability(generators: pd.DataFrame, capability: pd.DataFrame, assumed: Assumptions) -> pd.DataFrame:
    """The fleet at a later `capability`, which is by zone and type. What that does not list has retired.

    Growth comes as new units, since larger ones would make each outage larger too.
    """
    type_of = {code: kind for kind, codes in assumed.capability_types.items() for code in codes}
    groups = pd.MultiIndex.from_arrays([generators["zone"], generators["unit_type"].map(type_of)])
    held_mw = generators[_RATINGS].set_axis(groups).groupby(level=[0, 1]).sum()
    held_mw, wanted_mw = held_mw.align(capability[_RATINGS].rename_axis(held_mw.index.names), fill_value=0.0)
    kept_share = (wanted_mw / held_mw).clip(upper=1).fillna(0.0)
    kept = generators.copy()
    kept[_RATINGS] *= kept_share.loc[groups].to_numpy()
    new = []
    for (zone, kind), added_mw in (wanted_mw - held_mw).clip(lower=0).round(3).iterrows():
        count, code = math.ceil(added_mw.max() / assumed.new_unit_mw), assumed.capability_types[kind][0]
        new += [(f"Added {kind} {zone}{n + 1}", zone, code, *added_mw / count) for n in range(count)]
    return pd.DataFrame([*kept.itertuples(index=False), *new], columns=kept.columns).round(3)


def new_york_system(
    generators: pd.DataFrame,
    load_mw: pd.DataFrame,
    level_years_mw: Mapping[int, pd.DataFrame],
    first_day: date,
    limits: pd.DataFrame,
    assumed: Assumptions,
    levels: tuple[LoadLevel, ...],
    solar_year: int | None = None,
) -> System:
    """`load_mw` has a column for each zone, and sets the size of the years that the levels name, if they name any.

    All first get the distributed solar of `solar_year`. Places in `limits` that are not zones become external areas.
    """
    winter = System(load_mw, pd.DataFrame(), first_day=first_day).winter_days[:, np.newaxis]
    shapes = pd.DataFrame({name: np.where(winter, s.winter, s.summer).ravel() for name, s in assumed.shapes.items()})
    if solar_year and assumed.distributed_solar:
        lowered = partial(assumed.distributed_solar.lowered, output=shapes["solar"], year=solar_year)
        load_mw = lowered(load_mw, load_year=first_day.year)
        level_years_mw = {year: lowered(own, load_year=year) for year, own in level_years_mw.items()}
    neighbors = [place for place in dict.fromkeys([*limits["from_area"], *limits["to_area"]]) if place not in ZONES]
    units, storage = _fleet(generators, assumed)
    for name in neighbors:
        spare_mw = assumed.neighbors.spare_share * limits.loc[limits["from_area"] == name, "limit_mw"].sum()
        mw = spare_mw / _NEIGHBOR_BLOCKS
        units += [
            (f"{name} spare {n + 1}", name, mw, mw, "", *assumed.neighbors.times) for n in range(_NEIGHBOR_BLOCKS)
        ]
    steps = [
        (name, zone, round(step.share_of_peak * load_mw[zone].max(), 1), step.hours_per_day, step.calls_per_year)
        for name, step in assumed.emergency_steps.items()
        for zone in ZONES
    ]
    years_mw = pd.concat([scaled_to(own, load_mw) for own in level_years_mw.values()] or [load_mw], ignore_index=True)
    return System(
        years_mw[list(ZONES)].assign(**dict.fromkeys(neighbors, 0.0)),
        pd.DataFrame(units, columns=COLUMNS["units"]),
        limits.assign(winter_limit_mw=limits["limit_mw"], line="", mttf_hours=0.0, mttr_hours=0.0),
        pd.DataFrame(storage, columns=COLUMNS["storage"]),
        emergency=pd.DataFrame(steps, columns=COLUMNS["emergency"]),
        shapes=shapes,
        external=tuple(neighbors),
        load_levels=levels,
        first_day=first_day,
        load_years=tuple(level_years_mw),
        storage_before=assumed.storage_before,
        storage_window=assumed.storage_window,
    )


def _fleet(generators: pd.DataFrame, assumed: Assumptions) -> tuple[list[tuple[object, ...]], list[tuple[object, ...]]]:
    units: list[tuple[object, ...]] = []
    storage: list[tuple[object, ...]] = []
    pooled_mw = {zone: np.zeros(2) for zone in ZONES}
    for row in generators[generators[_RATINGS].any(axis="columns")].itertuples():
        kind, ratings_mw = assumed.classes[row.unit_type], np.array([row.summer_mw, row.winter_mw])
        if kind.storage_hours:
            mw, mwh = row.summer_mw, round(row.summer_mw * kind.storage_hours, 3)
            storage += [(row.name, row.zone, mw, mw, mwh, mwh, kind.efficiency, *kind.times)] if mw else []
        elif not kind.shape and ratings_mw.max() < assumed.pool_below_mw:
            pooled_mw[row.zone] += ratings_mw * (1 - kind.forced_outage_rate)
        else:
            parts = math.ceil(ratings_mw.max() / (kind.largest_unit_mw or ratings_mw.max()))
            names = [f"{row.name} part {n + 1}" for n in range(parts)] if parts > 1 else [row.name]
            units += [(name, row.zone, *(ratings_mw / parts).round(3), kind.shape, *kind.times) for name in names]
    units += [(f"Small units in {z}", z, *mw.round(3), "", 0.0, 0.0) for z, mw in pooled_mw.items() if mw.any()]
    return units, storage
