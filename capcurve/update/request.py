"""What an annual update was asked to do, checked before any work starts."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from datetime import date
from typing import Self

import pandas as pd

from capcurve.errors import InputError
from capcurve.market.resolver import Resolver
from capcurve.model.calendar import NEW_YORK, CapabilityYear
from capcurve.model.places import LOCALITIES, parse_localities
from capcurve.results import Note, note
from capcurve.rules.book import RuleBook, require_values
from capcurve.rules.resets import Rule
from capcurve.rules.scenario import ScenarioLike, load_scenario
from capcurve.sources.nyiso.datasets import DATASETS
from capcurve.sources.nyiso.folder import ICAP_REPORTS
from capcurve.store.reader import Store
from capcurve.update.plan import LocalityPlan, NetEasPlan, WsrPlan, missing_values, plan_locality


def today() -> date:
    """In New York, wherever this runs."""
    day: date = pd.Timestamp.now(tz=NEW_YORK).date()
    return day


def coming_year() -> CapabilityYear:
    """The next one to begin: the one whose parameters are due this November, or were last November."""
    return CapabilityYear.containing(today()).shifted(1)


class Request:
    """A year, its localities and their plans. They can be computed once `require_complete` passes."""

    def __init__(
        self,
        year: str,
        scenario: ScenarioLike | None = None,
        localities: str | Sequence[str] | None = None,
        *,
        draft: bool = False,
    ) -> None:
        self.draft = draft
        self.year = CapabilityYear.parse(year)
        self.window = self.year.window()
        self.scenario = load_scenario(scenario)
        self.localities = parse_localities(localities or self.scenario.localities or LOCALITIES)
        self._plan_on(Resolver(None))

    def seeing(self, store: Store) -> Self:
        """Planned again, with the factors and facts that the store has imported."""
        again = copy(self)
        again._plan_on(Resolver(store))
        return again

    def _plan_on(self, known: Resolver) -> None:
        self.book = RuleBook(self.year, self._overlay(), known.reset(self.year))
        self.plans = [self._plan(name) for name in self.localities]
        self.missing = missing_values(self.plans)
        self.rules = tuple(rule for plan in self.plans for rule in plan.all_cited.rules)

    def _overlay(self) -> dict[str, Rule]:
        return self.scenario.rules

    def _plan(self, locality: str) -> LocalityPlan:
        return plan_locality(self.book, locality)

    def require_complete(self) -> None:
        require_values(self.year, self.missing)

    def unused_rules(self) -> list[Note]:
        """A warning for each value of the scenario that no plan took. One for a locality left out is no surprise."""
        used, elsewhere = {rule.given_as for rule in self.rules}, set(LOCALITIES) - set(self.localities)
        return [
            note("unused_rule", name, f"The scenario sets {name}, which this run does not use.")
            for name, rule in sorted(self.scenario.rules.items())
            if name not in used and rule.scope not in (f"locality.{other}." for other in elsewhere)
        ]

    @property
    def dispatched(self) -> list[tuple[LocalityPlan, NetEasPlan]]:
        return [(plan, plan.net_eas) for plan in self.plans if isinstance(plan.net_eas, NetEasPlan)]

    @property
    def datasets(self) -> list[str]:
        """Those of NYISO's datasets that the plans can use."""
        prices = [name for name, dataset in DATASETS.items() if dataset.kind != "load"]
        dispatches = any(isinstance(plan.net_eas, NetEasPlan) for plan in self.plans)
        needs_icap = any(isinstance(plan.wsr, WsrPlan) for plan in self.plans)
        return [*(prices if dispatches else []), *([ICAP_REPORTS] if needs_icap else [])]

    def replacement_date(self, replace: bool, effective: date | None) -> date | None:
        """When a replacing set takes effect: as given, else next month if the year is under way, else 1 May."""
        days = self.year.days
        if effective and not replace:
            raise InputError("--effective dates a replacement. Give --replace with it.")
        if replace and self.draft:
            raise InputError("A draft does not take effect, so it replaces nothing. Drop --draft or --replace.")
        if replace and self.scenario.what_if:
            raise InputError("A what-if scenario never becomes official. Drop --replace, or remove `what_if` from it.")
        if effective and not days.start <= effective <= days.end:
            raise InputError(f"The effective date {effective} is outside {self.year}. Give a day from {days}.")
        if not replace or effective:
            return effective
        next_month: date = (pd.Timestamp(today()) + pd.offsets.MonthBegin()).date()
        return min(next_month, days.end) if days.start <= today() <= days.end else days.start
