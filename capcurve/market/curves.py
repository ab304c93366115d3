"""The curves that an auction clears on, in UCAP: NYISO's, a set's or a preview's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from capcurve.errors import InputError
from capcurve.market.figures import Figure, StandIn, combined
from capcurve.market.resolver import MARGIN, SPOT, Resolver, years_back
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.formulas import line_height
from capcurve.model.places import PARENT
from capcurve.model.ucap import resource_class, ucap_price
from capcurve.results import Estimate, Forecast, LocalityParameters, Note, UsedRule, note
from capcurve.rules.book import RuleBook, Rules
from capcurve.rules.resets import covered_years
from capcurve.store.reader import Store

POSTED, ESTIMATED, SOLVED = "as NYISO posted them", "estimated from the last known", "solved from the auction"
# Each of two posted prices is rounded to the cent.
_SAME_USD = 0.015
# Lower on its line than this, an auction's price says too little of the reference point.
_LEAST_HEIGHT = 0.1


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


def previews_of(store: Store, year: CapabilityYear) -> list[Forecast]:
    """In order of their days, and without what-ifs."""
    studies = (key for key, each in store.catalog.studies.items() if each.title.startswith(f"Preview of {year}"))
    meant = (key for key in studies if any(run.purpose != "what_if" for run in store.catalog.runs[key]))
    return sorted(map(store.forecast, meant), key=lambda each: each.as_of)


def preview_curves(store: Store, study: str, year: CapabilityYear | None) -> OwnCurves:
    """By the start of its id, or the `latest` preview."""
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
    label = f"{forecast.kind} {forecast.id} as of {forecast.as_of} ({found.basis})"
    return OwnCurves(year, label, found.localities, forecast.rules)


@dataclass(frozen=True)
class Curve:
    """Its prices are in $/kW-month, and its costs in $/kW-year, all of ICAP or all of UCAP."""

    reference_point: float
    max_price: float
    zero_crossing_ratio: float
    origin: str
    gross_cone: float = math.nan
    net_eas: float = math.nan
    # A preview's reference point at its 10th and 90th percentiles.
    ends: Mapping[str, float] = field(default_factory=dict)
    stand_ins: tuple[StandIn, ...] = ()
    warnings: tuple[Note, ...] = ()

    def times(self, factor: float, *stand_ins: StandIn, costs_too: bool = True) -> Curve:
        scaled = ("reference_point", "max_price", *(("gross_cone", "net_eas") if costs_too else ()))
        prices = {name: getattr(self, name) * factor for name in scaled}
        ends = {end: price * factor for end, price in self.ends.items()}
        return replace(self, **prices, ends=ends, stand_ins=(*self.stand_ins, *stand_ins))

    @property
    def is_exact(self) -> bool:
        """But for the plant's derate, which moves a price by a per cent or two at most."""
        return all(each.code == "assumed_figure" for each in self.stand_ins)


@dataclass(frozen=True)
class Curves:
    """The curves that are `asked` for; then NYISO's; then the store's set or preview; then the last known, grown."""

    known: Resolver
    inflation: float
    asked: OwnCurves | None = None
    _stored: dict[CapabilityYear, OwnCurves | None] = field(default_factory=dict)
    _books: dict[CapabilityYear, RuleBook] = field(default_factory=dict)

    def in_case(self, with_line: bool) -> Curves:
        return replace(self, known=self.known.in_case(with_line))

    def rules(self, year: CapabilityYear, name: str) -> Rules:
        """Beyond the last reset, those of its last year."""
        if year not in self._books:
            ruled = min(year, covered_years()[-1])
            self._books[year] = self._books[ruled] = self._books.get(ruled) or RuleBook(ruled)
        return self._books[year].for_locality(name)

    def _in_store(self, year: CapabilityYear) -> OwnCurves | None:
        if year not in self._stored and (store := self.known.store):
            found = set_curves(store, str(year)) if store.official(year) else None
            previews = [] if found else previews_of(store, year)
            self._stored[year] = preview_curves(store, previews[-1].id, year) if previews else found
        return self._stored.get(year)

    def _own(self, year: CapabilityYear, name: str, season: Season) -> OwnCurves | None:
        if self.asked and self.asked.year == year and name in self.asked.localities:
            return self.asked
        if (posting := self.known.posting(year, name)) and posting.price(season):
            return None
        stored = self._in_store(year)
        return stored if stored and name in stored.localities else None

    def _held(self, year: CapabilityYear, name: str, season: Season) -> Curve | None:
        """In ICAP, and with no estimate of ours."""
        if own := self._own(year, name, season):
            return _of_own(own, name, season)
        posting = self.known.posting(year, name)
        if not (posting and (point := posting.price(season))):
            return None
        problem = f"The posting of {year} was imported as a stand-in ({posting.note})."
        marks = (StandIn("stand_in_file", problem, name, "its curves"),) if posting.status == "stand_in" else ()
        remarks = (note("posting_note", str(year), f"The curves of {year}: {posting.note}."),)
        return Curve(
            point,
            posting.price(season, "max_price") or math.inf,
            self.rules(year, name)["zero_crossing_ratio"],
            "imported as a stand-in" if marks else POSTED,
            posting.gross_cone_usd_per_kw_year or math.nan,
            posting.net_eas_usd_per_kw_year or math.nan,
            stand_ins=marks,
            warnings=remarks if posting.note and not marks else (),
        )

    def in_icap(self, year: CapabilityYear, name: str, season: Season) -> Curve | None:
        """No year borrows from an earlier reset, whose plant was another."""
        if held := self._held(year, name, season):
            if self.asked and self.asked.year == year and name not in self.asked.localities:
                problem = f"The {self.asked.label} has no curve here."
                return held.times(1.0, StandIn("curve_stands_in", problem, name, "NYISO's"))
            return held
        for earlier in years_back(year, self.rules(year, name).book.reset.first_year)[1:]:
            if not (last := self._held(earlier, name, season)):
                continue
            problem, then = f"Not every {season} curve is posted.", self._held(earlier, name, "summer")
            if season == "winter" and then and then.reference_point > 0 and (now := self.in_icap(year, name, "summer")):
                instead = StandIn("curve_stands_in", problem, name, f"summer's, in the proportion of {earlier}")
                found = now.times(last.reference_point / then.reference_point, instead, costs_too=False)
            else:
                instead = StandIn(
                    "curve_stands_in", problem, name, f"that of {earlier}, grown {self.inflation:.1%} a year"
                )
                found = last.times((1 + self.inflation) ** (year.first - earlier.first), instead)
            return replace(found, origin=ESTIMATED)
        return None

    def in_ucap(self, year: CapabilityYear, name: str, season: Season, *, may_solve: bool = True) -> Curve | None:
        """Where it would rest on a stand-in and the season has cleared, the auction itself shows the curve."""
        icap, per_icap = self.in_icap(year, name, season), self.ucap_per_icap(year, name, season)
        found = icap.times(per_icap.value, *per_icap.stand_ins) if icap and per_icap else None
        codes = [each.code for each in found.stand_ins] if found else []
        is_what_if = (self.asked and self.asked.year == year) or "estimated_factor" in codes
        if not may_solve or is_what_if or (found and found.is_exact and found.origin == POSTED):
            return found
        margin, price = (self.known.last(year, season, name, quantity) for quantity in (MARGIN, SPOT))
        if found and found.origin == ESTIMATED and not margin:
            return self._as_last_solved(found, year, name, season)
        floor = self.known.last(year, season, PARENT[name], SPOT) if name in PARENT else Figure(0.0)
        crossing = found.zero_crossing_ratio if found else self.rules(year, name)["zero_crossing_ratio"]
        if not (margin and price and floor) or (height := line_height(1 + margin.value, crossing)) < _LEAST_HEIGHT:
            return found
        point = price.value / height
        # At the price around it, the locality's own curve gives that or less. At its maximum, the line gives more.
        if found and (
            price.value > found.max_price * 0.9 or (price.value <= floor.value and found.reference_point < point)
        ):
            return found
        solved = (
            found.times(point / found.reference_point, costs_too=False)
            if found
            else Curve(point, math.inf, crossing, "")
        )
        problem = f"A {season} curve is not known in UCAP."
        instead = StandIn("curve_solved", problem, name, "the line through its last auction's price and margin")
        return replace(solved, origin=SOLVED, stand_ins=(instead,))

    def _as_last_solved(self, estimate: Curve, year: CapabilityYear, name: str, season: Season) -> Curve:
        """An estimate is off by as much as its season's last auction showed, unless a later curve is held."""
        for each in years_back(year, self.rules(year, name).book.reset.first_year)[1:]:
            if self.known.last(each, season, name, MARGIN) or self._held(each, name, season):
                shown, guess = (self.in_ucap(each, name, season, may_solve=solve) for solve in (True, False))
                if not (shown and guess and shown.origin == SOLVED):
                    break
                problem = f"The {season} auction of {each} did not clear on the estimated curve."
                instead = StandIn("curve_solved", problem, name, "later estimates moved in the same proportion")
                return estimate.times(shown.reference_point / guess.reference_point, instead, costs_too=False)
        return estimate

    def ucap_per_icap(
        self, year: CapabilityYear, name: str, season: Season, *, posted_only: bool = False
    ) -> Figure | None:
        """What turns a price per kW of ICAP into one per kW of UCAP."""
        by_plant, own = self.rules(year, name)["ucap_rule"] == "accreditation", self._own(year, name, season)
        if by_plant:
            factor = self.plant_factor(year, name, season)
            worked_out = combined(ucap_price, Figure(1.0), self.plant_derate(year, name), factor)
            if factor and any(each.code == "estimated_factor" for each in factor.stand_ins):
                return worked_out
        else:
            worked_out = combined(ucap_price, Figure(1.0), self.known.fleet_derate(year, name, season))
        if own and not posted_only and (inputs := own.localities[name].curve_inputs).derate is not None:
            return Figure(ucap_price(1.0, inputs.derate, inputs.accreditation_factor or 1.0))
        if (posting := self.known.posting(year, name)) and (by_plant or season == "summer"):
            ucap, icap = posting.summer_reference_point_ucap_usd_per_kw_month, posting.price("summer")
            # Factors that give the posted price have more digits than it has.
            if ucap and icap:
                agree = worked_out and not worked_out.stand_ins and abs(worked_out.value * icap - ucap) < _SAME_USD
                return worked_out if agree else Figure(ucap / icap, source=POSTED)
        return worked_out

    def plant_derate(self, year: CapabilityYear, name: str) -> Figure:
        """That of the plant that sets the curve. Where none is posted, its assumed forced outage rate."""
        rules = self.rules(year, name)
        for each in years_back(year, rules.book.reset.first_year):
            if found := self.known.exact(each, name, "plant_derate"):
                break
        else:
            each, found = None, Figure(rules["plant_derate"] or rules[f"{rules['plant_kind']}.forced_outage_rate"])
        instead = f"{found.value:.2%} of {each}" if each else f"an assumed {found.value:.2%}"
        assumed = StandIn("assumed_figure", "The peaking plant's derate is not known.", name, instead)
        return found if each == year else found.standing_in(assumed)

    def plant_factor(self, year: CapabilityYear, name: str, season: Season) -> Figure | None:
        rules, own = self.rules(year, name), self._own(year, name, season)
        if known := self.known.exact(year, name, "plant_accreditation_factor"):
            return known
        if rules["plant_kind"] != "battery":
            problem = "The turbine's accreditation factor is not known."
            return Figure(1.0, (StandIn("other_plants_factor", problem, name, "an assumed 1"),))
        kind = str(resource_class("storage", rules["battery.duration_hours"]))
        found = self.known.factor(year, name, kind)
        if found and not found.value:
            raise InputError(f"The factor of {kind} in {name} is nil, so its curve has no price in UCAP. Correct it.")
        if found and own and own.localities[name].plant_kind != "battery":
            problem = f"The accreditation factor of the set's {own.localities[name].plant_kind} plant is not known."
            return found.standing_in(StandIn("other_plants_factor", problem, name, f"that of {kind}"))
        return found

    def lack(self, year: CapabilityYear, name: str, season: Season) -> str:
        """Why `in_ucap` has no curve, with the remedy."""
        if not self.in_icap(year, name, season):
            return f"The curve of {year}. Import it with `capcurve import postings`, or give --set or --preview."
        by_plant = self.rules(year, name)["ucap_rule"] == "accreditation"
        keys = "plant_derate and plant_accreditation_factor" if by_plant else "fleet_derate"
        return f"What puts the prices of {year} in UCAP. Import {keys} with `capcurve import facts`."


def _of_own(own: OwnCurves, name: str, season: Season) -> Curve:
    place = own.localities[name]
    ranges = place.ranges if isinstance(place, Estimate) else None
    ends = ranges and getattr(ranges, f"{season}_reference_point_usd_per_kw_month")
    return Curve(
        max(place.season(season).reference_point_usd_per_kw_month, 0.0),
        place.season(season).max_price_usd_per_kw_month,
        place.zero_crossing_ratio,
        own.label,
        place.gross_cone_usd_per_kw_year,
        place.net_eas_usd_per_kw_year,
        {end: max(getattr(ends, end), 0.0) for end in ("p10", "p90")} if ends else {},
        warnings=tuple(own.cautions),
    )
