"""The terms of capacity pricing: pricing.toml, with what it leaves out taken from a set or from NYISO's posting."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from capcurve.config import validated
from capcurve.errors import InputError
from capcurve.market.resolver import Resolver
from capcurve.model.base import NonNegative, Number, Parameters, Positive
from capcurve.model.calendar import SEASONS, CapabilityYear, Season
from capcurve.model.clmp.terms import Design, Locality, NetCone, ReferencePlant, Terms
from capcurve.model.places import LOCALITIES, LOCALITY_ZONES, PARENT, parse_locality
from capcurve.model.reliability.system import System
from capcurve.model.ucap import ucap_price
from capcurve.results import ParameterSet
from capcurve.rules.book import RuleBook
from capcurve.sources.system.folder import require_areas
from capcurve.store.reader import Store
from capcurve.update.plan import ucap_values

_PRICES = ("reference_point", "max_price")


class _NetCone(Parameters):
    icap_usd_per_kw_year: Positive
    rise_per_100_mw: NonNegative = 0.0
    derate: Number = Field(ge=0, lt=1)
    accreditation_factor: Number = Field(default=1.0, gt=0, le=1)
    storage_hours: Number | None = Field(default=None, ge=0.01)

    def in_ucap(self) -> NetCone:
        per_icap = ucap_price(1.0, self.derate, self.accreditation_factor)
        plant = ReferencePlant(self.derate, self.accreditation_factor, self.storage_hours or 0.0)
        return NetCone(self.icap_usd_per_kw_year * per_icap, self.rise_per_100_mw * per_icap, plant=plant)


class _Locality(Parameters):
    areas: list[str] | None = Field(default=None, min_length=1)
    requirement_ucap_mw: Positive | None = None
    floor_ucap_mw: Positive | None = None
    plant_ucap_mw: NonNegative | None = None
    zero_crossing_ratio: Number | None = Field(default=None, gt=1, lt=2)
    summer_reference_point_ucap_usd_per_kw_month: Positive | None = None
    winter_reference_point_ucap_usd_per_kw_month: Positive | None = None
    summer_max_price_ucap_usd_per_kw_month: Positive | None = None
    winter_max_price_ucap_usd_per_kw_month: Positive | None = None
    # For a year whose rules cannot put its prices in UCAP.
    derate: Number | None = Field(default=None, ge=0, lt=1)


class _File(Design):
    year: str | None = None
    net_cone: dict[str, _NetCone] = Field(default_factory=dict)
    localities: dict[str, _Locality] = Field(default_factory=dict)


@dataclass(frozen=True)
class _Known:
    """A locality's figures in UCAP, under the file's own keys, and its plant's zone and net CONE."""

    figures: dict[str, float]
    zone: str
    net_cone: NetCone | None


def read_terms(
    values: Mapping[str, Any], where: str, system: System, own_set: ParameterSet | None, store: Store | None = None
) -> tuple[Terms, str]:
    """The terms, and where today's curves come from."""
    declared = validated(_File, values, where)
    # A study carries no marks, so it takes nothing confidential.
    posted = Resolver(store, public=True)
    year = CapabilityYear.parse(declared.year) if declared.year else None
    statuses = {each.status.replace("_", "-") for each in posted.postings if each.capability_year == str(year)}
    origin = f"NYISO's {year} posting ({' and '.join(sorted(statuses))})" if year else ""
    if own_set:
        origin = f"set {own_set.id} ({own_set.basis})"
    places = {parse_locality(name): place for name, place in declared.localities.items()}
    if len(places) < len(declared.localities):
        raise InputError(f"{where} names a locality twice. Remove one.")
    is_new_york = set(system.internal) == set(LOCALITY_ZONES["NYCA"])
    places = {name: places.get(name, _Locality()) for name in LOCALITIES if is_new_york or name in (*places, "NYCA")}

    require_areas(declared.net_cone, system.internal, f"{where}, net_cone")
    cones = {zone: given.in_ucap() for zone, given in declared.net_cone.items()}
    localities = {}
    for name, place in places.items():
        here, figures = f"{where}, localities.{name}", place.model_dump(exclude_none=True)
        if source := own_set or year:
            known = _known(name, source, posted, place.derate, origin, here)
            figures = known.figures | figures
            if known.net_cone and known.zone in system.internal:
                cones.setdefault(known.zone, known.net_cone)
        areas = place.areas or (system.internal if name == "NYCA" else LOCALITY_ZONES[name] if is_new_york else ())
        require_areas(areas, system.internal, here)
        localities[name] = _locality(figures, tuple(dict.fromkeys(areas)), here)
    if not cones:
        raise InputError(f"{where} has no net CONE. Add [net_cone.AREA], or name a `year` that has one, or use --set.")
    _require_nesting(localities, system, where)
    require_areas(declared.relevant_zones, list(cones), f"{where}, relevant_zones (each needs a net CONE)")
    settings = {name: getattr(declared, name) for name in Design.model_fields}
    design = Design.model_validate(settings | {"relevant_zones": list(dict.fromkeys(declared.relevant_zones))})
    given = any("price" in key or "point" in key for place in places.values() for key in place.model_fields_set)
    curves = f"{origin}, but for the prices given" if origin and given else origin or "given"
    if derived := [name for name, place in localities.items() if not place.requirement_mw]:
        curves += f"; the requirement is what the system holds at its criterion in {', '.join(derived)}"
    if own_set:
        curves = ". ".join(
            [curves, *dict.fromkeys(p.caution.rstrip(".") for p in own_set.localities.values() if p.caution)]
        )
    return Terms(design, {zone: cones[zone] for zone in system.internal if zone in cones}, localities), curves


def _key(season: str, price: str) -> str:
    return f"{season}_{price}_ucap_usd_per_kw_month"


def _locality(figures: dict[str, Any], areas: tuple[str, ...], where: str) -> Locality:
    keys = [_key(season, price) for season in SEASONS for price in _PRICES]
    absent = [key for key in ("plant_ucap_mw", "zero_crossing_ratio", *keys) if key not in figures]
    if absent or not areas:
        raise InputError(f"{where}: give {', '.join(['areas'] * (not areas) + absent)}.")
    prices: dict[Season, tuple[float, float]] = {}
    for season in SEASONS:
        point, top = prices[season] = figures[_key(season, _PRICES[0])], figures[_key(season, _PRICES[1])]
        if top <= point:
            raise InputError(
                f"{where}: the {season} maximum, {top:.2f}, must be above the reference point, {point:.2f}."
            )
    limits_mw = figures.get("requirement_ucap_mw"), figures.get("floor_ucap_mw")
    return Locality(areas, figures["plant_ucap_mw"], prices, figures["zero_crossing_ratio"], *limits_mw)


def _require_nesting(localities: Mapping[str, Locality], system: System, where: str) -> None:
    areas = {name: set(place.areas) for name, place in localities.items()}
    if areas["NYCA"] != set(system.internal):
        raise InputError(f"{where}: NYCA holds every internal area. Remove its `areas`.")
    parents = {name: PARENT[name] if PARENT[name] in areas else "NYCA" for name in areas if name in PARENT}
    for name, own in areas.items():
        inner = [area for child, parent in parents.items() if parent == name for area in areas[child]]
        if len(inner) > len(set(inner)) or not set(inner) < own or system.peak_mw[list(own)].sum() <= 0:
            raise InputError(
                f"{where}: {name} must have load, and hold the areas of the localities inside it, each once, and one "
                "of its own. NYC lies inside G-J; G-J and LI lie inside NYCA. Correct their `areas`."
            )


def _known(
    name: str, source: ParameterSet | CapabilityYear, posted: Resolver, derate: float | None, origin: str, where: str
) -> _Known:
    if isinstance(source, ParameterSet):
        if name not in source.localities:
            return _Known({}, "", None)
        place = source.localities[name]
        zone, plant_mw, crossing = place.zone, place.icap_mw, place.zero_crossing_ratio
        net_cone = place.annual_reference_value_usd_per_kw_year
        prices = {(s, p): getattr(place.season(s), f"{p}_usd_per_kw_month") for s in SEASONS for p in _PRICES}
        factors = place.curve_inputs.model_dump(include={"derate", "accreditation_factor"}, exclude_none=True)
        hours = _battery_hours(source, name) if place.plant_kind == "battery" else 0.0
    else:
        posting = posted.posting(source, name)
        if posting is None:
            raise InputError(
                f"{where}: no posted curve of {source} is known. Import it, name another `year`, or use --set."
            )
        book = RuleBook(source, reset=posted.reset(source))
        rules, net_cone = book.for_locality(name), posting.annual_reference_value_usd_per_kw_year or 0.0
        zone = posting.zone or rules["plant_zone"]
        plant_rules = book.for_zone(zone)
        plant_mw, crossing, factors = plant_rules["icap_mw"], rules["zero_crossing_ratio"], ucap_values(rules)
        prices = {(s, p): posting.price(s, p) for s in SEASONS for p in _PRICES}
        hours = plant_rules["battery.duration_hours"] if plant_rules["plant_kind"] == "battery" else 0.0
    factors = factors if derate is None else factors | {"derate": derate}
    if "derate" not in factors:
        raise InputError(f"{where}: the prices of {origin} cannot be put in UCAP without a derate. Give `derate`.")
    per_icap = ucap_price(1.0, **factors)
    figures = {_key(*key): price * per_icap for key, price in prices.items() if price is not None}
    figures |= {"plant_ucap_mw": plant_mw / per_icap, "zero_crossing_ratio": crossing}
    cone = NetCone(net_cone * per_icap, 0.0, origin, ReferencePlant(**factors, storage_hours=hours))
    return _Known(figures, zone, cone if net_cone > 0 else None)


def _battery_hours(own_set: ParameterSet, locality: str) -> float:
    """The narrowest rule that the set used. A set that was given net EAS used none, and has its year's plant."""
    key, zone = "battery.duration_hours", own_set.localities[locality].zone
    used = {rule.key: rule.value for rule in own_set.rules}
    for own in (f"locality.{locality}.{key}", f"zone.{zone}.{key}", key):
        with suppress(KeyError, ValueError):
            return float(used[own])
    rule = RuleBook(CapabilityYear.parse(own_set.capability_year)).for_zone(zone).find(key)
    return float(rule.value) if rule else 0.0
