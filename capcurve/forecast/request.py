"""What a forecast or a preview was asked to do, checked before any work starts."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Literal

import pandas as pd

from capcurve.config import PathLike
from capcurve.errors import InputError, require_seed
from capcurve.model.calendar import CapabilityYear, Window, month_window
from capcurve.model.forecast.mitigation import study_period
from capcurve.rules.book import Cited
from capcurve.rules.resets import Rule, covered_years
from capcurve.rules.scenario import FORECAST, GapPolicy
from capcurve.update.plan import Absent, LocalityPlan, given, plan_locality
from capcurve.update.request import Request

FEWEST_PATHS, MOST_PATHS = 10, 10_000
_APART = Absent("A preview gives its anchored estimate apart, and a forecast has none.")


class EstimateRequest(Request):
    """`year` is the one whose rules hold, `years` are those to estimate, and `window` has the days that may matter."""

    kind: Literal["forecast", "preview"]
    title: str
    class_year: int | None = None

    def __init__(
        self,
        rules_year: CapabilityYear,
        years: list[CapabilityYear],
        as_of: date,
        scenario: PathLike | None,
        localities: str | Sequence[str] | None,
        paths: int,
        seed: int,
    ) -> None:
        if not FEWEST_PATHS <= paths <= MOST_PATHS:
            raise InputError(f"--paths must be from {FEWEST_PATHS} to {MOST_PATHS:,}, not {paths}.")
        require_seed(seed)
        super().__init__(str(rules_year), scenario, localities)
        self.years, self.as_of, self.paths, self.seed = years, as_of, paths, seed
        self.span = Window(years[0].window().start, years[-1].window().end)
        longest = self.book.general().find(f"{FORECAST}history_years")
        earliest = pd.Timestamp(min(as_of, self.span.end)) - pd.DateOffset(years=1 + (longest.value if longest else 0))
        self.window = Window(min(earliest.date(), self.book.reset.first_year.window().start), as_of)

    def _overlay(self) -> dict[str, Rule]:
        return self.scenario.rules | self.scenario.forecast_rules

    def _plan(self, locality: str) -> LocalityPlan:
        return plan_locality(self.book, locality, anchor=_APART)

    def settings(self, *names: str, locality: str | None = None) -> Cited:
        """Some `forecast.` rules. Which of them count depends on the data, so each loader cites its own."""
        rules = self.book.for_locality(locality) if locality else self.book.general()
        return rules.cite(optional=[FORECAST + name for name in names])

    @property
    def gaps(self) -> dict[str, GapPolicy]:
        """NYISO's load lacks an hour now and then. It only drives the price model, so a preview fills those unasked."""
        own = {"load": GapPolicy(fill="interpolate", max_share=0.001)} if self.kind == "preview" else {}
        return own | dict(self.scenario.gaps)

    @property
    def datasets(self) -> list[str]:
        return [*super().datasets, *(["palIntegrated"] if self.dispatched else [])]


class ForecastRequest(EstimateRequest):
    """A class year's study period, under the rules in effect at the cutoff."""

    kind = "forecast"

    def __init__(
        self,
        class_year: int,
        cutoff: str,
        scenario: PathLike | None,
        localities: str | Sequence[str] | None,
        paths: int,
        seed: int,
    ) -> None:
        if not 2000 <= class_year <= 2090:
            raise InputError(f"'{class_year}' is not a class year. Write it like 2017.")
        years, as_of = study_period(class_year), month_window(cutoff, cutoff).end
        with_rules = covered_years()
        first = max(date(class_year - 1, 1, 1), with_rules[0].days.start)
        last = min(years[0].shifted(-1).days.end, with_rules[-1].days.end)
        if not first <= as_of <= last:
            remedy = f"Give a cutoff from {first:%Y-%m} to {last:%Y-%m}" if first <= last else "Give another class year"
            raise InputError(
                f"Class Year {class_year} studies {years[0]} to {years[-1]}, under the rules of its cutoff, and there "
                f"are rules for {with_rules[0]} to {with_rules[-1]}. {remedy}."
            )
        super().__init__(CapabilityYear.containing(as_of), years, as_of, scenario, localities, paths, seed)
        self.class_year, self.title = class_year, f"Forecast for Class Year {class_year}, cutoff {as_of:%Y-%m}"

    def _plan(self, locality: str) -> LocalityPlan:
        wsr = given(self.book.for_locality(locality), "wsr") or Absent("The list of resources gives the WSR.")
        return plan_locality(self.book, locality, wsr=wsr, collar=Absent("A forecast has no collar."), anchor=_APART)


class PreviewRequest(EstimateRequest):
    """One year's annual update, under that year's rules."""

    kind = "preview"

    def __init__(
        self,
        year: str,
        as_of: date,
        scenario: PathLike | None,
        localities: str | Sequence[str] | None,
        paths: int,
        seed: int,
    ) -> None:
        coming = CapabilityYear.parse(year)
        if as_of < coming.window().start:
            raise InputError(
                f"On {as_of} nothing is known of the window of {coming}, which runs from {coming.window()}. "
                "Give a later --as-of, or use `capcurve forecast`."
            )
        super().__init__(coming, [coming], as_of, scenario, localities, paths, seed)
        self.title = f"Preview of {coming}, as of {as_of}"
