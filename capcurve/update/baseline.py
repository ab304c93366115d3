"""The curves that a set is compared with: last year's, and those that NYISO posted."""

from __future__ import annotations

from dataclasses import dataclass

from capcurve.market.postings import postings_beside
from capcurve.market.resolver import Resolver
from capcurve.model.attribution import KnownCurve
from capcurve.model.calendar import SEASONS, CapabilityYear, Season
from capcurve.model.curve import CurveInputs, wsr_from_max_price
from capcurve.model.formulas import FORMULAS
from capcurve.model.places import LOCALITIES
from capcurve.report.content import Baseline, Curves, known_curves
from capcurve.results import Posting
from capcurve.rules.book import RuleBook
from capcurve.rules.resets import covered_years
from capcurve.store.reader import Store
from capcurve.update.plan import curve_plan

_FIGURES = {"gross_cone": "gross_cone_usd_per_kw_year", "net_eas": "net_eas_usd_per_kw_year", "wsr": "wsr"}


@dataclass(frozen=True)
class PostedInputs:
    """What is known of the inputs behind a posted price. `unknown` names causes, as in `split_change`."""

    values: dict[str, object]
    unknown: tuple[str, ...]
    # What the WSR was solved from, if it was: "prices" or "max_price".
    wsr_from: str = ""

    def curve_inputs(self, otherwise: CurveInputs | None = None) -> CurveInputs | None:
        """With each unknown figure as it is `otherwise`; None if there is no such curve."""
        if self.unknown and otherwise is None:
            return None
        if "rest" in self.unknown:
            assert otherwise is not None
            return otherwise.model_copy(update={k: v for k, v in self.values.items() if k in _FIGURES.values()})
        return CurveInputs.model_validate(
            self.values | {_FIGURES[c]: getattr(otherwise, _FIGURES[c]) for c in self.unknown}
        )


def posted_inputs(posting: Posting, season: Season) -> PostedInputs:
    """The posting's own figures, and the year's rules for the ratings and the formula."""
    year = CapabilityYear.parse(posting.capability_year)
    book = RuleBook(year, reset=Resolver(None).reset(year)) if year in covered_years() else None
    plan = curve_plan(book.for_locality(posting.locality)) if book else None
    values = plan.values if plan else {}
    level = values.get("level_of_excess") or (plan and plan.requirement_mw and 1 + plan.icap_mw / plan.requirement_mw)
    # The rules' level is the posted one before rounding, unless the two disagree.
    if posting.level_of_excess and not (level and abs(level - posting.level_of_excess) < 0.00006):
        level = posting.level_of_excess
        values = {key: value for key, value in values.items() if key != "requirement_mw"} | {"level_of_excess": level}
    wsr, wsr_from, cone = posting.wsr, "prices" if posting.wsr_is_derived else "", posting.gross_cone_usd_per_kw_year
    if (
        plan
        and not FORMULAS[plan.formula].has_one_curve
        and season == "summer"
        and (wsr is None or posting.wsr_is_derived)
    ):
        # With a WSR of 1 or more, the seasonal formula's summer prices do not depend on it.
        wsr, wsr_from = wsr or 1.0, ""
    elif wsr is None and values.get("max_price_rule") == "adjusted_monthly_cone" and cone and level:
        top = posting.price(season, "max_price")
        wsr, wsr_from = top and wsr_from_max_price(top, values["max_price_multiple"] * cone, level), "max_price"
    figures = {"gross_cone": cone, "net_eas": posting.net_eas_usd_per_kw_year, "wsr": wsr}
    unknown = [cause for cause, figure in figures.items() if figure is None]
    unknown += ["rest"] if plan is None or plan.cited.missing else []
    known = {_FIGURES[cause]: figure for cause, figure in figures.items() if figure is not None}
    return PostedInputs(values | known, tuple(unknown), wsr_from)


def posted_curve(posting: Posting, season: Season, otherwise: CurveInputs | None = None) -> KnownCurve | None:
    if (point := posting.price(season)) is None:
        return None
    inputs = posted_inputs(posting, season)
    crossing = inputs.values.get("zero_crossing_ratio") or (otherwise and otherwise.zero_crossing_ratio)
    if not isinstance(crossing, float):
        return None
    return KnownCurve(point, posting.price(season, "max_price"), crossing, inputs.curve_inputs(otherwise))


def last_years_curves(store: Store, year: CapabilityYear) -> Baseline:
    before = year.shifted(-1)
    official, plants = store.official(before), {}
    if before in covered_years():
        rules = {name: RuleBook(before).for_locality(name) for name in LOCALITIES}
        plants = {
            name: (own["plant_kind"], FORMULAS[curve_plan(own).formula].has_one_curve) for name, own in rules.items()
        }
    if official:
        plants |= {name: (place.plant_kind, place.has_one_curve) for name, place in official.localities.items()}
    own_before = known_curves(official) if official else {}
    return Baseline(str(before), own_before, _posted_curves(store, before), _posted_curves(store, year), plants)


def _posted_curves(store: Store, year: CapabilityYear) -> Curves:
    return {
        (name, season): curve
        for name, posting in postings_beside(store, year).items()
        for season in SEASONS
        if (curve := posted_curve(posting, season))
    }
