"""Measures of single figures: how far each is from NYISO's nearest one, and how they fit each other."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from capcurve.checks.screen import Measure, limits
from capcurve.contracts import posted
from capcurve.model.calendar import SEASONS, CapabilityYear
from capcurve.model.ucap import resource_class
from capcurve.results import LocalityParameters, Posting
from capcurve.rules.book import Rules
from capcurve.rules.resets import Rule

GROSS_CONE, NET_EAS = "gross_cone_usd_per_kw_year", "net_eas_usd_per_kw_year"
NET_CONE, SUMMER_POINT = "annual_reference_value_usd_per_kw_year", "summer_reference_point_usd_per_kw_month"
POINT_OVER_NET_CONE = "reference_point_over_net_cone"
# Keys and quantities that are judged as another figure.
_SAME_AS = {
    "base_gross_cone_usd_per_kw_year": GROSS_CONE,
    "last_year_reference_point_usd_per_kw_month": SUMMER_POINT,
    "plant_accreditation_factor": "accreditation_factor",
    "battery.round_trip_efficiency": "round_trip_efficiency",
}
# The measure of a figure that is nil, or has the wrong sign.
_FARTHEST = 1e6


class Yardstick(NamedTuple):
    value: float
    words: str


@cache
def _posted_figures() -> dict[tuple[str, str], dict[int, float]]:
    """By locality and figure, and then by the year in which the capability year starts."""
    curves = posted("posted_curves").rename(columns={"wsr_derived": "wsr"})
    curves[NET_EAS] = curves[GROSS_CONE] - curves[NET_CONE]
    curves[POINT_OVER_NET_CONE] = curves[SUMMER_POINT] / curves[NET_CONE]
    factors = posted("posted_accreditation_factors")
    classes = list(map(resource_class, factors["resource"], factors["duration_hours"].fillna(0)))
    tables = [
        curves.melt(["capability_year", "locality"], list(curves.select_dtypes("float")), var_name="quantity"),
        posted("posted_market_facts"),
        factors.assign(quantity=classes, value=factors["factor"]),
    ]
    found: dict[tuple[str, str], dict[int, float]] = {}
    for row in pd.concat(tables).dropna(subset="value").itertuples():
        found.setdefault((row.locality, row.quantity), {})[CapabilityYear.parse(row.capability_year).first] = row.value
    return found


def times_apart(value: float, other: float) -> float:
    return max(value / other, other / value) if value * other > 0 else _FARTHEST


@dataclass(frozen=True)
class Subject:
    """Whose figures are judged. `where` is such as "in the scenario"."""

    table_name: str
    where: str
    year: CapabilityYear
    locality: str

    def measure(self, code: str, times: float, words: str, about: str = "") -> Measure:
        title = f"{about or limits()[code].about} for {self.locality} {self.where}"
        dates, values = pd.DatetimeIndex([self.year.days.start]), np.array([times])
        return Measure(code, self.table_name, self.locality, dates, values, unit="Y", words={0: words}, title=title)

    def nearest(self, name: str) -> Yardstick | None:
        by_year = _posted_figures().get((self.locality, name))
        if not by_year:
            return None
        first = min(by_year, key=lambda each: (abs(each - self.year.first), each))
        return Yardstick(by_year[first], f"NYISO's {by_year[first]:,.6g} for {CapabilityYear(first)}")

    def against(self, code: str, value: float, yardstick: Yardstick, about: str = "") -> Measure:
        origin = limits()[code].origin
        times = times_apart(value - origin, yardstick.value - origin)
        return self.measure(code, times, f"it is {value:,.6g}, against {yardstick.words}", about)

    def judged(self, figures: Mapping[str, float | None]) -> Iterator[Measure]:
        """Each figure that the gate has limits for."""
        by_code = limits()
        for name, value in figures.items():
            code = _SAME_AS.get(name, name)
            # A derate of nil is a way to ask for prices without one.
            if value is None or code not in by_code or (code.endswith("derate") and not value):
                continue
            usual = by_code[code].usual
            yardstick = self.nearest(code) or self.nearest(by_code[code].like)
            if yardstick := yardstick or (Yardstick(usual, f"a usual {usual:g}") if usual else None):
                yield self.against(code, value, yardstick)
            if code == "wsr" and yardstick:
                inverse = Yardstick(1 / yardstick.value, "summer over winter")
                yield self.mistaken("wsr_inverted", value, yardstick, inverse)

    def mistaken(self, code: str, value: float, right: Yardstick, wrong: Yardstick) -> Measure:
        times = times_apart(value, right.value) / times_apart(value, wrong.value)
        return self.measure(code, times, f"it is {value:,.6g}, against {right.words}, and looks like {wrong.words}")


def of_scenario(rules: Rules, locality: str, used: Iterable[Rule]) -> Iterator[Measure]:
    """The numbers that a scenario gives for one locality's steps."""
    subject = Subject("scenario", "in the scenario", rules.book.year, locality)
    unchanged = rules.book.under({}).for_locality(locality)
    for rule in (rule for rule in used if rule.from_scenario and rule.key.type == "number"):
        name, own = rule.key.name, unchanged.find(rule.key.name)
        measures = list(subject.judged({name: rule.value}))
        # The weights are held by their sum, and nil is a way to do without a cost.
        if not measures and own and own.value and rule.value and not name.endswith("_weight"):
            yardstick = Yardstick(own.value, f"the rules' {own.value:,.6g}")
            measure = subject.against("rule_value", rule.value, yardstick, about=name)
            measures = [replace(measure, series=f"{locality} {name}")]
        for measure in measures:
            yield replace(measure, words={0: "its confidential value is far off"}) if rule.confidential else measure


def of_posting(posting: Posting) -> Iterator[Measure]:
    year = CapabilityYear.parse(posting.capability_year)
    subject = Subject("postings", f"in the imported posting of {year}", year, posting.locality)
    point, net_cone = posting.price("summer"), posting.annual_reference_value_usd_per_kw_year
    in_ucap = posting.summer_reference_point_ucap_usd_per_kw_month
    ratios = {
        POINT_OVER_NET_CONE: point / net_cone if point and net_cone else None,
        "accreditation_factor": point / in_ucap if point and in_ucap else None,
    }
    yield from subject.judged(posting.model_dump() | ratios)
    for season in SEASONS:
        point, top = posting.price(season), posting.price(season, "max_price")
        if point and top:
            words = f"in {season} they are {point:,.6g} and {top:,.6g}"
            yield subject.measure("reference_point_over_max_price", point / top, words)
    right, wrong = subject.nearest(NET_EAS), subject.nearest(NET_CONE)
    if posting.net_eas_usd_per_kw_year and right and wrong:
        wrong = wrong._replace(words="net CONE")
        yield subject.mistaken("net_cone_for_net_eas", posting.net_eas_usd_per_kw_year, right, wrong)


def of_facts(rows: pd.DataFrame) -> Iterator[Measure]:
    """Rows of table market_facts."""
    for row in rows.itertuples():
        year = CapabilityYear.parse(row.capability_year)
        subject = Subject("market_facts", f"in the imported facts of {year}", year, row.locality)
        yield from subject.judged({row.quantity: row.value})


def of_factors(rows: pd.DataFrame) -> Iterator[Measure]:
    """Rows of table accreditation_factors. A class that NYISO has posted no factor for is not judged."""
    for row in rows.itertuples():
        year = CapabilityYear.parse(row.capability_year)
        subject = Subject("accreditation_factors", f"in {year}", year, row.locality)
        if yardstick := subject.nearest(row.resource_class):
            about = f"The accreditation factor of {row.resource_class}"
            measure = subject.against("accreditation_factor", row.factor, yardstick, about)
            yield replace(measure, series=f"{row.locality} {row.resource_class}")


def of_result(
    year: CapabilityYear, locality: str, place: LocalityParameters, loe_factors: pd.DataFrame | None
) -> Iterator[Measure]:
    """What was computed. A figure that the scenario gave was judged as an input."""
    figures = {"gross_cone": GROSS_CONE, "net_eas": NET_EAS, "wsr": "wsr"}
    computed = {name: getattr(place, name) for step, name in figures.items() if step not in place.given}
    for season in SEASONS:
        computed[f"{season}_reference_point_usd_per_kw_month"] = place.season(season).reference_point_usd_per_kw_month
    if loe_factors is not None:
        computed["loe_af"] = max(loe_factors["factor"], key=lambda factor: times_apart(factor, 1))
    return Subject("curve_parameters", "as computed", year, locality).judged(computed)
