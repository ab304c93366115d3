"""The curves that an auction clears on, in UCAP: NYISO's, a set's or a preview's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from capcurve.errors import InputError
from capcurve.market.facts import Facts, Figure, StandIn, combined
from capcurve.model.auction import SpotCurve
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.places import LOCALITIES
from capcurve.model.ucap import resource_class, ucap_price
from capcurve.results import Estimate, LocalityParameters, Note, Posting, UsedRule, note
from capcurve.rules.book import RuleBook, Rules
from capcurve.store.reader import Store

POSTED = "as NYISO posted them"
# Each of two posted prices is rounded to the cent.
_SAME_USD = 0.015


@dataclass(frozen=True)
class OwnCurves:
    """Those of a set, or of one year of a preview."""

    year: CapabilityYear
    label: str
    localities: Mapping[str, LocalityParameters]
    rules: list[UsedRule]
    notices: tuple[Note, ...] = ()

    @property
    def cautions(self) -> list[Note]:
        """What must be said beside any price from these curves."""
        own = [note("caution", name, place.caution) for name, place in self.localities.items() if place.caution]
        if others := [
            f"{n} {p.winter_point_without_wsr_text}" for n, p in self.localities.items() if p.winter_without_wsr
        ]:
            detail = f"If NYISO drops the WSR, winter's reference points per kW of ICAP fall to: {', '.join(others)}."
            own.append(note("formula_in_doubt", "winter", detail))
        return [*own, *self.notices]

    @property
    def champlain_hudson(self) -> bool | None:
        return next((rule.value == "true" for rule in self.rules if rule.bare_key == "champlain_hudson"), None)


def set_curves(store: Store, year_or_id: str) -> OwnCurves:
    found = store.find(year_or_id)
    own = found.parameters
    label = f"set {own.id} ({own.basis}, {found.standing})"
    return OwnCurves(CapabilityYear.parse(own.capability_year), label, own.localities, own.rules, found.notices)


def preview_curves(store: Store, study: str, year: CapabilityYear | None) -> OwnCurves:
    """By the start of its id, or the `latest` preview. An anchored estimate comes before the modelled one."""
    held = {key: entry for key, entry in store.catalog.studies.items() if entry.kind in ("preview", "forecast")}
    if study == "latest":
        previews = sorted((entry.stored_at_utc, key) for key, entry in held.items() if entry.kind == "preview")
        matching = [key for _, key in previews[-1:]]
    else:
        matching = [key for key in held if key.startswith(study)]
    if len(matching) != 1:
        names = "; ".join(f"{key} ({entry.title})" for key, entry in held.items())
        remedy = f"The store has: {names}." if held else "Run `capcurve preview` first."
        raise InputError(f"'{study}' names no single preview in {store.root}. {remedy}")
    forecast = store.forecast(matching[0])
    years = {CapabilityYear.parse(each.capability_year): each for each in forecast.years}
    if (year := year or min(years)) not in years:
        raise InputError(f"The {forecast.kind} {forecast.id} covers {', '.join(map(str, years))}, and not {year}.")
    found = years[year]
    anchored = f", anchored on NYISO's net EAS in {', '.join(found.anchored)}" if found.anchored else ""
    label = f"{forecast.kind} {forecast.id} as of {forecast.as_of} ({found.basis}{anchored})"
    return OwnCurves(year, label, {**found.localities, **found.anchored}, forecast.rules)


@dataclass(frozen=True)
class SeasonCurves:
    """`ends` has the curves at a preview's 10th and 90th percentiles. With anything `missing`, some curve is absent."""

    central: dict[str, SpotCurve]
    ends: dict[str, dict[str, SpotCurve]]
    stand_ins: list[StandIn]
    warnings: list[Note]
    missing: list[tuple[str, str]]


@dataclass(frozen=True)
class _IcapCurve:
    reference_point: float
    max_price: float
    zero_crossing_ratio: float
    stand_ins: tuple[StandIn, ...] = ()


@dataclass(frozen=True)
class Market:
    """What is known of the auctions: NYISO's postings by year and locality, and the quantities."""

    postings: Mapping[tuple[str, str], Posting]
    facts: Facts

    def is_posted(self, year: CapabilityYear) -> bool:
        return any((p := self.postings.get((str(year), name))) and p.price("summer") for name in LOCALITIES)

    def origin(self, year: CapabilityYear) -> str:
        statuses = {posting.status for key, posting in self.postings.items() if key[0] == str(year)}
        return f"{POSTED} ({' and '.join(sorted(statuses)) or 'reported'})"

    def remarks(self, year: CapabilityYear, name: str) -> list[Note]:
        said = (posting := self.postings.get((str(year), name))) and posting.note
        return [note("posting_note", str(year), f"The curves of {year}: {said}.")] if said else []

    def curves(self, year: CapabilityYear, season: Season, own: OwnCurves | None = None) -> SeasonCurves:
        found, book = SeasonCurves({}, {}, [], [], []), RuleBook(year)
        ranges, other_way = {}, "compute all four localities" if own else "give --set or --preview"
        for name in LOCALITIES:
            place, rules = own.localities.get(name) if own else None, book.for_locality(name)
            icap = _of_set(place, season) if place else self._posted(year, name, season, rules, own)
            per_icap = self.ucap_per_icap(year, name, season, rules, place)
            requirement = self.facts.requirement_ucap_mw(year, name, season)
            for part, lack in (
                (icap, f"The curve of {year}. Import it with `capcurve import postings`, or {other_way}."),
                (per_icap, _how_to_convert(year, rules)),
                (requirement, f"The requirement of {year}. Import requirement_ucap_mw with `capcurve import facts`."),
            ):
                found.stand_ins.extend(part.stand_ins if part else ())
                found.missing.extend([] if part else [(lack, name)])
            if icap and per_icap and requirement:
                prices = (max(price, 0.0) * per_icap.value for price in (icap.reference_point, icap.max_price))
                found.central[name] = SpotCurve(requirement.value, next(prices), next(prices), icap.zero_crossing_ratio)
                if isinstance(place, Estimate) and place.ranges:
                    ends = getattr(place.ranges, f"{season}_reference_point_usd_per_kw_month")
                    ranges[name] = {end: max(price, 0.0) * per_icap.value for end, price in ends}
            found.warnings.extend([] if place else self.remarks(year, name))
        for end in ("p10", "p90") if ranges else ():
            moved = {n: replace(found.central[n], reference_point_usd_per_kw_month=ranges[n][end]) for n in ranges}
            found.ends[end] = found.central | moved
        return found

    def _posted(
        self, year: CapabilityYear, name: str, season: Season, rules: Rules, own: OwnCurves | None
    ) -> _IcapCurve | None:
        """A year with no curve at all borrows none, and no year borrows from another reset."""
        crossing, now = rules["zero_crossing_ratio"], self.postings.get((str(year), name))
        before = (self.postings.get((str(each), name)) for each in _earlier_in_reset(rules))
        last = next((posting for posting in before if posting and posting.price(season)), None)
        earlier = last and last.capability_year
        absent = f"The {own.label} has no curve here." if own else ""

        def curve(point: float, top: float | None, *instead: str) -> _IcapCurve:
            problem = absent or f"The {season} curve of {year} is not known."
            stand_ins = tuple(StandIn("curve_stands_in", problem, name, each) for each in instead)
            return _IcapCurve(point, top or math.inf, crossing, stand_ins)

        if now and (point := now.price(season)):
            return curve(point, now.price(season, "max_price"), *["NYISO's posted one"] * bool(own))
        if not (last and (point := last.price(season))) or not (own or self.is_posted(year)):
            return None
        if now and (summer := now.price("summer")) and (last_summer := last.price("summer")):
            ratio, top = point / last_summer, now.price("summer", "max_price")
            return curve(
                summer * ratio, top and top * ratio, f"summer's, times the winter-to-summer price of {earlier}"
            )
        return curve(point, last.price(season, "max_price"), f"NYISO's of {earlier}")

    def ucap_per_icap(
        self, year: CapabilityYear, name: str, season: Season, rules: Rules, place: LocalityParameters | None
    ) -> Figure | None:
        """What turns a price per kW of ICAP into one per kW of UCAP."""
        posting, by_plant = self.postings.get((str(year), name)), rules["ucap_rule"] == "accreditation"
        if by_plant:
            factor = self.plant_factor(year, name, rules, place)
            worked_out = combined(ucap_price, Figure(1.0), self.plant_derate(year, name, rules), factor)
            if factor and any(each.code == "estimated_factor" for each in factor.stand_ins):
                return worked_out
        else:
            worked_out = combined(ucap_price, Figure(1.0), self.facts.fleet_derate(year, name, season))
        if place and (inputs := place.curve_inputs).derate is not None:
            return Figure(ucap_price(1.0, inputs.derate, inputs.accreditation_factor or 1.0))
        if posting and (by_plant or season == "summer"):
            ucap, icap = posting.summer_reference_point_ucap_usd_per_kw_month, posting.price("summer")
            # Factors that give the posted price have more digits than it has.
            if ucap and icap:
                agree = worked_out and not worked_out.stand_ins and abs(worked_out.value * icap - ucap) < _SAME_USD
                return worked_out if agree else Figure(ucap / icap)
        return worked_out

    def plant_derate(self, year: CapabilityYear, name: str, rules: Rules) -> Figure | None:
        known, rule = self.facts.exact(year, name, "plant_derate"), rules.find("plant_derate")
        problem = f"The peaking plant's derate for {year} is not known."
        if known:
            return known
        if rule:
            assumed = StandIn("assumed_figure", problem, name, f"an assumed {rule.value:.2%}")
            return Figure(rule.value, (assumed,) if rule.status == "assumed" else ())
        for each in _earlier_in_reset(rules):
            if last := self.facts.exact(each, name, "plant_derate"):
                return last.standing_in(StandIn("other_years_figure", problem, name, f"{last.value:.2%} of {each}"))
        return None

    def plant_factor(
        self, year: CapabilityYear, name: str, rules: Rules, place: LocalityParameters | None
    ) -> Figure | None:
        if known := self.facts.exact(year, name, "plant_accreditation_factor"):
            return known
        kind = rules["plant_kind"] == "battery" and resource_class("storage", rules["battery.duration_hours"])
        if kind and (found := self.facts.factor(year, name, kind)):
            if not found.value:
                raise InputError(
                    f"The factor of {kind} in {name} is nil, so its curve has no price in UCAP. Correct it."
                )
            if place and place.plant_kind != rules["plant_kind"]:
                problem = f"The accreditation factor of the set's {place.plant_kind} plant is not known."
                return found.standing_in(StandIn("other_plants_factor", problem, name, f"that of {kind}"))
            return found
        return Figure(rules["accreditation_factor"]) if rules["accreditation_factor"] else None


def _earlier_in_reset(rules: Rules) -> list[CapabilityYear]:
    year, first = rules.book.year, rules.book.reset.first_year
    return [year.shifted(-back) for back in range(1, year.first - first.first + 1)]


def _of_set(place: LocalityParameters, season: Season) -> _IcapCurve:
    own = place.season(season)
    return _IcapCurve(own.reference_point_usd_per_kw_month, own.max_price_usd_per_kw_month, place.zero_crossing_ratio)


def _how_to_convert(year: CapabilityYear, rules: Rules) -> str:
    keys = "plant_derate and plant_accreditation_factor" if rules["ucap_rule"] == "accreditation" else "fleet_derate"
    return f"What puts the prices of {year} in UCAP. Import {keys} with `capcurve import facts`."
