"""The reset and its annual update: the level of excess, the relevant zones, and the CRI that is equal in them all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.clmp.equalize import Balance, Problem, equalize
from capcurve.model.clmp.terms import Rate, Terms
from capcurve.model.clmp.today import held_mw, shift_to_hold
from capcurve.model.formulas import MONTHS_PER_SEASON
from capcurve.model.reliability.calibrate import shift_to
from capcurve.model.reliability.change import GENERATION, Change, Resource, generation
from capcurve.model.reliability.indices import ENOUGH_EVENTS, estimate_of
from capcurve.model.reliability.mri import ENOUGH_CHANGED_YEARS, ESTIMATED, Impact, impacts, store_like
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.system import ucap_mw

# A zone whose price is this many standard errors above its net CONE would draw entry.
_ENTRY_ERRORS = 2.0


@dataclass(frozen=True)
class Reset:
    requirements_mw: dict[str, float]
    # Each area's region: the areas that no binding interface parts from it.
    regions: dict[str, list[str]]
    problem: Problem
    balance: Balance
    # Of generation in every area, at the balance.
    impacts: dict[str, Impact]
    summer_risk_share: float
    # Of each zone's reference plant, at the balance.
    plant_impacts: dict[str, Impact]
    # NaN if the level of excess is given.
    level_of_excess_standard_error: float

    def season_share(self, season: str) -> float:
        most = self.problem.terms.design.max_season_share
        summer = max(min(most, self.summer_risk_share), 1 - most)
        return summer if season == "summer" else 1 - summer

    def monthly_rate(self, season: str) -> Rate:
        monthly = self.balance.per_mri * self.season_share(season) / MONTHS_PER_SEASON
        return Rate(monthly, self.problem.lole_days_per_year, self.problem.terms.design.slope_adjustment)


def reset(replayer: Replayer, terms: Terms) -> Reset:
    system, design = replayer.case.system, terms.design
    own_mw, requirements_mw = ucap_mw(system, "summer"), _requirements_mw(replayer, terms)
    with_plant_mw = {name: requirements_mw[name] + place.plant_mw for name, place in terms.localities.items()}
    shift_mw = shift_to_hold(terms, own_mw, with_plant_mw)
    start = generation(shift_mw.to_dict())
    replayer.cover([start], generation(dict.fromkeys(terms.net_cone, design.mri_step_mw)))
    at_excess = replayer.losses(start)
    if at_excess.short_years < ENOUGH_EVENTS:
        raise InputError(
            f"At the level of excess only {at_excess.short_years} of {at_excess.samples:,} sample years are short: too "
            "few shortfalls to estimate an MRI, so there is no price. Use more samples, or check the requirements and "
            "plant_ucap_mw."
        )
    target = design.level_of_excess_days_per_year or at_excess.mean("lole")
    regions = _regions(replayer, start, design.mri_step_mw)
    zones = design.relevant_zones or _cheapest(terms, regions)
    while True:
        problem = Problem(terms, tuple(zones), start, own_mw + shift_mw, target)
        balance = equalize(replayer, problem)
        base, found = impacts(replayer, balance.change, _generators(system.internal), design.mri_step_mw, design.metric)
        by_area = {resource.area: impact for resource, impact in found.items()}
        entrants = [
            zone for zone in terms.net_cone if zone not in zones and _draws_entry(terms, zone, balance, by_area)
        ]
        if design.relevant_zones or not entrants:
            break
        zones = [zone for zone in terms.net_cone if zone in (*zones, entrants[0])]
    summer_risk = float(1 - np.average(system.winter_days[base.day], weights=base.weight))
    summer_risk = summer_risk if design.summer_risk_share is None else design.summer_risk_share
    plants = by_area | _storage_plants(replayer, terms, balance.change)
    error = (
        math.nan if design.level_of_excess_days_per_year else estimate_of(at_excess.by_sample("lole")).standard_error
    )
    return Reset(requirements_mw, regions, problem, balance, by_area, summer_risk, plants, error)


def _storage_plants(replayer: Replayer, terms: Terms, at: Change) -> dict[str, Impact]:
    design, hours = terms.design, {zone: cone.plant.storage_hours for zone, cone in terms.net_cone.items()}
    stores = [store_like(zone, hours[zone], design.storage_efficiency) for zone in hours if hours[zone]]
    wanted = [*_generators([store.area for store in stores]), *stores]
    found = impacts(replayer, at, wanted, design.mri_step_mw, design.metric)[1] if stores else {}
    return {store.area: found[store] for store in stores}


def _generators(areas: Sequence[str]) -> list[Resource]:
    return [Resource(GENERATION, area) for area in areas]


def _requirements_mw(replayer: Replayer, terms: Terms) -> dict[str, float]:
    own_mw = ucap_mw(replayer.case.system, "summer")
    if not all(place.requirement_mw for place in terms.localities.values()):
        own_mw = own_mw + shift_to(replayer, own_mw.clip(lower=0), terms.design.criterion_days_per_year)
    return {name: terms.localities[name].requirement_mw or mw for name, mw in held_mw(terms, own_mw).items()}


def _regions(replayer: Replayer, at: Change, step_mw: float) -> dict[str, list[str]]:
    """Areas are of one region if a MW does the same in each, in all but a few sample years."""
    _, found = impacts(replayer, at, _generators(replayer.case.system.internal), step_mw, "eue")
    members: dict[Resource, list[str]] = {}
    for resource, impact in found.items():
        unlike = {first: ~np.isclose(found[first].by_sample, impact.by_sample, atol=1e-4) for first in members}
        first = next((first for first, years in unlike.items() if years.sum() < ENOUGH_CHANGED_YEARS), resource)
        members.setdefault(first, []).append(resource.area)
    return {area: region for region in members.values() for area in region}


def _cheapest(terms: Terms, regions: dict[str, list[str]]) -> list[str]:
    costs = pd.Series({zone: cone.usd_per_kw_year for zone, cone in terms.net_cone.items()})
    return [zone for zone in costs.index if costs[costs.index.isin(regions[zone])].idxmin() == zone]


def _draws_entry(terms: Terms, zone: str, balance: Balance, found: dict[str, Impact]) -> bool:
    mri = found[zone].estimate
    least = balance.per_mri * (mri.mean - _ENTRY_ERRORS * mri.standard_error)
    return found[zone].status == ESTIMATED and least > terms.net_cone[zone].usd_per_kw_year
